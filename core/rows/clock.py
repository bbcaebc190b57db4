"""Setting a record's time against the consumer's clock, which the record brings as `seen`.

Being ahead of the clock is not enough to be wrong: a simulation walks into the future row by row.
"""

from tracec.core.times.calendar import DAY

# More than any mistake of time zone. A clock that is out by less costs less than a day's rows.
AHEAD = DAY


def leaps_ahead(time: float, seen: int, expected: int) -> bool:
    """Whether a record would take a feed into the future, from the time that it expects."""
    return expected <= seen + AHEAD and time > max(seen, expected) + AHEAD


def brings_back(time: float, seen: int, expected: int) -> bool:
    """Whether a feed is stranded in the future, and this record is nearer to the clock than it."""
    stranded = expected > max(seen, time) + AHEAD
    return stranded and -AHEAD <= seen - time < expected - seen
