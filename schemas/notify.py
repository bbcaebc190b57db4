"""Settings of `tracec notify`, what it sends for a group or a digest, and what it stores."""

from typing import Annotated, Literal

from msgspec import Meta, Struct, field

from tracec.schemas.messages import MESSAGE_VERSION, Incident, Instant, Phase, Severity
from tracec.schemas.section import Section

NOTIFY_PORT = 9466
PAGES_FORMAT = 2
DEFAULT_ROUTE = "default"

PerWeek = Annotated[float, Meta(ge=0, le=1e6)]
Format = Literal["incident", "slack"]


class Route(Section, kw_only=True, frozen=True):
    """The alerts of one team. What is unset is as in [notify]."""

    name: str
    # Patterns, as for a mute. An incident matches by any of its streams.
    feeds: str = "*"
    streams: str = "*"
    severity: Severity | None = None
    pages_per_week: PerWeek | None = None
    digest: str | None = None
    timezone: str | None = None
    labels: dict[str, str] = field(default_factory=dict)
    webhook: str | None = None
    webhook_file: str | None = None
    webhook_format: Format | None = None
    webhook_groups: bool | None = None
    webhook_header_files: dict[str, str] = field(default_factory=dict)

    @property
    def has_webhook(self) -> bool:
        return self.webhook is not None or bool(self.webhook_file)

    def __repr__(self) -> str:
        # An address can be a secret.
        return f"Route(name={self.name!r}, ...)"


class NotifySettings(Section, kw_only=True, frozen=True):
    """Where pages go."""

    pages_per_week: Annotated[
        PerWeek | None,
        Meta(description="About how many pages a week the fleet may send. Unset: every alert."),
    ] = None
    digest: Annotated[
        str,
        Meta(description="When a webhook is sent what did not page: daily, or such as Mon 09:00."),
    ] = "09:00"
    timezone: Annotated[
        str | None, Meta(description="The zone of that time. Unset: feed.timezone, or UTC.")
    ] = None
    routes: Annotated[
        tuple[Route, ...],
        Meta(description="Feeds, streams or severities with their own webhook, budget or labels."),
    ] = ()
    alertmanager: Annotated[
        tuple[str, ...] | None,
        Meta(description="Alertmanager's address, such as http://HOST:9093; or each of a cluster."),
    ] = None
    alertmanager_header_files: Annotated[
        dict[str, str], Meta(description="Headers for Alertmanager: the file that holds each one.")
    ] = field(default_factory=dict)
    labels: Annotated[
        dict[str, str], Meta(description="Further labels for every page sent to Alertmanager.")
    ] = field(default_factory=dict)
    linger: Annotated[
        Annotated[float, Meta(ge=0, le=3600)] | None,
        Meta(description="The fewest seconds that a page fires. Unset: what Alertmanager needs."),
    ] = None
    resend: Annotated[
        float, Meta(ge=1, le=3600, description="Seconds between reminders to Alertmanager.")
    ] = 15.0
    webhook: Annotated[str | None, Meta(description="An address to POST incidents to.")] = None
    webhook_file: Annotated[
        str | None, Meta(description="A file that holds the webhook's address instead.")
    ] = None
    webhook_format: Annotated[
        Format,
        Meta(description="The webhook's body: incident (the message itself) or slack."),
    ] = "incident"
    webhook_groups: Annotated[
        bool | None,
        Meta(description="Send alerts that begin together as one message. Unset: for slack."),
    ] = None
    webhook_header_files: Annotated[
        dict[str, str], Meta(description="Headers for the webhook: the file that holds each one.")
    ] = field(default_factory=dict)
    console: Annotated[
        str | None, Meta(description="The console's address, for the link in each page.")
    ] = None
    max_age: Annotated[
        float,
        Meta(
            gt=0,
            le=1e10,
            description="What is found over this many seconds late is history, and pages nobody.",
        ),
    ] = 129_600.0
    timeout: Annotated[
        float, Meta(gt=0, le=30, description="Seconds to wait for a receiver's answer.")
    ] = 10.0
    group: Annotated[
        str | None,
        Meta(description="What notify's consumer groups begin with. Unset: GROUP-notify."),
    ] = None
    topic: Annotated[
        str | None,
        Meta(description="The compacted topic of pages. Unset: the incidents topic, with .pages."),
    ] = None

    def __repr__(self) -> str:
        # An address can be a secret.
        return "NotifySettings(...)"


