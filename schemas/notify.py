"""Settings of `tracec notify`, what it sends for a group, and what it stores."""

from typing import Annotated, Literal

from msgspec import Meta, Struct, field

from tracec.schemas.messages import MESSAGE_VERSION, Incident, Instant, Phase, Severity
from tracec.schemas.section import Section

NOTIFY_PORT = 9466
PAGES_FORMAT = 1


class NotifySettings(Section, kw_only=True, frozen=True):
    """Where pages go."""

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
        Literal["incident", "slack"],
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
    state: Phase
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
    # From the first message that alerted. They are the page's identity, so they never change.
    labels: dict[str, str]
    # The newest message that tells of the fault, and the one that ends it.
    latest: Incident
    resolved: Incident | None = None
    # False while all that is known of it is history.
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

    @property
    def id(self) -> str:
        return self.latest.id

    @property
    def has_change(self) -> bool:
        """Whether the receiver is owed more than the resolve."""
        return len(self.unsent) > (self.resolved is not None)

    @property
    def done(self) -> bool:
        return self.resolved is not None and not self.unsent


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
