"""One segment's figures: alerts, rank counts, the paper's selection, top windows and events."""

from collections import Counter
from collections.abc import Iterator
from datetime import datetime
from itertools import compress
from typing import Literal

import numpy as np
from msgspec import Struct

from tracec.consumer.display.calibration import Count, RankCounts
from tracec.core.alerts.budget import BLOCK_ROWS
from tracec.core.alerts.thresholds import incident_days
from tracec.core.arrays import Floats, Ints
from tracec.core.times.calendar import DAY, instant
from tracec.schemas.messages import Window
from tracec.schemas.policy import AlertSettings
from tracec.schemas.snapshot import Shape
from tracec.schemas.status import ALPHAS
from tracec.tools.evaluation.incidents import Dial, a_year, dial, lives
from tracec.tools.evaluation.plan import Plan, Span
from tracec.tools.evaluation.runs import Replay, Run, Sent

BH_LEVEL = 0.05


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
    # As the detector sent them.
    alerts: int
    selection: Selection
    matched_share: float
    top: list[Top]
    events: list[EventRank]
    # The time that its windows cover.
    seconds: int
    alerts_a_year: float
    # For live alone.
    dial: Dial | None = None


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


class Measure(Struct):
    """What every detector of one back-test is measured with."""

    plan: Plan
    shape: Shape
    main: Run
    gate: float
    alerts: AlertSettings
    # Of the rows.
    end: datetime

    def of_baseline(self, run: Run) -> list[Segment]:
        sent = Sent.of(run, self.shape, None)
        return [self._segment(span, part, sent, None) for span, part in self._parts(run)]

    def of_profile(self, said: Replay, top: int = 0) -> list[Segment]:
        shape, segments = self.shape, []
        sent, found = Sent.of(said.run, shape, said.alerts), lives(said.incidents, self.end)
        # An incident opens at the end of a window, and belongs where that window does.
        opened = np.array([life.opened.timestamp() for life in found], np.int64)
        opened -= shape.window * shape.period
        leads = {window.start: window for window in said.windows} if top else {}
        for span, run in self._parts(said.run):
            segment = self._segment(span, run, sent, self.alerts.budget)
            segment.top = [_top(run, index, leads) for index in run.best_first()[:top]]
            if shape.profile == "live":
                own = list(compress(found, span.holds(opened, shape)))
                segment.dial = dial(
                    own, segment.seconds / (incident_days(self.alerts.once_in) * DAY)
                )
            segments.append(segment)
        return segments

    def _parts(self, run: Run) -> list[tuple[Span, Run]]:
        """The segments in which a run has windows."""
        parts = ((s, run.where(s.holds(run.start, self.shape))) for s in self.plan.segments)
        return [(span, part) for span, part in parts if len(part.p)]

    def _segment(self, span: Span, run: Run, sent: Sent, budget: int | None) -> Segment:
        main = self.main.p[span.holds(self.main.start, self.shape)]
        share = float((main <= self.gate).mean()) if len(main) else self.gate
        alerts = int(span.holds(sent.start, self.shape).sum())
        seconds = len(run.p) * self.shape.window * self.shape.period
        return Segment(
            name=span.name,
            windows=len(run.p),
            counts=_counts(run),
            alerts=alerts,
            selection=paper_selection(run, self.shape, budget),
            matched_share=share,
            top=[],
            events=list(self._events(run, sent, share)),
            seconds=seconds,
            alerts_a_year=a_year(alerts, seconds),
        )

    def _events(self, run: Run, sent: Sent, share: float) -> Iterator[EventRank]:
        order, flagged = run.best_first(), run.flagged(share)
        length = self.shape.window * self.shape.period
        for event in self.plan.events:
            inside = event.holds(run.start, self.shape)
            if inside.any():
                place, starts = int(inside[order].argmax()), run.start[inside]
                best = order[place]
                yield EventRank(
                    name=event.name,
                    windows=len(starts),
                    rank=place + 1,
                    p=float(run.p[best]),
                    start=instant(int(run.start[best])),
                    alerted=bool(sent.during(starts[0], starts[-1] + length)),
                    flagged_at_matched_share=bool(flagged[best]),
                )


def _counts(run: Run) -> list[Count]:
    counts = RankCounts(ALPHAS)
    for p in run.p.tolist():
        counts.add(p)
    return counts.counts()


def _top(run: Run, index: int, leads: dict[datetime, Window]) -> Top:
    start = instant(int(run.start[index]))
    window = leads.get(start)
    lead = (window.lead_stream, window.lead_channel) if window else (None, None)
    return Top(start, float(run.score[index]), float(run.p[index]), bool(run.alerted[index]), *lead)
