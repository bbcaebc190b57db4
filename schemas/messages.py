"""The messages that tracec writes: a union tagged by `type`.

Fields may be added within a version, so readers must ignore those they do not know.
"""

from datetime import date, datetime
from typing import Annotated, Literal

from msgspec import Meta, Struct, field

from tracec.schemas.limits import REJECT_ROW_LENGTH
from tracec.schemas.rows import Reason

MESSAGE_VERSION = 1

Profile = Literal["live", "paper"]
Decision = Literal["none", "alerted", "same_episode", "over_budget"]
Rule = Literal["gate", "escalation", "reserve", "record"]
Severity = Literal["warning", "critical"]
Priority = Literal["normal", "high"]
Phase = Literal["opened", "worse", "resolved"]
Instant = Annotated[datetime, Meta(tz=True)]
Rank = Annotated[float, Meta(gt=0, le=1)]
Gravity = Annotated[
    float,
    Meta(
        ge=0,
        description="How far and how long the feed has gone beyond its own past. "
        "It has one scale for all feeds, and never falls within an incident.",
    ),
]


class Channel(Struct, frozen=True, gc=False):
    """One kind of departure: its size, and its rank against the channel's own past."""

    value: float
    p: Rank


class Stream(Struct, frozen=True, gc=False):
    """One stream, at the row of the window where it was furthest from what was expected.

    `z` is that distance in units of the stream's usual spread. Null means not known.
    In the live profile, the lead stream is shown as its lead channel saw it.
    """

    observed: float | None
    expected: float | None
    z: float | None


class Budget(Struct, frozen=True, gc=False):
    """The day an alert is charged to, and that day's use, this alert included."""

    day: date
    used: int
    limit: int


class Extent(Struct, frozen=True, gc=False):
    """How far an incident's leading stream has gone, and for how long."""

    stream: str
    worst: float
    usual: float
    seconds: float


class Move(Struct, frozen=True, gc=False):
    """One stream's part in an incident."""

    gravity: float
    change: Annotated[
        float, Meta(description="How far it has stayed from its usual value, in its own unit.")
    ]


class Precedent(Struct, frozen=True, gc=False):
    """One measure of an incident's stream, beside the same measure on each earlier day."""

    stream: str
    measure: Annotated[
        str, Meta(description="high, low, above, below, collapse, surprise or still.")
    ]
    seconds: Annotated[float, Meta(description="How long a level had to be held, or 0.")]
    value: Annotated[
        float,
        Meta(
            description="In the stream's unit for high and low, in usual errors for above and "
            "below, a log ratio for collapse, and in seconds for still."
        ),
    ]
    days: Annotated[
        list[float | None], Meta(description="Each earlier day's record, oldest first.")
    ]
    matched: Annotated[int, Meta(description="How many of those days went as far.")]


class Excerpt(Struct, frozen=True, gc=False):
    """A stream's latest windows, each at the row that was furthest from what was expected."""

    start: Instant
    step: Annotated[int, Meta(description="Seconds from one window to the next.")]
    observed: list[float | None]
    expected: list[float | None]
    band: Annotated[
        list[float | None], Meta(description="How far from `expected` a value is still ordinary.")
    ]


class _Message(Struct, tag_field="type", kw_only=True, frozen=True, gc=False):
    version: int = MESSAGE_VERSION
    feed: str
    id: Annotated[str, Meta(description="The same whenever the same rows are replayed.")]


class _Evidence(_Message, kw_only=True, frozen=True, gc=False):
    start: Instant
    end: Instant
    profile: Profile
    score: float
    p: Annotated[Rank, Meta(description="The score's rank among earlier ones: rank / (prior + 1).")]
    prior: Annotated[int, Meta(description="How many earlier scores `p` ranks against.")]
    rank: Annotated[int, Meta(description="1 + the earlier scores that are at least as high.")]
    channels: dict[str, Channel]
    lead_channel: str
    lead_stream: str
    streams: dict[str, Stream]
    missing: Annotated[
        dict[str, int],
        Meta(description="For each stream that lacks values here, how many rows lack one."),
    ]


class Window(_Evidence, tag="window", kw_only=True, frozen=True, gc=False):
    """One scored window."""

    decision: Decision


class Alert(_Evidence, tag="alert", kw_only=True, frozen=True, gc=False):
    """A window that deserves a look."""

    rule: Rule
    budget: Budget
    summary: Annotated[str, Meta(description="One sentence for an operator.")]
    incident: Annotated[str | None, Meta(description="Its incident's id; null for paper.")] = None
    severity: Severity | None = None
    gravity: Gravity | None = None


class Reject(_Message, tag="reject", kw_only=True, frozen=True, gc=False):
    """A record that was not used, and why."""

    reason: Reason
    detail: str
    source: Annotated[str, Meta(description="A file's name, or `topic/partition`.")]
    position: Annotated[int, Meta(description="The line of that file, or the record's offset.")]
    row: Annotated[str, Meta(max_length=REJECT_ROW_LENGTH, description="The row, cut short.")]


class Incident(_Message, tag="incident", kw_only=True, frozen=True, gc=False):
    """A fault as it now stands. Its `id` is the same from `opened` to `resolved`."""

    state: Phase
    kind: Annotated[
        str, Meta(description="rise, fall, erratic, stuck, relation, missing, gap or silence.")
    ]
    severity: Severity
    start: Instant
    end: Annotated[Instant | None, Meta(description="Null while it is open.")]
    at: Annotated[Instant, Meta(description="When it came to this state, by the feed's time.")]
    streams: Annotated[list[str], Meta(description="The streams involved, the leading one first.")]
    summary: Annotated[str, Meta(description="One sentence for an operator.")]
    alerted: Annotated[bool, Meta(description="Whether it has sent an alert, now or earlier.")]
    resolution: Annotated[
        str | None, Meta(description="Why it ended: recovered, accepted, muted or retired.")
    ] = None
    withheld: Annotated[
        str | None,
        Meta(description="Why it has not alerted, such as mild, brief, recorded or budget."),
    ] = None
    extent: Extent | None = None
    precedent: Precedent | None = None
    excerpts: Annotated[
        dict[str, Excerpt], Meta(description="For the first few of its streams, to draw them.")
    ] = field(default_factory=dict)
    gravity: Gravity = 0.0
    gravity_parts: Annotated[
        dict[str, float],
        Meta(description="What each view adds to it, the most first. They add up to `gravity`."),
    ] = field(default_factory=dict)
    moves: Annotated[dict[str, Move], Meta(description="Of its gravest few streams.")] = field(
        default_factory=dict
    )
    priority: Annotated[
        Priority, Meta(description="High if a stream of high priority or a limit is at stake.")
    ] = "normal"


# Closed, since subscribers decode with it. Incidents have a topic of their own.
Message = Window | Alert | Reject
Output = Message | Incident
