"""How many known faults and labelled anomalies a detector finds."""

from statistics import mean, median
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from tracec.core.arrays import Bools, Floats
from tracec.core.times.calendar import slot_of
from tracec.schemas.messages import Alert
from tracec.schemas.rows import Row
from tracec.schemas.snapshot import Shape
from tracec.tools.evaluation.faults import Fault
from tracec.tools.evaluation.incidents import a_year
from tracec.tools.evaluation.runs import Run, Sent


class Kind(Struct):
    kind: str
    faults: int
    # Shares of those faults.
    found: float
    found_at_matched_share: float
    alerted: float
    # The median, over those found, from the fault's start to the end of the window that found it.
    delay_seconds: float | None
    # Of those alerted, the share whose first alert is led by a faulty stream. None for baselines.
    named: float | None


class FaultResult(Struct):
    # Of the windows from the first fault on.
    flagged_share: float
    matched_share: float
    # The last is "all".
    kinds: list[Kind]
    # Alerts from the first fault on that met no fault, for a year of those windows.
    other_alerts_a_year: float


class LabelResult(Struct):
    windows: int
    anomalous_windows: int
    average_precision: float
    events: int
    events_found: int
    events_alerted: int


class _Outcome(NamedTuple):
    kind: str
    found: bool
    matched: bool
    alerted: bool
    delay: int
    named: bool | None


class FaultScore:
    """Gathers one detector's results over runs.

    A fault is found when a window at or under the gate holds one of its rows, or the row after.
    It is alerted when an alert's span meets such a window.
    """

    def __init__(self, rows: list[Row], shape: Shape, gate: float, since: int) -> None:
        self._rows, self._shape, self._gate = rows, shape, gate
        self._since = self._window_of(rows[since].time)
        self._outcomes: list[_Outcome] = []
        self._shares: list[tuple[float, float]] = []
        self._other_alerts = self._windows = 0

    def _window_of(self, time: int) -> int:
        shape = self._shape
        return slot_of(time, shape.period) // shape.window * shape.window * shape.period

    def add(
        self,
        run: Run,
        faults: list[Fault],
        share: float | None = None,
        alerts: list[Alert] | None = None,
    ) -> float:
        """Gives the share of windows flagged. `share` is another detector's, to match."""
        shape, run = self._shape, run.where(run.start >= self._since)
        flagged, length = run.p <= self._gate, shape.window * shape.period
        own = float(flagged.mean()) if len(flagged) else 0.0
        matched = flagged if share is None else run.flagged(share)
        self._shares.append((own, own if share is None else share))
        sent = Sent.of(run, shape, alerts)
        others = set(np.flatnonzero(sent.end > self._since).tolist())
        for fault in faults:
            first, last = (self._rows[row].time for row in fault.rows)
            start, end = self._window_of(first), self._window_of(last + shape.period) + length
            inside, met = (run.start >= start) & (run.start < end), sent.during(start, end)
            ends = run.start[inside & flagged] + length
            faulty = {shape.streams[stream] for _, stream, _ in fault.cells}
            outcome = _Outcome(
                kind=fault.kind,
                found=bool(len(ends)),
                matched=bool(matched[inside].any()),
                alerted=bool(met),
                delay=int(ends[0]) - first if len(ends) else 0,
                named=alerts[met[0]].lead_stream in faulty if alerts and met else None,
            )
            self._outcomes.append(outcome)
            others.difference_update(met)
        self._other_alerts += len(others)
        self._windows += len(run.p)
        return own

    def result(self) -> FaultResult:
        by_kind: dict[str, list[_Outcome]] = {}
        for outcome in self._outcomes:
            by_kind.setdefault(outcome.kind, []).append(outcome)
        kinds = [
            Kind(
                kind=kind,
                faults=len(outcomes),
                found=mean(float(each.found) for each in outcomes),
                found_at_matched_share=mean(float(each.matched) for each in outcomes),
                alerted=mean(float(each.alerted) for each in outcomes),
                delay_seconds=median(d) if (d := [o.delay for o in outcomes if o.found]) else None,
                named=_share([each.named for each in outcomes if each.named is not None]),
            )
            for kind, outcomes in [*sorted(by_kind.items()), ("all", self._outcomes)]
        ]
        flagged, matched = map(mean, zip(*self._shares, strict=True))
        seconds = max(self._windows, 1) * self._shape.window * self._shape.period
        return FaultResult(flagged, matched, kinds, a_year(self._other_alerts, seconds))


def _share(marks: list[bool]) -> float | None:
    return sum(marks) / len(marks) if marks else None


def average_precision(anomalous: Bools, p: Floats, score: Floats) -> float:
    """Σ (step in recall) × precision, down the ranking. Windows that tie are taken together.

    >>> average_precision(np.array([True, False, True]), np.array([0.1, 0.2, 0.3]), np.zeros(3))
    0.8333333333333333
    """
    order = np.lexsort((-score, p))
    ends = np.flatnonzero(np.append((np.diff(p[order]) != 0) | (np.diff(score[order]) != 0), True))
    hits = anomalous[order].cumsum()[ends]
    return float((np.diff(hits, prepend=0) * hits / (ends + 1)).sum() / hits[-1])


def against_labels(
    run: Run, labels: dict[int, bool], shape: Shape, gate: float, alerts: list[Alert] | None = None
) -> LabelResult:
    """A window is anomalous if any of its rows is, and is judged by its own p alone."""
    labelled = np.array([slot_of(time, shape.period) for time in labels])
    slots = np.unique(labelled[list(labels.values())])
    windows, length = np.unique(labelled // shape.window), shape.window * shape.period
    anomalous = np.isin(windows, slots // shape.window)
    # A labelled window that got no p ranks last.
    p, score = np.full(len(windows), 2.0), np.zeros(len(windows))
    _, here, there = np.intersect1d(windows, run.start // length, return_indices=True)
    p[here], score[here] = run.p[there], run.score[there]
    # Uneven readings leave periods empty, and a few of those do not part an event.
    normal_between = np.diff(np.unique(labelled).searchsorted(slots)) > 1
    breaks = np.flatnonzero(normal_between | (np.diff(slots) > shape.window)) + 1
    events = [stretch // shape.window for stretch in np.split(slots, breaks)]
    sent = Sent.of(run, shape, alerts)
    return LabelResult(
        windows=len(windows),
        anomalous_windows=int(anomalous.sum()),
        average_precision=average_precision(anomalous, p, score),
        events=len(events),
        events_found=sum(bool((p[np.isin(windows, event)] <= gate).any()) for event in events),
        events_alerted=sum(bool(sent.during(e[0] * length, (e[-1] + 1) * length)) for e in events),
    )
