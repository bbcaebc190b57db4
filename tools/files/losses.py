"""The rows that are no readings, and saying so when they are more than a few."""

from collections import Counter

import numpy as np

from tracec.core.arrays import Floats
from tracec.core.rows.decode import is_forecast, is_unfilled
from tracec.core.tables.combined import CombinedTable
from tracec.core.tables.log import SMALL_SHARE, ReadLog
from tracec.core.tables.numbers import TOO_LARGE
from tracec.core.tables.streams.cleaning import TableStream
from tracec.core.times.calendar import rfc3339
from tracec.core.values import shown
from tracec.schemas.limits import MAX_MAGNITUDE
from tracec.schemas.rows import FORECAST_COLUMN, BadRow, Decoded, Forecast


def rows_apart(
    table: CombinedTable, times: Floats, streams: list[TableStream]
) -> dict[int, Decoded]:
    """The rows that have a time but must not be scored: forecasts, and values past the limit."""
    found: dict[int, Decoded] = {}
    for column in dict.fromkeys(stream.column for stream in streams):
        for row in np.flatnonzero(table.numbers(column).kinds == TOO_LARGE).tolist():
            if row not in found and not np.isnan(times[row]):
                source, own = table.place(row)
                detail = f"{column}: {shown(table.cell(column, row))} is beyond ±{MAX_MAGNITUDE:g}"
                found[row] = source.bad_row(own, "bad_value", detail, rfc3339(int(times[row])))
    for number, source in enumerate(table.sources):
        if (flags := source.raw.find(FORECAST_COLUMN)) is not None:
            rows = enumerate(source.cells[flags], table.edges[number])
            found |= {row: Forecast() for row, flag in rows if is_forecast(flag)}
    if (nd := table.find("ND")) and (tsd := table.find("TSD")):
        unfilled = is_unfilled(table.numbers(nd).values, table.numbers(tsd).values)
        found |= dict.fromkeys(np.flatnonzero(unfilled).tolist(), Forecast())
    return found


def spread_ticks(
    table: CombinedTable, times: Floats, revisions: dict[int, int], log: ReadLog
) -> bool:
    """Give times of their own to readings that run on within one tick of a coarse clock.

    True if the file is of that kind. They are then merged, as any fast readings are.
    """
    rows = np.fromiter(revisions, np.int64)
    if len(rows) < table.size / 5 or log.warnings or not table.sources[0].timing.fine:
        return False
    if (times[rows] == times[rows - 1]).mean() < 0.9:
        return False
    places = np.arange(table.size)
    within = places - np.maximum.accumulate(places * (np.diff(times, prepend=np.nan) != 0))
    times += within / (within.max() + 1) / 20
    log.warn(
        f"{len(rows):,} of {table.size:,} rows have the time of the row before, as "
        f"{table.where(int(rows[0]))} does, and are merged as readings of one series; if a column "
        "tells them apart, name it in --series-column"
    )
    return True


def report_unread(bad: list[BadRow], total: int, log: ReadLog) -> None:
    """A few are left to show as rejects."""
    if len(bad) > SMALL_SHARE * total:
        [(reason, _)] = Counter(each.reason for each in bad).most_common(1)
        first = next(each for each in bad if each.reason == reason)
        advice = "; --missing names a value that stands for no reading" * (reason == "bad_value")
        log.warn(
            f"{len(bad):,} of {total:,} rows cannot be read; the first is {first.source}, "
            f"line {first.position}: {first.detail}{advice}"
        )


def report_revisions(table: CombinedTable, revisions: dict[int, int], log: ReadLog) -> None:
    if len(revisions) <= SMALL_SHARE * table.size:
        return
    row, standing = next(iter(revisions.items()))
    source, _ = table.place(row)
    if source is not table.place(standing)[0]:
        cause = (
            "the files overlap and disagree, and the one given first stands; "
            "score each apart if they are of different things"
        )
    elif any("--timezone" in warning for warning in log.warnings):
        cause = "see above on --timezone"
    elif not source.timing.fine:
        cause = (
            "the times are only dates; name a column with the time of day in --time-column, "
            "or one that names series in --series-column"
        )
    else:
        cause = "if a column tells them apart, name it in --series-column"
    log.warn(
        f"{len(revisions):,} of {table.size:,} rows are dropped, since they give other values for "
        f"a time that came before, as {table.where(row)} does for {table.where(standing)}: {cause}"
    )
