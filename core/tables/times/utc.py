"""From the clock on the wall to UTC, through the hours that repeat or never come."""

from collections import defaultdict
from datetime import tzinfo
from functools import cache
from itertools import product

import numpy as np

from tracec.core.arrays import Bools, Floats, Ints
from tracec.core.tables.times.dates import RowTimes
from tracec.core.tables.times.zones import (
    CHANGING,
    REGION_OF,
    abbreviations,
    offset_name,
    offset_of,
)
from tracec.core.times.calendar import DAY, EPOCH, instant, zone_of

HOUR = 3600
# Europeans write these for the clock on the wall, summer and winter.
_ALL_YEAR = ("CET", "EET", "WET", "MEZ")


def instants(clock: int, zone: tzinfo) -> list[int]:
    """When a zone's clocks show this time: once, or twice or never when they change."""
    first, second = (clock - _offset(clock, zone, fold) for fold in (0, 1))
    return [first] if first == second else [first, second] if first < second else []


def _offset(clock: int, zone: tzinfo, fold: int = 0) -> int:
    local = instant(clock).replace(tzinfo=zone, fold=fold)
    return clock - int((local - EPOCH).total_seconds())


def daily_offsets(clocks: Floats, zone: tzinfo) -> Floats:
    """Each time's offset, or NaN near a change of the clocks."""
    if (fixed := zone.utcoffset(None)) is not None:
        return np.full(len(clocks), fixed.total_seconds())
    days = np.unique(clocks // DAY)
    ends = np.array([[_offset(int(day + n) * DAY, zone) for n in (-1, 2)] for day in days])
    offsets = np.where(ends[:, 0] == ends[:, 1], ends[:, 0], np.nan)
    return offsets[np.searchsorted(days, clocks // DAY)]


def zone_meant(name: str, clocks: Floats, local: str | None) -> str:
    """The zone that a file means by a name. CET or EST may be the whole year's clocks, or not."""
    offset = offset_of(name, local)
    if offset is None:
        return name
    own = local if local and name != "GMT" and name in abbreviations(zone_of(local)) else None
    region = own or REGION_OF.get(name)
    if not region or name == "UTC" or not len(clocks := clocks[~np.isnan(clocks)]):
        return offset_name(offset)
    zone = zone_of(region)
    near = np.unique(clocks[np.isnan(daily_offsets(clocks, zone))]).astype(np.int64).tolist()
    if any(not instants(clock, zone) for clock in near):
        return offset_name(offset)
    gaps = np.flatnonzero((np.diff(near) > HOUR) & (np.diff(near) <= 2 * HOUR)).tolist()
    skips = any(not instants((near[at] + near[at + 1]) // 2, zone) for at in gaps)
    summer = offset > min(abbreviations(zone).values())
    if summer and not np.all(daily_offsets(clocks, zone) == offset):
        return offset_name(offset)
    return region if skips or summer or own or name in _ALL_YEAR else offset_name(offset)


def to_utc(
    times: RowTimes, zone: tzinfo, ending: Ints, series: Ints, only: Bools | bool = True
) -> Floats:
    """Each row's start, or NaN. `ending` is each row's period if times end theirs.

    Of a series' two rows with the same time in the hour that repeats, the earlier is the first.
    """
    starts = times.clock - ending - times.offset
    local = np.flatnonzero(np.isnan(times.offset) & ~np.isnan(times.clock) & only)
    if len(local):
        starts[local] = times.clock[local] - ending[local] - daily_offsets(times.clock[local], zone)
    doubtful = local[np.isnan(starts[local])].tolist()
    steps = np.diff(times.clock) if doubtful else np.zeros(0)
    rising = (steps > 0).sum() >= (steps < 0).sum()
    taken: set[tuple[int, float]] = set()
    last: dict[tuple[int, int], float] = {}
    for row in doubtful if rising else doubtful[::-1]:
        whole, fraction = divmod(float(times.clock[row]), 1)
        options = [start + fraction for start in _starts(int(whole), zone, int(ending[row]))]
        if not options:
            times.errors[row] = (
                f"{instant(int(whole)):%Y-%m-%d %H:%M} does not exist in {zone}, where the "
                "clocks went forward; check --timezone, --clock-zone and --hour-ending"
            )
            continue
        starts[row], own = options[0], int(series[row])
        if len(options) > 1:
            stepped_back = options[0] < last.get(night := (own, int(whole) // DAY), -np.inf)
            later = stepped_back and (own, options[-1]) not in taken
            if later or row in times.again or (own, options[0]) in taken:
                starts[row] = options[-1]
            # A series that is sorted by its clock has each time twice running.
            last[night] = max(last.get(night, -np.inf), options[-1] if later else options[0])
            taken.add((own, starts[row]))
    starts += times.elapsed
    return starts


def _starts(clock: int, zone: tzinfo, ending: int) -> list[int]:
    options = instants(clock - ending, zone)
    if ending:
        # Some count the hour that ends as the clocks change on the old clock, some on the new.
        options = sorted({*options, *(end - ending for end in instants(clock, zone))})
    return options


def clock_advice(written: RowTimes, series: Ints, zone: str | None, ends: bool) -> str | None:
    """A warning if the clock seems to change, with options that, when tried, make the times even.

    `zone` and `ends` are how the times are being read: as UTC if None, and as ending their periods.
    """
    rough = written.rough
    times = rough[(series == np.bincount(series).argmax()) & ~np.isnan(rough)]
    times = times[:: 1 if np.sign(np.diff(times)).sum() >= 0 else -1]
    steps = np.diff(times)
    if not (steps > 0).any() or (usual := float(np.median(steps[steps > 0]))) > HOUR:
        return None
    slack, nights = min(usual / 2, 300), (times + DAY / 2) // DAY
    skips = np.abs(steps - usual - HOUR) < slack
    # Clocks change from Friday to Sunday, in the small hours.
    likely = ((times[1:] + HOUR) % DAY < 6 * HOUR) & ((nights[1:] - 1) % 7 < 3)
    odd = np.flatnonzero((skips | ((steps <= 0) & (steps >= -HOUR))) & likely) + 1

    @cache
    def uneven(name: str, ending: bool) -> set[float]:
        """The nights with a repeat or a gap; and infinity, if some time never was."""
        tried, zeros = RowTimes.unread(len(times)), np.zeros(len(times), np.int64)
        tried.clock[:] = times
        starts = to_utc(tried, zone_of(name), zeros + round(usual) * ending, zeros)
        gaps = np.diff(starts[order := np.argsort(starts)])
        even = (gaps > 0) & (gaps < usual + HOUR - slack)
        return {*nights[order[1:][~even]].tolist(), *[np.inf] * bool(tried.errors)}

    fixes: dict[tuple[int, bool, int], list[str]] = defaultdict(list)
    zones = [zone] if zone else CHANGING
    for name, ending in product(zones if len(odd) else (), {ends, True}):
        if not len(near := odd[np.isnan(daily_offsets(times[odd], zone_of(name)))]):
            continue
        before, after = uneven(zone or "UTC", ends), uneven(name, ending)
        fixed = {nights[at]: at for at in near[::-1] if nights[at] not in after}
        spoilt = len(after - before)
        # One missing hour proves nothing, if the clocks' other changes left no trace.
        shown = len(fixed) > min(spoilt, 1) or not all(skips[at - 1] for at in fixed.values())
        if shown and np.inf not in after and (not zone or after < before):
            fixes[spoilt - len(fixed), ending, min(fixed.values())].append(name)
    if not fixes:
        return None
    (_, ending, at), names = min(fixes.items())
    hour = f"{instant(int(times[at] - HOUR * skips[at - 1])):%Y-%m-%d %H}:00"
    options = [f"--timezone, such as {' or '.join(names[:2])}"] * (not zone)
    options += ["--hour-ending"] * (ending != ends)
    return (
        f"the hour from {hour} {'is skipped' if skips[at - 1] else 'repeats'}, as when the clocks "
        f"change, but its times are read as {zone or 'UTC'}; give {', and '.join(options)}"
    )
