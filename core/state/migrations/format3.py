"""From format 3's arrays to today's model. All is kept, and gravity's records are filled in.

They come from the old records where those measured the same, and otherwise from four weeks of
history. Each takes the records of a duration no longer than its own, which errs on the quiet side.
History holds five-minute means, so for anything shorter it gives none, and those are learned anew.
"""

import warnings

import numpy as np

from tracec.core.arrays import Floats, State
from tracec.core.live import gravity, history, precedent, scales, storage
from tracec.core.live.layout import (
    DAY,
    DAYS,
    HELD_VIEWS,
    PRECEDENT_DAYS,
    TIMES_OF_DAY,
    Measure,
    Signal,
    Stat,
    View,
)
from tracec.core.live.model import Model
from tracec.schemas.snapshot import Shape

# Format 3 had four sides at 3, 9, 27, 81 and 243 rows, and then these.
_PEAK, _TROUGH, _STILL, _ABSENT, _SURPRISE = 24, 25, 26, 28, 29
_OLD_SPANS = {1: 0, 2: 0, 3: 1, 4: 2, 5: 3, 6: 4}
_SAME = {
    View.HIGH: _PEAK,
    View.LOW: _TROUGH,
    Measure.STILL: _STILL,
    Measure.ABSENT: _ABSENT,
    Measure.SURPRISE: _SURPRISE,
} | {
    span * HELD_VIEWS + side: 4 * old + side
    for span, old in _OLD_SPANS.items()
    for side in range(4)
}
_REMADE = ("history", "precedent", "streams.blocks", "streams.running", "streams.levels")
# Format 3's names for what it kept as it is kept today.
_RENAMED = {
    "feed": {"bar": "threshold", "middle": "usual_score", "off": "day_off"},
    "streams": {
        "away_since": "departed_at",
        "climbed": "tracked",
        "filed": "committed",
        "filed_day": "committed_day",
        "grain": "min_step",
        "held": "quarantined",
        "opinions": "baselines",
        "shape": "tail_shape",
        "shoulder": "tail_start",
        "slips": "dips",
        "ticks": "clock_rises",
        "troubled": "anomalous",
        "wavers": "fluctuates",
    },
}


def opened(old: State, shape: Shape) -> Model:
    model = storage.new(shape)
    streams, feed = model.streams, model.feed
    old = old | {
        f"{part}.{now}": old[f"{part}.{was}"]
        for part, names in _RENAMED.items()
        for was, now in names.items()
        if f"{part}.{was}" in old
    }
    for name, place in storage.stored(model).items():
        if name in old and name not in _REMADE:
            if old[name].shape != place.shape:
                raise ValueError(name)
            place[...] = old[name]
    values = old["history"].reshape(model.history.shape).astype(float)
    _pack_history(model, values, old["doubted"])
    streams["peaks"] = scales.bfloat16(old["streams.swings"])
    streams["changed"] *= feed["day"]
    model.precedent[:] = streams["uncommitted"] = streams["blocks"] = streams["levels"] = -np.inf
    streams["running"] = np.inf
    for j in range(len(streams)):
        _from_history(model, j, values[j], shape.period)
    if "precedent" in old:
        new, was = list(_SAME), list(_SAME.values())
        model.precedent[:, :, new] = old["precedent"][:, :, was]
        streams["uncommitted"][:, new] = old["streams.unfiled"][:, was]
    else:
        # Format 2's second longest absence stands for each day's.
        model.precedent[:, :, Measure.ABSENT] = old["streams.absences"][:, 1]
    for j in range(len(streams)):
        _rank(model, j)
        model.precedent[streams["days"][j] + 1 :, j] = 0
    # Opened anew, so that its zeros take no memory.
    return storage.opened(storage.stored(model), shape)


