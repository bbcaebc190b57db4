"""Warning of the rows that are unreadable or that share a time, when they are more than a few."""

from collections import Counter

import numpy as np

from tracec.core.tables.combined import CombinedTable
from tracec.core.tables.log import SMALL_SHARE
from tracec.schemas.rows import BadRow


def spread_ticks(table: CombinedTable, revisions: dict[int, int]) -> bool:
    """Give times of their own to readings that run on within one tick of a coarse clock.

    True if the file is of that kind. They are then merged, as any fast readings are.
    """
    rows, times = np.fromiter(revisions, np.int64), table.times
    if len(rows) < table.size / 5 or table.log.warnings or not table.sources[0].timing.fine:
        return False
    if (times[rows] == times[rows - 1]).mean() < 0.9:
        return False
    places = np.arange(table.size)
    within = places - np.maximum.accumulate(places * (np.diff(times, prepend=np.nan) != 0))
    times += within / (within.max() + 1) / 20
    table.log.warn(
        f"{len(rows):,} of {table.size:,} rows have the time of the row before, as "
        f"{table.where(int(rows[0]))} does, and are merged as readings of one series; if a column "
        "tells them apart, name it in --series-column"
    )
    return True


def report_unread(table: CombinedTable, bad: list[BadRow]) -> None:
    """A few are left to show as rejects."""
    total = table.size + sum(len(source.unusable) for source in table.sources)
    if len(bad) > SMALL_SHARE * total:
        [(reason, _)] = Counter(each.reason for each in bad).most_common(1)
        first = next(each for each in bad if each.reason == reason)
        advice = "; --missing names a value that stands for no reading" * (reason == "bad_value")
        table.log.warn(
            f"{len(bad):,} of {total:,} rows cannot be read; the first is {first.source}, "
            f"line {first.position}: {first.detail}{advice}"
        )


def report_revisions(table: CombinedTable, revisions: dict[int, int]) -> None:
    if len(revisions) <= SMALL_SHARE * table.size:
        return
    row, standing = next(iter(revisions.items()))
    source, _ = table.locate(row)
    if source is not table.locate(standing)[0]:
        cause = (
            "the files overlap and disagree, and the one given first stands; "
            "score each apart if they are of different things"
        )
    elif any("--timezone" in warning for warning in table.log.warnings):
        cause = "see above on --timezone"
    elif not source.timing.fine:
        cause = (
            "the times are only dates; name a column with the time of day in --time-column, "
            "or one that names series in --series-column"
        )
    else:
        cause = "if a column tells them apart, name it in --series-column"
    table.log.warn(
        f"{len(revisions):,} of {table.size:,} rows are dropped, since they give other values for "
        f"a time that came before, as {table.where(row)} does for {table.where(standing)}: {cause}"
    )
