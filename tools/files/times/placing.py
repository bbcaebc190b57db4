"""Placing the files' rows in UTC, by the zone that a file or the user names."""

from collections import defaultdict
from functools import cache
from itertools import product

import numpy as np

from tracec.core.arrays import Floats, Ints
from tracec.core.times.calendar import DAY, instant, zone_of
from tracec.tools.files.account import Account
from tracec.tools.files.cells.table import refusal
from tracec.tools.files.frame import Frame
from tracec.tools.files.times.clocks import HOUR, daily_offsets, to_utc
from tracec.tools.files.times.dates import Times
from tracec.tools.files.times.sheet import Sheet
from tracec.tools.files.times.zones import CHANGING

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
        if naive:
            _advise(sheet, series[rows], own or given or max(zones) or None, account)
        for zone in dict.fromkeys(zones):
            used = own or given or zone or "UTC"
            why = "the file says" if own else "is set" if given or zone else GUESSED
            said += [f"{used}, as {why}"] * bool(naive or own)
            only = np.array([each == zone for each in zones])[series[rows]]
            ending = (steps * sheet.ending)[series[rows]]
            found = to_utc(sheet.times, zone_of(used), ending, series[rows], only)
            np.copyto(starts[rows], found, where=only)
        if np.isnan(starts[rows]).all():
            raise refusal(sheet.untimed(0))
    account.clock = "; ".join(dict.fromkeys(said)) or "each time says which instant it is"
    return starts


def _advise(sheet: Sheet, series: Ints, zone: str | None, account: Account) -> None:
    """Warn if the clock seems to change, but only with options that, when tried, make it even."""
    rough = sheet.times.rough
    times = rough[(series == np.bincount(series).argmax()) & ~np.isnan(rough)]
    times = times[:: 1 if np.sign(np.diff(times)).sum() >= 0 else -1]
    steps = np.diff(times)
    if not (steps > 0).any() or (usual := float(np.median(steps[steps > 0]))) > HOUR:
        return
    slack, nights = min(usual / 2, 300), (times + DAY / 2) // DAY
    skips = np.abs(steps - usual - HOUR) < slack
    # Clocks change from Friday to Sunday, in the small hours.
    likely = ((times[1:] + HOUR) % DAY < 6 * HOUR) & ((nights[1:] - 1) % 7 < 3)
    odd = np.flatnonzero((skips | ((steps <= 0) & (steps >= -HOUR))) & likely) + 1

    @cache
    def uneven(name: str, ending: bool) -> set[float]:
        """The nights with a repeat or a gap; and infinity, if some time never was."""
        tried, zeros = Times.unread(len(times)), np.zeros(len(times), np.int64)
        tried.clock[:] = times
        starts = to_utc(tried, zone_of(name), zeros + round(usual) * ending, zeros)
        gaps = np.diff(starts[order := np.argsort(starts)])
        even = (gaps > 0) & (gaps < usual + HOUR - slack)
        return {*nights[order[1:][~even]].tolist(), *[np.inf] * bool(tried.errors)}

    cures: dict[tuple[int, bool, int], list[str]] = defaultdict(list)
    zones = [zone] if zone else CHANGING
    for name, ending in product(zones if len(odd) else (), {sheet.ending, True}):
        if not len(near := odd[np.isnan(daily_offsets(times[odd], zone_of(name)))]):
            continue
        before, after = uneven(zone or "UTC", sheet.ending), uneven(name, ending)
        cured = {nights[at]: at for at in near[::-1] if nights[at] not in after}
        spoilt = len(after - before)
        # One missing hour proves nothing, if the clocks' other changes left no trace.
        shown = len(cured) > min(spoilt, 1) or not all(skips[at - 1] for at in cured.values())
        if shown and np.inf not in after and (not zone or after < before):
            cures[spoilt - len(cured), ending, min(cured.values())].append(name)
    if cures:
        (_, ending, at), names = min(cures.items())
        hour = f"{instant(int(times[at] - HOUR * skips[at - 1])):%Y-%m-%d %H}:00"
        options = [f"--timezone, such as {' or '.join(names[:2])}"] * (not zone)
        options += ["--hour-ending"] * (ending != sheet.ending)
        account.warn(
            f"{sheet.name}: the hour from {hour} {'is skipped' if skips[at - 1] else 'repeats'}, "
            f"as when the clocks change, but its times are read as {zone or 'UTC'}; "
            f"give {', and '.join(options)}"
        )
