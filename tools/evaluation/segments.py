"""The paper's figures for one segment: rank counts, selection, top windows and event ranks."""

from collections import Counter
from datetime import datetime
from typing import Literal

import numpy as np
from msgspec import Struct

from tracec.core.alerts.budget import BLOCK_ROWS
from tracec.core.rows.calendar import instant
from tracec.core.scoring.arrays import Floats, Ints
from tracec.schemas.messages import Window
from tracec.schemas.snapshot import Shape
from tracec.schemas.status import ALPHAS
from tracec.tools.evaluation.plan import Plan, Span
from tracec.tools.evaluation.runs import Run

BH_LEVEL = 0.05


class Count(Struct):
    alpha: float
    observed: int
    expected: float


class Selection(Struct):
    """The paper's selection, which sees the whole segment at once."""

    rule: Literal["benjamini-hochberg", "record"]
    alerts: list[datetime]
    # Chosen by the rule, and then left out by the budget.
    dropped: int
    # Σ 1 / (prior + 1).
    expected_records: float


class Top(Struct):
    start: datetime
    score: float
    p: float
    alerted: bool
    lead_stream: str | None
    lead_channel: str | None


class EventRank(Struct):
    name: str
    windows: int
    # Of its best window.
    rank: int
    p: float
    start: datetime
    alerted: bool
    # Whether that window is among the best, as many as the main detector flags at its gate.
    flagged_at_matched_share: bool


class Segment(Struct):
    name: str
    windows: int
    counts: list[Count]
    # As the detector sent them, window by window.
    alerts: int
    selection: Selection
    matched_share: float
    top: list[Top]
    events: list[EventRank]


def benjamini_hochberg(p: Floats, level: float = BH_LEVEL) -> Ints:
    """The indices of the k smallest p, for the largest k with p₍ₖ₎ ≤ level × k / n.

    >>> benjamini_hochberg(np.array([0.9, 0.03, 0.02])).tolist()
    [2, 1]
    """
    order = p.argsort(kind="stable")
    passing = np.flatnonzero(p[order] <= level * np.arange(1, len(p) + 1) / len(p))
    return order[: passing[-1] + 1 if len(passing) else 0]


def paper_selection(run: Run, shape: Shape, budget: int | None) -> Selection:
    """Benjamini–Hochberg; if it picks none, the records; then the lowest p of each block."""
    chosen = set(benjamini_hochberg(run.p).tolist())
    rule: Literal["benjamini-hochberg", "record"] = "benjamini-hochberg" if chosen else "record"
    chosen = chosen or set(np.flatnonzero(run.p <= 1 / (run.prior + 1)).tolist())
    used: Counter[int] = Counter()
    kept = []
    for index in (index for index in run.best_first().tolist() if index in chosen):
        start = int(run.start[index])
        used[block := start // (shape.period * BLOCK_ROWS)] += 1
        if budget is None or used[block] <= budget:
            kept.append(instant(start))
    expected = float((1 / (run.prior + 1)).sum())
    return Selection(rule, sorted(kept), len(chosen) - len(kept), expected)


class Judge(Struct):
    """What every detector of one back-test is measured with."""

    plan: Plan
    shape: Shape
    main: Run
    gate: float

    def segments(
        self, run: Run, budget: int | None, top: int = 0, windows: list[Window] | None = None
    ) -> list[Segment]:
        """The segments in which a run has windows."""
        leads = {window.start: window for window in windows or ()}
        parts = ((s, run.where(s.holds(run.start, self.shape))) for s in self.plan.segments)
        return [self._segment(s, part, budget, top, leads) for s, part in parts if len(part.p)]

    def _segment(
        self, span: Span, run: Run, budget: int | None, top: int, leads: dict[datetime, Window]
    ) -> Segment:
        main = self.main.p[span.holds(self.main.start, self.shape)]
        share = float((main <= self.gate).mean()) if len(main) else self.gate
        order, flagged = run.best_first(), run.flagged(share)
        events = []
        for event in self.plan.events:
            inside = event.holds(run.start, self.shape)
            if inside.any():
                place = int(inside[order].argmax())
                best = order[place]
                events.append(
                    EventRank(
                        name=event.name,
                        windows=int(inside.sum()),
                        rank=place + 1,
                        p=float(run.p[best]),
                        start=instant(int(run.start[best])),
                        alerted=bool(run.alerted[inside].any()),
                        flagged_at_matched_share=bool(flagged[best]),
                    )
                )
        return Segment(
            name=span.name,
            windows=len(run.p),
            counts=[Count(a, int((run.p <= a).sum()), round(a * len(run.p), 6)) for a in ALPHAS],
            alerts=int(run.alerted.sum()),
            selection=paper_selection(run, self.shape, budget),
            matched_share=share,
            top=[_top(run, index, leads) for index in order[:top]],
            events=events,
        )


def _top(run: Run, index: int, leads: dict[datetime, Window]) -> Top:
    start = instant(int(run.start[index]))
    window = leads.get(start)
    lead = (window.lead_stream, window.lead_channel) if window else (None, None)
    return Top(start, float(run.score[index]), float(run.p[index]), bool(run.alerted[index]), *lead)
