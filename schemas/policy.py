"""What a feed alerts on. Any of it can change while the feed keeps what it has learned."""

from datetime import date
from typing import Annotated, Literal

from msgspec import Meta, Struct, field

from tracec.schemas.limits import MAX_MAGNITUDE
from tracec.schemas.messages import Extent, Instant, Priority, Rank
from tracec.schemas.section import Section

# The p at which back-tests call a window flagged, where no gate is set.
USUAL_GATE = 0.01
DEFAULT_ONCE_IN = 90.0

CHANNELS = {
    "paper": ("local", "copula", "temporal"),
    "live": ("level", "step", "spike", "relation", "stuck", "collapse", "erratic", "novelty"),
}
# Earlier channels of live. Windows carry each as an alias of the one that took over its work.
STAND_INS = {"solo": "relation", "parting": "relation", "drift": "level"}

Limit = Annotated[float, Meta(ge=-MAX_MAGNITUDE, le=MAX_MAGNITUDE)]
Direction = Literal["both", "rises", "falls"]
StreamKind = Literal["auto", "gauge", "counter", "count", "state", "total"]
Aggregate = Literal["mean", "last", "sum", "min", "max"]


class AlertSettings(Section, kw_only=True, frozen=True):
    """Which windows become alerts. Changing these keeps stored state."""

    once_in: Annotated[
        float,
        Meta(
            gt=0,
            le=1e6,
            description="For live: how grave an alert must be. A higher value drops the mildest.",
        ),
    ] = DEFAULT_ONCE_IN
    gate: Annotated[
        Rank | None,
        Meta(description="For live: select by rank instead, up to this p, as a queue to review."),
    ] = None
    budget: Annotated[int, Meta(ge=0, description="The most alerts a feed sends in a day.")] = 2
    reserve_gate: Annotated[
        Rank | None,
        Meta(description="With a gate: the gate of a day's last alert. Unset: a tenth of it."),
    ] = None
    every_incident: Annotated[
        bool, Meta(description="For live: alert on all that is as rare as once_in, new or not.")
    ] = False


class StreamSettings(Section, kw_only=True, frozen=True, omit_defaults=True):
    """What is known about the streams whose names match a pattern. It wins over stock defaults."""

    direction: Annotated[
        Direction | None, Meta(description="both, or only rises or falls. Unset: stock, or both.")
    ] = None
    min_change: Annotated[
        float, Meta(ge=0, description="The smallest change that matters, in the stream's unit.")
    ] = 0.0
    min_share: Annotated[
        float, Meta(ge=0, description="The same, as a share of the expected value: 0.1 is 10%.")
    ] = 0.0
    kind: Annotated[
        StreamKind,
        Meta(
            description="gauge, counter (a running total), count, state, auto, "
            "or total (a counter, unless it keeps falling)."
        ),
    ] = "auto"
    aggregate: Annotated[
        Aggregate, Meta(description="Of a period's readings: mean, last, sum, min or max.")
    ] = "mean"
    pages: Annotated[
        bool | None,
        Meta(description="False: its incidents are recorded, but do not alert by themselves."),
    ] = None
    sparse: Annotated[
        bool | None, Meta(description="True: it is ordinary for it to have no values.")
    ] = None
    priority: Annotated[
        Priority | None,
        Meta(description="high: a clear fault alerts every time, whatever the day's budget."),
    ] = None
    min_duration: Annotated[
        float, Meta(ge=0, le=1e8, description="Seconds that a fault must last before it alerts.")
    ] = 0.0
    max: Annotated[
        Limit | None, Meta(description="A limit: any value above it alerts, from the first row.")
    ] = None
    min: Annotated[Limit | None, Meta(description="The same, for any value below it.")] = None

    def __post_init__(self) -> None:
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError(f"min ({self.min:g}) is above max ({self.max:g})")


class Mute(Section, kw_only=True, frozen=True):
    """A span of maintenance, by the rows' own times. Patterns take *, ? and [...]."""

    feeds: str = "*"
    streams: str = "*"
    start: Instant
    end: Instant
    reason: str = ""


class Verdict(Section, kw_only=True, frozen=True):
    """An operator's word on one incident, with what is needed to know the like of it."""

    incident: str
    word: Literal["harmless", "real"]
    feed: str
    kind: str
    streams: tuple[str, ...]
    extent: Extent | None = None


class Policy(Struct, kw_only=True, frozen=True, omit_defaults=True):
    """All of that as it applies to one feed. It is stored, so a replay decides as the run did."""

    alerts: AlertSettings = field(default_factory=AlertSettings)
    # By pattern of stream names.
    streams: dict[str, StreamSettings] = field(default_factory=dict)
    # Regions such as GB-ENG, and single days. None: England's for NESO's streams.
    regions: tuple[str, ...] | None = None
    holidays: tuple[date, ...] = ()
    mutes: tuple[Mute, ...] = ()
    units: dict[str, str] = field(default_factory=dict)
    verdicts: tuple[Verdict, ...] = ()
    # Whether the defaults for stock sources apply, under `streams` and `units`.
    stock: bool = False