def _pack_history(model: Model, values: Floats, doubted: Floats) -> None:
    """As history.py packs a day, for all days at once."""
    streams, times = model.streams, values.shape[2]
    if doubted.dtype != bool:
        doubted = np.unpackbits(doubted, 1, DAYS * times).astype(bool)
    suspect = doubted.reshape(values.shape)
    lowest, highest = (each.reduce(values, axis=2) for each in (np.fmin, np.fmax))
    trusted = np.fmin.reduce(np.where(suspect, np.nan, values), axis=2)
    streams["bases"] = np.where(np.isnan(trusted), lowest, trusted)
    streams["units"] = history.unit_for(highest - lowest)
    units = (values - streams["bases"][:, :, None]) / streams["units"][:, :, None]
    model.history[:], streams["open_day"] = history.encode(units, suspect), history.NO_DAY
    day, time = divmod(model.feed["cell"], times)
    model.feed["cell"] = day * TIMES_OF_DAY + time


def _from_history(model: Model, j: int, by_day: Floats, period: int) -> None:
    times, streams = by_day.shape[1], model.streams
    today, cell_seconds = int(model.feed["day"][0]), max(DAY // times, period)
    days = min(int(streams["days"][j]), DAYS - 1)
    order = np.arange(today - days, today) % DAYS
    values = by_day[order]
    if not days or np.isnan(values).all():
        return
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        ordered = np.sort(values, axis=0)
        middle = (np.isfinite(values).sum(axis=0) - 1).clip(0) // 2
        usual, least = (ordered[place, np.arange(times)] for place in (middle, middle // 4))
        z = (values - usual) / max(streams["long"][j, Signal.LEVEL], streams["min_step"][j], 1e-30)
        pad = gravity.PAD * usual + streams["min_step"][j] / 5 + 1e-30
        collapse = np.log((least + pad) / (values + pad)).clip(0)
    places = (streams["days"][j] - days + np.arange(days)) % PRECEDENT_DAYS
    for span in range(precedent.spans(period)):
        if cells := precedent.duration(span, period) * period // cell_seconds:
            views = np.stack([values, -values, z, -z, collapse]).reshape(HELD_VIEWS, -1)
            records = _held(views, cells).reshape(HELD_VIEWS, days, times).max(axis=2)
            model.precedent[places, j, span * HELD_VIEWS : (span + 1) * HELD_VIEWS] = records.T
    if cell_seconds == period:
        moved = np.flatnonzero(np.diff(values.ravel(), prepend=np.nan) != 0)
        rows = np.arange(values.size)
        still = rows - moved[moved.searchsorted(rows, "right") - 1]
        model.precedent[places, j, Measure.STILL] = still.reshape(days, times).max(axis=1)


def _held(views: Floats, cells: int) -> Floats:
    """The least of each row's last so many cells, or −∞ where one is missing."""
    held, span = np.nan_to_num(views, nan=-np.inf, neginf=-np.inf), 1
    while span < cells:
        step = min(span, cells - span, held.shape[1])
        earlier = np.pad(held, ((0, 0), (step, 0)), constant_values=-np.inf)[:, :-step]
        held, span = np.minimum(held, earlier), span + step
    return held


def _rank(model: Model, j: int) -> None:
    """What `precedent.rank` would give. Its medians are worked out when they are needed."""
    streams = model.streams
    ordered = -np.sort(-model.precedent[: streams["days"][j] + 1, j], axis=0)
    counts, stats = (ordered > -np.inf).sum(axis=0), streams["stats"][j]
    for measure, count in enumerate(counts.tolist()):
        highest = [ordered[place, measure] for place in precedent.places(count)]
        stats[measure, [Stat.FIRST, Stat.THIRD, Stat.SEVENTH]] = highest if count else np.inf
    stats[:, Stat.MEDIAN], stats[:, Stat.DAYS_KNOWN] = np.nan, counts
    if counts[View.HIGH]:
        high, low = (ordered[counts[side] // 2, side] for side in (View.HIGH, View.LOW))
        streams["size"][j] = high + low if streams["lowest"][j] < 0 else max(abs(high), abs(low))
