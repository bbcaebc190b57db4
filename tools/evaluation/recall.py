"""How many known faults and labelled anomalies a detector finds."""

from statistics import mean, median
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from tracec.core.rows.calendar import slot_of
from tracec.core.scoring.arrays import Bools, Floats
from tracec.schemas.errors import InputError
from tracec.schemas.rows import Row
from tracec.schemas.snapshot import Shape
from tracec.tools.evaluation.faults import Fault
from tracec.tools.evaluation.runs import Run


class Kind(Struct):
    kind: str
    faults: int
    # Shares of those faults.
    found: float
    found_at_matched_share: float
    alerted: float
    # The median, over those found, from the fault's start to the end of the window that found it.
    delay_seconds: float | None


class FaultResult(Struct):
    # Of the windows from the first fault on.
    flagged_share: float
    matched_share: float
    # The last is "all".
    kinds: list[Kind]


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


class FaultScore:
    """Gathers one detector's results over runs.

    A fault is found when a window at or under the gate holds one of its rows, or the row after.
    """

    def __init__(self, rows: list[Row], shape: Shape, gate: float, since: int) -> None:
        self._rows, self._shape, self._gate = rows, shape, gate
        self._since = self._window_of(rows[since].time)
        self._outcomes: list[_Outcome] = []
        self._shares: list[tuple[float, float]] = []

    def _window_of(self, time: int) -> int:
        shape = self._shape
        return slot_of(time, shape.period) // shape.window * shape.window * shape.period

    def add(self, run: Run, faults: list[Fault], share: float | None = None) -> float:
        """Gives the share of windows flagged. `share` is another detector's, to match."""
        run = run.where(run.start >= self._since)
        flagged, period = run.p <= self._gate, self._shape.period
        own = float(flagged.mean()) if len(flagged) else 0.0
        matched = flagged if share is None else run.flagged(share)
        self._shares.append((own, own if share is None else share))
        for fault in faults:
            first, last = (self._rows[row].time for row in fault.rows)
            inside = (run.start >= self._window_of(first)) & (
                run.start <= self._window_of(last + period)
            )
            ends = run.start[inside & flagged] + self._shape.window * period
            delay = int(ends[0]) - first if len(ends) else 0
            found, also, alerted = (bool(h[inside].any()) for h in (flagged, matched, run.alerted))
            self._outcomes.append(_Outcome(fault.kind, found, also, alerted, delay))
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
            )
            for kind, outcomes in [*sorted(by_kind.items()), ("all", self._outcomes)]
        ]
        flagged, matched = map(mean, zip(*self._shares, strict=True))
        return FaultResult(flagged, matched, kinds)


def average_precision(anomalous: Bools, p: Floats, score: Floats) -> float:
    """Σ (step in recall) × precision, down the ranking. Windows that tie are taken together.

    >>> average_precision(np.array([True, False, True]), np.array([0.1, 0.2, 0.3]), np.zeros(3))
    0.8333333333333333
    """
    order = np.lexsort((-score, p))
    ends = np.flatnonzero(np.append((np.diff(p[order]) != 0) | (np.diff(score[order]) != 0), True))
    hits = anomalous[order].cumsum()[ends]
    return float((np.diff(hits, prepend=0) * hits / (ends + 1)).sum() / hits[-1])


def against_labels(run: Run, labels: dict[int, bool], shape: Shape, gate: float) -> LabelResult:
    """A window is anomalous if any of its rows is, and is judged by its own p alone."""
    slots = np.array(sorted(slot_of(time, shape.period) for time, mark in labels.items() if mark))
    if not len(slots):
        raise InputError("the label column marks no row as anomalous")
    windows = np.unique([slot_of(time, shape.period) // shape.window for time in labels])
    anomalous = np.isin(windows, slots // shape.window)
    # A labelled window that got no p ranks last.
    p, score = np.full(len(windows), 2.0), np.zeros(len(windows))
    alerted = np.zeros(len(windows), bool)
    numbers = run.start // (shape.window * shape.period)
    _, here, there = np.intersect1d(windows, numbers, return_indices=True)
    p[here], score[here], alerted[here] = run.p[there], run.score[there], run.alerted[there]
    stretches = np.split(slots, np.flatnonzero(np.diff(slots) > 1) + 1)
    events = [np.isin(windows, stretch // shape.window) for stretch in stretches]
    return LabelResult(
        windows=len(windows),
        anomalous_windows=int(anomalous.sum()),
        average_precision=average_precision(anomalous, p, score),
        events=len(events),
        events_found=sum(bool((p[event] <= gate).any()) for event in events),
        events_alerted=sum(bool(alerted[event].any()) for event in events),
    )
