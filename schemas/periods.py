"""How a feed's readings fall into periods, as stored."""

import math

from msgspec import Struct, field


class Part(Struct, array_like=True, gc=False):
    """One stream's readings within one period."""

    count: int
    total: float
    low: float
    high: float
    # The newest of them, and its time.
    last: float
    at: float


class Track(Struct, array_like=True, gc=False):
    """What is known of when a stream is read."""

    # Seconds from a period's start to its reading.
    phase: float | None = None
    # The newest reading: its slot, its value and its time.
    slot: int | None = None
    last: float | None = None
    at: float = -math.inf
    # Periods with a reading, those of them that ended a silence, and its greatest length.
    readings: int = 0
    silences: int = 0
    longest: float = 0.0
    # Rows since the last reading.
    unread: int = 0
    # High for a running total.
    rises: int = 0
    # Readings running that each ended a silence.
    skips: int = 0


class Rhythm(Struct, kw_only=True):
    """How a feed's records have been coming."""

    tracks: list[Track]
    # With one reading of a stream to a period, and on a beat. Otherwise periods have fixed
    # edges, `early` seconds before their starts.
    steady: bool = True
    early: float = 0.0
    # Evidence against `steady`, which fades with each row that shows none.
    unrest: int = 0
    # Whether a record has missed its beat since the last row.
    off_beat: bool = False
    # The rows for which a period is still expected to come in several records.
    split: int = 0
    # Whether the last row was one whole record.
    whole: bool = False
    # The columns that a period waits for.
    awaited: list[int] = field(default_factory=list)
    # Those that are no longer sent, on purpose.
    released: list[int] = field(default_factory=list)
    # Readings that came just after their period was closed, by column. They join the next.
    carried: dict[int, Part] = field(default_factory=dict)
    # For each recent record that the rows' fingerprints cannot vouch for, two CRC-32s: of its
    # time and streams, and of its values.
    records: bytes = b""
    # Of the rows that the feed's records have earned, those filled in or no longer to be had.
    spent: int = 0
    # The slots of the latest readings running that each came after a gap too long to fill in.
    sparse: list[int] = field(default_factory=list)
