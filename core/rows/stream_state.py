"""One stream's readings: their aggregate over a period, and what stands in between them.

A stream is intermittent if at least a quarter of its readings come after a period with none, as
a slow sensor's do. Its last value is then held for up to 1.5 times its longest ordinary silence,
plus one period. After that it is missing. A `Track` holds the counts. The rule is our own.
"""

import math

from tracec.schemas.limits import MAX_MAGNITUDE
from tracec.schemas.periods import Part, Track
from tracec.schemas.policy import StreamSettings

# Readings closer than this have lost none between them, even if a period has no reading.
NEIGHBOURS = 1.5
LONGEST_SILENCE = 4096.0
# The least silences that make a stream intermittent, and those in a row that show it has slowed.
FEWEST_SILENCES, SLOWED = 4, 8
# A gap that outlasts a stream's longest hold by so many periods and seconds is an outage.
OUTAGE_PERIODS, OUTAGE_SECONDS = 6, 600
# `Track.rises` tells a running total from a gauge. It gains 1 with a rise, and loses these with a
# fall to under half and with any other fall.
_RESET, _FALL = 8, 128
# By kind, the least `rises` at which a stream is taken to climb between its readings.
_CLIMBS = {"counter": -_FALL, "age": -_FALL, "total": -_FALL // 2, "auto": 3}


def gather(parts: dict[int, Part], column: int, value: float, time: float) -> None:
    """Add one reading to a period's."""
    join(parts, column, Part(1, value, value, value, value, time))


def join(parts: dict[int, Part], column: int, more: Part) -> None:
    part = parts.setdefault(column, more)
    if part is not more:
        part.count += more.count
        part.total += more.total
        part.low, part.high = min(part.low, more.low), max(part.high, more.high)
        if more.at > part.at:
            part.last, part.at = more.last, more.at


def aggregated(part: Part, rules: StreamSettings) -> float:
    """The value of a period with these readings."""
    match rules.aggregate:
        case "sum":
            return max(-MAX_MAGNITUDE, min(part.total, MAX_MAGNITUDE))
        case "min":
            return part.low
        case "max":
            return part.high
        # The mean of a total across its reset, or of two states, is no value of the stream.
        case "mean" if part.count > 1 and rules.kind in ("auto", "gauge", "count"):
            return max(part.low, min(part.total / part.count, part.high))
    return part.last


def record(track: Track, slot: int, last: float | None, at: float) -> bool:
    """Note that the stream was read in this period. True if that shows that it has slowed."""
    periods = 1 if track.slot is None else slot - track.slot
    note_gap(track, periods)
    if last is not None and track.last is not None and last != track.last:
        step = 1 if last > track.last else -_RESET if 0 <= last < track.last / 2 else -_FALL
        track.rises = max(-_FALL, min(track.rises + step, _FALL))
    track.slot, track.last, track.at, track.unread = slot, last, at, 0
    track.skips = track.skips + 1 if periods > 1 else 0
    if slowed := track.skips >= SLOWED and not is_intermittent(track):
        # Start afresh, or its old rate would count for months, and an old outage set its hold.
        track.readings = track.silences = FEWEST_SILENCES
        track.longest = min(track.longest, periods - 1.0)
    return slowed


def note_gap(track: Track, periods: int) -> None:
    track.readings += 1
    if periods > 1:
        # An outage must not become the measure of an ordinary silence.
        most = (
            (4 if track.silences < 16 else 1) * _longest_hold(track) if track.silences else math.inf
        )
        track.longest = max(track.longest * 0.9998, min(periods - 1.0, most, LONGEST_SILENCE))
        track.silences += 1


def is_intermittent(track: Track) -> bool:
    """Whether it is the stream's way to skip periods: it is slow, or it reports on change."""
    return track.silences >= FEWEST_SILENCES and 4 * track.silences >= track.readings


def holds_until(track: Track) -> float:
    """The last slot in which having no reading is ordinary for the stream."""
    if track.slot is None or not is_intermittent(track):
        return -math.inf
    return track.slot + _longest_hold(track)


def drifted_past(track: Track, slot: int, following: Part | None, period: int) -> bool:
    """Whether a period lacks a reading only because the stream's timestamps drift."""
    if following is None or track.slot != slot - 1:
        return False
    return following.at - track.at < NEIGHBOURS * period


def is_outage(track: Track, next_reading: int, period: int) -> bool:
    """Whether the gap up to this slot is so unusual that none of it is an ordinary silence."""
    return next_reading - 1 - holds_until(track) >= max(OUTAGE_PERIODS, OUTAGE_SECONDS / period)


def held(track: Track, rules: StreamSettings) -> float | None:
    """What stands in for a reading that was not due."""
    # A total has gone on rising, and would seem to stop and then to jump.
    total = track.rises >= _CLIMBS.get(rules.kind, math.inf)
    return None if total or rules.aggregate == "sum" else track.last


def _longest_hold(track: Track) -> float:
    return 1.5 * track.longest + 1