class GroupMessage(Struct, tag="group", kw_only=True, frozen=True):
    """Incidents that have one cause, as a webhook that asks for groups is told of them."""

    version: int = MESSAGE_VERSION
    # That of the first incident that was told of.
    id: str
    route: str = DEFAULT_ROUTE
    state: Phase
    # When it is sent; in a back-test, by the data's clock.
    at: Instant
    # That of its gravest incident.
    gravity: float
    severity: Severity
    summary: str
    start: Instant
    end: Instant | None
    # How many feeds it has, and how many of its incidents are open.
    feeds: int
    open: int
    # Those that most of its incidents involve.
    streams: list[str]
    source_stopped: bool
    worst: list[Incident]
    incidents: list[str]


class DigestLine(Struct, kw_only=True, frozen=True, omit_defaults=True):
    """The alerts that one stream of one feed led. The sentence and link are the gravest's."""

    feed: str
    stream: str
    gravity: float
    summary: str
    alerts: int
    open: bool
    incident: str
    link: str | None = None


class NoisyFeed(Struct, kw_only=True, frozen=True):
    feed: str
    alerts: int
    # A setting that would have kept most of them from alerting.
    advice: str


class Digest(Struct, tag="digest", kw_only=True, frozen=True):
    """The alerts of one route that did not page."""

    version: int = MESSAGE_VERSION
    id: str
    route: str
    # When it was due.
    at: Instant
    summary: str
    # The gravest first. `more` counts the alerts that these leave out, and `incidents` has all.
    lines: list[DigestLine]
    more: int
    noisiest: list[NoisyFeed]
    incidents: list[str]


class Notice(Struct, kw_only=True, frozen=True, order=True, omit_defaults=True):
    """When a webhook was told of a group, and the things that it need hear only once."""

    at: float
    # The id of one of its pages, and whether there was no other.
    first: str
    alone: bool = False
    critical: bool = False
    nearly_over: bool = False
    source_stopped: bool = False


class Page(Struct, tag="page", kw_only=True):
    """An incident that alerted, and how much of it one receiver has been told."""

    format: int = PAGES_FORMAT
    # Of the incidents topic. Whoever holds that partition delivers the page.
    partition: int
    # Its identity at Alertmanager, and those that it had before it became critical or a page.
    labels: dict[str, str] = field(default_factory=dict)
    earlier_labels: list[dict[str, str]] = field(default_factory=list)
    # The newest message that tells of the fault, and the one that ends it.
    latest: Incident
    resolved: Incident | None = None
    # False while all its messages have been too old to send, by notify.max_age.
    news: bool = False
    # Messages that the receiver has yet to take, oldest first, as they were published.
    unsent: list[bytes] = field(default_factory=list)
    # When Alertmanager took it, and whether it has since held it for long enough to notify.
    fired: float | None = None
    heard: bool = False
    # Until when Alertmanager is reminded that it is resolved.
    repeat_until: float | None = None
    # The messages to a webhook that it was part of: the first, and each one for a group.
    notices: list[Notice] = field(default_factory=list)
    # For a silence, how many feeds were sending when it began; 0 if that could not be learned.
    fleet: int | None = None
    # How often its incident has come back after it was resolved.
    reopened: int = 0
    route: str = DEFAULT_ROUTE
    # Under a budget: the id of its group's Ranked, whether that is too low to page so far, and
    # whether it has been noted for a digest.
    group: str | None = None
    held: bool = False
    filed: bool = False
    # While it is held: its newest message as it was published, to send if it pages.
    withheld: bytes = b""

    @property
    def id(self) -> str:
        return self.latest.id

    @property
    def has_change(self) -> bool:
        """Whether any message but the resolve is still unsent."""
        return len(self.unsent) > (self.resolved is not None)

    @property
    def done(self) -> bool:
        return self.resolved is not None and not self.unsent


class Ranked(Struct, tag="ranked", kw_only=True):
    """A group of the last weeks. Its times are by the data's clock."""

    format: int = PAGES_FORMAT
    id: str
    route: str
    # The highest that it has reached, and when.
    rank: float = 0.0
    at: float
    paged: float | None = None


class Held(Struct, tag="held", kw_only=True):
    """An alert that has not paged, and waits for a digest."""

    format: int = PAGES_FORMAT
    id: str
    feed: str
    stream: str
    at: float
    open: bool
    gravity: float
    change: float
    summary: str
    # The time of the digest that names it. From then on it does not change, so nor does that.
    digest: float | None = None


class Place(Struct, tag="place", kw_only=True, frozen=True):
    """How far one receiver's pages have come through a partition of the incidents topic."""

    format: int = PAGES_FORMAT
    partition: int
    topic_id: str
    offset: int
    # When the partition was first read, in seconds since 1970.
    began: float
    # While --from-start is in force, a checksum of the address that is being sent everything.
    from_start: int | None = None
    # By route with a budget, when the history that is ranked begins. When a digest was last due.
    since: dict[str, float] = field(default_factory=dict)
    digested: float | None = None
