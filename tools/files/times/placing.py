"""Placing the files' rows in UTC, by the zone that a file or the user names."""

import numpy as np

from tracec.core.rows.calendar import instant, zone_of
from tracec.core.scoring.arrays import Floats, Ints
from tracec.schemas.errors import InputError
from tracec.tools.files.account import Account
from tracec.tools.files.frame import Frame
from tracec.tools.files.times import clocks
from tracec.tools.files.times.sheet import Sheet

GUESSED = "none is named"


def place_rows(
    frame: Frame, series: Ints, zones: list[str], steps: Ints, given: str | None, account: Account
) -> Floats:
    """Each row's start, or NaN.

    By series, `zones` has its feed's zone or "", and `steps` the time between its rows. `given` is
    --clock-zone.
    """
    starts, said = np.full(frame.size, np.nan), []
    for number, sheet in enumerate(frame.sheets):
        rows = frame.rows_of(number)
        own = sheet.zone if sheet.zone_in_cells or not given else None
        naive = np.isnan(sheet.times.offset[~np.isnan(sheet.times.clock)]).any()
        if naive and not (own or given or any(zones)):
            _look_for_clock_change(sheet, series[rows], account)
        for zone in dict.fromkeys(zones):
            used = own or given or zone or "UTC"
            why = "the file says" if own else "is set" if given or zone else GUESSED
            said += [f"{used}, as {why}"] * bool(naive or own)
            only = np.array([each == zone for each in zones])[series[rows]]
            ending = (steps * sheet.ending)[series[rows]]
            found = clocks.to_utc(sheet.times, zone_of(used), ending, series[rows], only)
            np.copyto(starts[rows], found, where=only)
        if np.isnan(starts[rows]).all():
            bad = sheet.untimed(0)
            raise InputError(f"{sheet.name}, line {bad.position}: {bad.detail}")
    account.clock = "; ".join(dict.fromkeys(said)) or "each time says which instant it is"
    return starts


def _look_for_clock_change(sheet: Sheet, series: Ints, account: Account) -> None:
    longest = sheet.times.rough[series == np.bincount(series).argmax()]
    if found := clocks.clock_change(longest):
        when, how = found
        account.warn(
            f"{sheet.name}: the hour from {instant(int(when)):%Y-%m-%d %H}:00 {how}, as when the "
            "clocks change, but its times name no zone and are read as UTC; give --timezone, "
            "such as Europe/Berlin"
        )
