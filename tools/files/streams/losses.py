"""The rows that are no readings, and saying so when they are more than a few."""

from collections import Counter

import numpy as np

from tracec.core.arrays import Floats
from tracec.core.rows.decode import is_forecast, is_unfilled
from tracec.core.times.calendar import rfc3339
from tracec.core.values import shown
from tracec.schemas.limits import MAX_MAGNITUDE
from tracec.schemas.rows import FORECAST_COLUMN, BadRow, Decoded, Forecast
from tracec.tools.files.account import SMALL_SHARE, Account
from tracec.tools.files.cells.numbers import TOO_LARGE
from tracec.tools.files.frame import Frame
from tracec.tools.files.streams.streams import Stream


def rows_apart(frame: Frame, times: Floats, streams: list[Stream]) -> dict[int, Decoded]:
    """The rows that have a time but must not be scored: forecasts, and values past the limit."""
    found: dict[int, Decoded] = {}
    for column in dict.fromkeys(stream.column for stream in streams):
        for row in np.flatnonzero(frame.numbers(column).kinds == TOO_LARGE).tolist():
            if row not in found and not np.isnan(times[row]):
                sheet, own = frame.place(row)
                detail = f"{column}: {shown(frame.cell(column, row))} is beyond ±{MAX_MAGNITUDE:g}"
                found[row] = sheet.bad_row(own, "bad_value", detail, rfc3339(int(times[row])))
    for number, sheet in enumerate(frame.sheets):
        if (flags := sheet.table.find(FORECAST_COLUMN)) is not None:
            rows = enumerate(sheet.cells[flags], frame.edges[number])
            found |= {row: Forecast() for row, flag in rows if is_forecast(flag)}
    if (nd := frame.find("ND")) and (tsd := frame.find("TSD")):
        unfilled = is_unfilled(frame.numbers(nd).values, frame.numbers(tsd).values)
        found |= dict.fromkeys(np.flatnonzero(unfilled).tolist(), Forecast())
    return found


def spread_ticks(frame: Frame, times: Floats, revisions: dict[int, int], account: Account) -> bool:
    """Give times of their own to readings that run on within one tick of a coarse clock.

    True if the file is of that kind. They are then merged, as any fast readings are.
    """
    rows = np.fromiter(revisions, np.int64)
    if len(rows) < frame.size / 5 or account.warnings or not frame.sheets[0].timing.fine:
        return False
    if (times[rows] == times[rows - 1]).mean() < 0.9:
        return False
    places = np.arange(frame.size)
    within = places - np.maximum.accumulate(places * (np.diff(times, prepend=np.nan) != 0))
    times += within / (within.max() + 1) / 20
    account.warn(
        f"{len(rows):,} of {frame.size:,} rows have the time of the row before, as "
        f"{frame.where(int(rows[0]))} does, and are merged as readings of one series; if a column "
        "tells them apart, name it in --series-column"
    )
    return True


def report_unread(bad: list[BadRow], total: int, account: Account) -> None:
    """A few are left to show as rejects."""
    if len(bad) > SMALL_SHARE * total:
        [(reason, _)] = Counter(each.reason for each in bad).most_common(1)
        first = next(each for each in bad if each.reason == reason)
        advice = "; --missing names a value that stands for no reading" * (reason == "bad_value")
        account.warn(
            f"{len(bad):,} of {total:,} rows cannot be read; the first is {first.source}, "
            f"line {first.position}: {first.detail}{advice}"
        )


def report_revisions(frame: Frame, revisions: dict[int, int], account: Account) -> None:
    if len(revisions) <= SMALL_SHARE * frame.size:
        return
    row, standing = next(iter(revisions.items()))
    sheet, _ = frame.place(row)
    if sheet is not frame.place(standing)[0]:
        cause = (
            "the files overlap and disagree, and the one given first stands; "
            "score each apart if they are of different things"
        )
    elif any("--timezone" in warning for warning in account.warnings):
        cause = "see above on --timezone"
    elif not sheet.timing.fine:
        cause = (
            "the times are only dates; name a column with the time of day in --time-column, "
            "or one that names series in --series-column"
        )
    else:
        cause = "if a column tells them apart, name it in --series-column"
    account.warn(
        f"{len(revisions):,} of {frame.size:,} rows are dropped, since they give other values for "
        f"a time that came before, as {frame.where(row)} does for {frame.where(standing)}: {cause}"
    )
