"""Absence as evidence: a run of missing rows, against the stream's longest earlier ones."""

from tracec.core.live.compiled import compiled
from tracec.core.live.memory import ABSENCES, DAY, Record
from tracec.core.live.reading import FIRST_SCORE

# An unusual absence has at least this many rows and seconds, and this many times the usual.
MIN_ROWS, MIN_SECONDS, TIMES_USUAL = 6, 600, 3
# One absence makes the usual in a young feed. An older one needs one more for each such span,
# so that an outage or two do not excuse the next.
DAYS_AN_EXAMPLE = 14
MEMORY_DAYS = 90


@compiled
def miss(feed: Record, s: Record, found: Record, rows: int, until: int) -> None:
    """Count missing rows that end before the slot `until`."""
    if not s.seen or rows <= 0:
        return
    s.absent += rows
    examples = min(s.seen * feed.period // (DAYS_AN_EXAMPLE * DAY), ABSENCES - 1)
    least = max(MIN_ROWS, MIN_SECONDS / feed.period, TIMES_USUAL * s.absences[examples])
    if s.seen >= FIRST_SCORE and s.absent >= max(least, found.absent_rows):
        found.absent_since, found.absent_rows = until - s.absent, s.absent
        found.still_absent = True


@compiled
def attend(feed: Record, s: Record, found: Record) -> None:
    """Count a row that has a value, and rank the absence that it ends among the longest."""
    s.seen += 1
    found.still_absent = False
    length, s.absent = float(s.absent), 0
    if length or s.absences[0]:
        keep = 1 - feed.period / max(MEMORY_DAYS * DAY, 400 * feed.period)
        for place in range(ABSENCES):
            kept = s.absences[place] * keep
            s.absences[place], length = max(kept, length), min(kept, length)
