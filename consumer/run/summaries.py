"""One feed's summary and trace, kept up from its messages. It does no I/O.

A trace has each stream's lowest and highest value in each step of the last HISTORY_DAYS.
"""

import math
from array import array

import numpy as np
from msgspec.structs import replace

from tracec.core.arrays import Floats, Ints
from tracec.core.feed import Feed
from tracec.core.times.calendar import DAY
from tracec.schemas.messages import Incident, Window
from tracec.schemas.summaries import HISTORY_DAYS, Episode, Muted, Summary, Trace

HISTORY = HISTORY_DAYS * DAY
MOST_EPISODES, MOST_MUTES, STREAMS_NAMED = 200, 100, 3
# A trace takes the shortest of these steps with which it stays within TRACE_BYTES.
STEPS = tuple(3600 * hours for hours in (1, 2, 4, 8, 24))
TRACE_BYTES = 1 << 15
# Values that may wait to be folded into a trace. This bounds a feed's memory, however wide it is.
_MOST_PENDING = 8192


def episode_of(incident: Incident) -> Episode:
    return Episode(
        id=incident.id,
        kind=incident.kind,
        start=int(incident.start.timestamp()),
        end=int(incident.end.timestamp()) if incident.end else None,
        gravity=incident.gravity,
        severity=incident.severity,
        alerted=incident.alerted,
        streams=tuple(incident.streams[:STREAMS_NAMED]),
    )


def summarise(feed: Feed, was: Summary, new: list[Episode]) -> Summary:
    """The feed as it now stands. `new` has its incidents' messages since `was`."""
    status = feed.status()
    now = status.newest_row or 0
    episodes = {each.id: each for each in (*was.episodes, *new)}
    # The feed's state has the last word on what is open: it may have been reset or imported.
    still_open = {each.id: episode_of(each) for each in status.incidents}
    for name, each in episodes.items():
        if each.end is None and name not in still_open:
            episodes[name] = replace(each, end=max(now, each.start))
    recent = [e for e in (still_open | episodes).values() if e.end is None or e.end > now - HISTORY]
    recent.sort(key=lambda each: (each.end is None, each.alerted, each.gravity, each.start))
    firsts = [each for each in (was.first_row, status.newest_row) if each is not None]
    return Summary(
        feed=feed.name,
        streams=() if feed.learning else feed.shape.streams,
        period=None if feed.learning else feed.shape.period,
        first_row=min(firsts, default=None),
        newest_row=status.newest_row,
        usual=status.usual,
        episodes=tuple(sorted(recent[-MOST_EPISODES:], key=lambda each: (each.start, each.id))),
        mutes=_mutes(feed, was, now),
        windows=status.tally.windows,
    )


def _mutes(feed: Feed, was: Summary, now: int) -> tuple[Muted, ...]:
    spans = {
        Muted(int(each.start.timestamp()), int(each.end.timestamp()), each.streams)
        for each in feed.judge.policy.mutes
    }
    # One that has been lifted still held until then.
    spans |= {replace(e, end=min(e.end, now)) for e in set(was.mutes) - spans if e.start < now}
    recent = (each for each in spans if each.end > now - HISTORY)
    return tuple(sorted(recent, key=lambda e: (e.start, e.end, e.streams))[-MOST_MUTES:])


class TraceBuilder:
    """Gathers windows cheaply, and folds them into the trace only when that is wanted."""

    def __init__(self, feed: str, stored: Trace | None) -> None:
        self._trace = stored or Trace(feed=feed, streams=(), start=0, step=STEPS[0], values=b"")
        self._streams, self._span = self._trace.streams, 0
        self._times, self._values = array("q"), array("f")
        self._written = _end(self._trace)

    def add(self, window: Window) -> None:
        streams, pending = tuple(window.streams), len(self._values) + 2 * len(self._times)
        if streams != self._streams or pending > _MOST_PENDING:
            self._fold()
            self._streams = streams
        if not self._times:
            self._span = int((window.end - window.start).total_seconds())
        self._times.append(int(window.start.timestamp()))
        observed = (each.observed for each in window.streams.values())
        self._values.extend([math.nan if each is None else each for each in observed])

    def take_if_grown(self) -> Trace | None:
        """The trace, if it has begun another step since it was last taken."""
        trace = self._trace
        newest = (self._times[-1] // trace.step + 1) * trace.step if self._times else _end(trace)
        if newest == self._written:
            return None
        self._fold()
        self._written = _end(self._trace)
        return self._trace

    def _fold(self) -> None:
        if not self._times:
            return
        was, streams, times = self._trace, self._streams, np.array(self._times)
        values = np.array(self._values).reshape(len(times), len(streams), 1)
        self._times, self._values = array("q"), array("f")
        fits = (each for each in STEPS if 8 * len(streams) * HISTORY // each <= TRACE_BYTES)
        step = max(next(fits, STEPS[-1]), self._span)
        # By the last window, and not the latest, so that a feed that is replayed starts again.
        count = max(HISTORY // step, 1)
        first = int(times[-1]) // step + 1 - count
        cells = np.full((count, len(streams), 2), np.nan)
        _widen(cells, times // step - first, values)
        old = values_of(was)
        columns = {name: column for column, name in enumerate(was.streams)}
        carried = np.full((len(old), len(streams), 2), np.nan)
        for column, name in enumerate(streams):
            if name in columns:
                carried[:, column] = old[:, columns[name]]
        _widen(cells, (was.start + was.step * np.arange(len(old))) // step - first, carried)
        blank = min(int(np.cumprod(np.isnan(cells).all(axis=(1, 2))).sum()), count - 1)
        packed = cells[blank:].astype("<f4").tobytes()
        start = (first + blank) * step
        self._trace = replace(was, streams=streams, start=start, step=step, values=packed)


def values_of(trace: Trace) -> Floats:
    """By step and stream, the lowest and the highest."""
    shape = _steps(trace), len(trace.streams), 2
    return np.frombuffer(trace.values, "<f4").reshape(shape).astype(float)


def _widen(cells: Floats, places: Ints, values: Floats) -> None:
    """Stretch each cell's lowest and highest to cover the rows of `values` that fall in it."""
    inside = np.flatnonzero((places >= 0) & (places < len(cells)))
    order = inside[np.argsort(places[inside])]
    hit, starts = np.unique(places[order], return_index=True)
    for side, extreme in ((0, np.fmin), (-1, np.fmax)):
        found = extreme.reduceat(values[order, :, side], starts)
        cells[hit, :, side] = extreme(cells[hit, :, side], found)


def _steps(trace: Trace) -> int:
    return len(trace.values) // (8 * len(trace.streams) or 1)


def _end(trace: Trace) -> int:
    return trace.start + trace.step * _steps(trace)
