"""How many known faults and labelled anomalies a detector finds."""

from statistics import mean, median
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from tracec.core.arrays import Bools, Floats
from tracec.core.times.calendar import slot_of
from tracec.schemas.rows import Row
from tracec.schemas.snapshot import Shape
from tracec.tools.evaluation.faults import Fault
from tracec.tools.evaluation.incidents import a_year
from tracec.tools.evaluation.runs import Detection


class KindResult(Struct):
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
    kinds: list[KindResult]
    # Alerts from the first fault on that met no fault, for a year of those windows.
    other_alerts_a_year: float


class LabelResult(Struct):
    windows: int
    anomalous_windows: int
    average_precision: float
    events: int
    events_found: int
    events_alerted: int


class _Finding(NamedTuple):
    """What a detector made of one fault."""

    kind: str
    # None if it was not found.
    delay: int | None
    matched: bool
    alerted: bool
    named: bool | None


class FaultScore:
    """Gathers one detector's results over runs, from the window of row `since` on.

    A fault is found when a window at or under the gate holds one of its rows, or the row after.
    It is alerted when an alert's span meets such a window.
    """

    def __init__(self, rows: list[Row], shape: Shape, gate: float, since: int) -> None:
        self._rows, self._shape, self._gate = rows, shape, gate
        self._length = shape.window * shape.period
        self._since = self._window_of(rows[since].time)
        self._findings: list[_Finding] = []
        self._shares: list[tuple[float, float]] = []
        self._other_alerts = self._windows = 0

    def _window_of(self, time: int) -> int:
        return slot_of(time, self._shape.period) // self._shape.window * self._length

    def add(self, run: Detection, faults: list[Fault], share: float | None = None) -> float:
        """Gives the share of windows flagged. `share` is another detector's, to match."""
        run = run.where(run.start >= self._since)
        flagged, others = run.p <= self._gate, [a for a in run.alerts if a.end > self._since]
        own = float(flagged.mean()) if len(flagged) else 0.0
        matched = flagged if share is None else run.flagged(share)
        self._shares.append((own, own if share is None else share))
        for fault in faults:
            first, end = fault.span(self._rows, self._shape)
            start = self._window_of(first)
            inside, met = (run.start >= start) & (run.start < end), run.alerts_during(start, end)
            ends = run.start[inside & flagged] + self._length
            delay = int(ends[0]) - first if len(ends) else None
            faulty = {self._shape.streams[stream] for _, stream, _ in fault.cells}
            named = met[0].stream in faulty if met and met[0].stream is not None else None
            is_matched = bool(matched[inside].any())
            self._findings.append(_Finding(fault.kind, delay, is_matched, bool(met), named))
            others = [alert for alert in others if alert not in met]
        self._other_alerts += len(others)
        self._windows += len(run.p)
        return own

    def result(self) -> FaultResult:
        every, names = self._findings, sorted({each.kind for each in self._findings})
        kinds = [_kind(name, [each for each in every if each.kind == name]) for name in names]
        flagged, matched = map(mean, zip(*self._shares, strict=True))
        others = a_year(self._other_alerts, max(self._windows, 1) * self._length)
        return FaultResult(flagged, matched, [*kinds, _kind("all", every)], others)


def _kind(name: str, findings: list[_Finding]) -> KindResult:
    delays = [each.delay for each in findings if each.delay is not None]
    named = [each.named for each in findings if each.named is not None]
    return KindResult(
        kind=name,
        faults=len(findings),
        found=len(delays) / len(findings),
        found_at_matched_share=mean(float(each.matched) for each in findings),
        alerted=mean(float(each.alerted) for each in findings),
        delay_seconds=median(delays) if delays else None,
        named=sum(named) / len(named) if named else None,
    )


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
    run: Detection, labels: dict[int, bool], shape: Shape, gate: float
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
    spans = ((event[0] * length, (event[-1] + 1) * length) for event in events)
    return LabelResult(
        windows=len(windows),
        anomalous_windows=int(anomalous.sum()),
        average_precision=average_precision(anomalous, p, score),
        events=len(events),
        events_found=sum(bool((p[np.isin(windows, event)] <= gate).any()) for event in events),
        events_alerted=sum(bool(run.alerts_during(*span)) for span in spans),
    )
