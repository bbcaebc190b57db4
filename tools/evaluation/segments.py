"""One segment's figures: alerts, rank counts, the paper's selection, top windows and events."""

from collections import Counter
from collections.abc import Iterator
from datetime import datetime
from itertools import compress
from typing import Literal

import numpy as np
from msgspec import Struct, convert
from msgspec.structs import asdict

from tracec.consumer.display.calibration import Count, RankCounts
from tracec.core.alerts.budget import BLOCK_ROWS
from tracec.core.alerts.thresholds import incident_days
from tracec.core.arrays import Floats, Ints
from tracec.core.times.calendar import DAY, instant
from tracec.schemas.messages import Window
from tracec.schemas.policy import AlertSettings
from tracec.schemas.snapshot import Shape
from tracec.schemas.status import ALPHAS
from tracec.tools.evaluation.incidents import IncidentCount, a_year, against_chance, summaries
from tracec.tools.evaluation.runs import Detection, Replay
from tracec.tools.evaluation.schedule import Schedule, Span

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
    # Its incidents beside those that noise would give. For live alone.
    dial: IncidentCount | None = None


def benjamini_hochberg(p: Floats, level: float = BH_LEVEL) -> Ints:
    """The indices of the k smallest p, for the largest k with p₍ₖ₎ ≤ level × k / n.

    >>> benjamini_hochberg(np.array([0.9, 0.03, 0.02])).tolist()
    [2, 1]
    """
    order = p.argsort(kind="stable")
    passing = np.flatnonzero(p[order] <= level * np.arange(1, len(p) + 1) / len(p))
    return order[: passing[-1] + 1 if len(passing) else 0]


def paper_selection(run: Detection, shape: Shape, budget: int | None) -> Selection:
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


class SegmentMeter(Struct):
    """What every detector of one back-test is measured with."""

    schedule: Schedule
    shape: Shape
    # The profile's own, whose share of flagged windows the others match.
    main: Detection
    gate: float
    alerts: AlertSettings
    # Of the rows.
    end: datetime

    def segments(self, run: Detection, budget: int | None = None) -> list[Segment]:
        """Those in which a detector has windows."""
        return [self._segment(span, part, budget) for span, part in self._parts(run)]

    def of_profile(self, replay: Replay, top: int = 0) -> list[Segment]:
        """With what a baseline does not have: top windows that name a stream, and incidents."""
        shape, found = self.shape, summaries(replay.incidents, self.end)
        # An incident opens at the end of a window, and belongs where that window does.
        opened = np.array([each.opened.timestamp() for each in found], np.int64)
        opened -= shape.window * shape.period
        windows = {int(window.start.timestamp()): window for window in replay.windows}
        segments = self.segments(replay.run, self.alerts.budget)
        for segment, (span, run) in zip(segments, self._parts(replay.run), strict=True):
            segment.top = [_top(windows[start]) for start in run.start[run.best_first()[:top]]]
            if shape.profile == "live":
                expected = segment.seconds / (incident_days(self.alerts.once_in) * DAY)
                segment.dial = against_chance(
                    [*compress(found, span.holds(opened, shape))], expected
                )
        return segments

    def _parts(self, run: Detection) -> list[tuple[Span, Detection]]:
        parts = ((s, run.where(s.holds(run.start, self.shape))) for s in self.schedule.segments)
        return [(span, part) for span, part in parts if len(part.p)]

    def _segment(self, span: Span, run: Detection, budget: int | None) -> Segment:
        main = self.main.p[span.holds(self.main.start, self.shape)]
        share = float((main <= self.gate).mean()) if len(main) else self.gate
        alerts = int(span.holds(np.array([each.start for each in run.alerts]), self.shape).sum())
        seconds, counts = len(run.p) * self.shape.window * self.shape.period, RankCounts(ALPHAS)
        for p in run.p.tolist():
            counts.add(p)
        return Segment(
            name=span.name,
            windows=len(run.p),
            counts=counts.counts(),
            alerts=alerts,
            selection=paper_selection(run, self.shape, budget),
            matched_share=share,
            top=[],
            events=list(self._events(run, share)),
            seconds=seconds,
            alerts_a_year=a_year(alerts, seconds),
        )

    def _events(self, run: Detection, share: float) -> Iterator[EventRank]:
        order, flagged = run.best_first(), run.flagged(share)
        length = self.shape.window * self.shape.period
        for event in self.schedule.events:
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
                    alerted=bool(run.alerts_during(starts[0], starts[-1] + length)),
                    flagged_at_matched_share=bool(flagged[best]),
                )


def _top(window: Window) -> Top:
    return convert(asdict(window) | {"alerted": window.decision == "alerted"}, Top)
