"""All settings, in the shape of the TOML file."""

from datetime import date
from typing import Annotated, Any, Literal

from msgspec import Meta, field

from tracec.schemas.connection import KafkaSettings, TopicSettings
from tracec.schemas.console import ConsoleSettings
from tracec.schemas.ingest import IngestSettings
from tracec.schemas.messages import Profile
from tracec.schemas.notify import NotifySettings
from tracec.schemas.policy import AlertSettings, Mute, StreamSettings, Verdict
from tracec.schemas.prometheus import PrometheusSettings
from tracec.schemas.section import Section
from tracec.schemas.service import ConsumerSettings, LogSettings, MetricsSettings
from tracec.schemas.sources import InputSettings, PortalSettings

DEFAULT_FEED = "gb"

Seasonality = Literal["none", "day", "week"]


class FeedSettings(Section, kw_only=True, frozen=True):
    """What the rows are. Stored state depends on the period, zone, window and row order."""

    streams: Annotated[
        tuple[str, ...] | None,
        Meta(description="Columns to watch. Unset: NESO's five, or all that hold numbers."),
    ] = None
    frequency: Annotated[
        bool, Meta(description="Watch FREQ_MAX_ABS_DEV too. Giving frequency files sets this.")
    ] = False
    period: Annotated[
        str | None,
        Meta(description="Time between rows, such as PT5M. Unset: what the rows show."),
    ] = None
    timezone: Annotated[
        str | None,
        Meta(
            description="Zone of the feed's days, such as Europe/Paris or +05:30. "
            "Unset: Europe/London for NESO, else UTC."
        ),
    ] = None
    window: Annotated[int, Meta(ge=1, le=1440, description="Rows in a window.")] = 4
    seasonality: Annotated[
        Seasonality | None,
        Meta(
            description="Compare a row with its time of day (day), with weekends apart (week), "
            "or with all recent rows (none). Unset: week, but none for paper under a minute."
        ),
    ] = None
    reorder_rows: Annotated[
        int, Meta(ge=1, le=10_000, description="Rows that may wait before a gap is given up.")
    ] = 8
    channels: Annotated[
        tuple[str, ...] | None, Meta(description="Channels to score. Unset: all of the profile's.")
    ] = None
    fit_until: Annotated[
        date | None,
        Meta(description="For paper: the first day after the fit segment. Unset: day 121."),
    ] = None
    units: Annotated[
        dict[str, str], Meta(description="Unit of each stream, for sentences and reports.")
    ] = field(default_factory=dict)
    stream: Annotated[
        dict[str, StreamSettings], Meta(description="Settings for streams, by name or pattern.")
    ] = field(default_factory=dict)
    holidays: Annotated[
        tuple[str, ...] | None,
        Meta(description="Regions such as GB-ENG or US, and dates. Unset: England's for NESO."),
    ] = None


class Settings(Section, kw_only=True, frozen=True):
    """Everything that can be set."""

    profile: Annotated[Profile, Meta(description="The detector: live, or paper as published.")] = (
        "live"
    )
    feed: FeedSettings = field(default_factory=FeedSettings)
    alerts: AlertSettings = field(default_factory=AlertSettings)
    feeds: Annotated[
        dict[str, dict[str, Any]],
        Meta(description="For feeds by name or pattern: any keys of [feed] and of [alerts]."),
    ] = field(default_factory=dict)
    mutes: Annotated[
        tuple[Mute, ...], Meta(description="Spans of maintenance, in which nothing alerts.")
    ] = ()
    verdicts: Annotated[
        tuple[Verdict, ...], Meta(description="Verdicts, as `tracec verdict --list` prints them.")
    ] = ()
    input: InputSettings = field(default_factory=InputSettings)
    portal: PortalSettings = field(default_factory=PortalSettings)
    kafka: KafkaSettings = field(default_factory=KafkaSettings)
    topics: TopicSettings = field(default_factory=TopicSettings)
    consumer: ConsumerSettings = field(default_factory=ConsumerSettings)
    ingest: IngestSettings = field(default_factory=IngestSettings)
    prometheus: PrometheusSettings = field(default_factory=PrometheusSettings)
    notify: NotifySettings = field(default_factory=NotifySettings)
    console: ConsoleSettings = field(default_factory=ConsoleSettings)
    metrics: MetricsSettings = field(default_factory=MetricsSettings)
    log: LogSettings = field(default_factory=LogSettings)
