"""The messages of release c624ae2, with which its subscribers still decode. Never change this."""

from datetime import date, datetime
from typing import Annotated, Literal

from msgspec import Meta, Struct

REJECT_ROW_LENGTH = 1000
MESSAGE_VERSION = 1

Reason = Literal[
    "bad_json",
    "bad_columns",
    "bad_time",
    "bad_value",
    "no_values",
    "tombstone",
    "too_large",
    "bad_key",
    "no_key",
    "too_many_feeds",
    "revised",
    "late",
    "stray",
]

Profile = Literal["live", "paper"]
Decision = Literal["none", "alerted", "same_episode", "over_budget"]
Rule = Literal["gate", "escalation", "reserve", "record"]
Severity = Literal["warning", "critical"]
Phase = Literal["opened", "worse", "resolved"]
Instant = Annotated[datetime, Meta(tz=True)]
Rank = Annotated[float, Meta(gt=0, le=1)]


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


# Closed, since subscribers decode with it. Incidents have a topic of their own.
Message = Window | Alert | Reject
Output = Message | Incident
