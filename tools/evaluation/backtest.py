"""A whole back-test: the profile, and on request its ablations, baselines, faults and labels."""

import zlib
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from tracec.core.times.calendar import instant, slot_of
from tracec.schemas.errors import InputError
from tracec.schemas.policy import USUAL_GATE, AlertSettings
from tracec.schemas.rows import Row
from tracec.schemas.settings import DEFAULT_FEED
from tracec.schemas.snapshot import Shape
from tracec.tools.evaluation import faults, plain_faults, trade
from tracec.tools.evaluation.baselines import Score, fit_all, fit_windows, ranked
from tracec.tools.evaluation.dead import Dead, dead_streams
from tracec.tools.evaluation.incidents import Dial, Life, a_year, dial, lives
from tracec.tools.evaluation.plan import Plan, make_plan
from tracec.tools.evaluation.recall import FaultResult, FaultScore, LabelResult, against_labels
from tracec.tools.evaluation.request import Request as Request
from tracec.tools.evaluation.runs import Grid, Observer, Replay, Subject
from tracec.tools.evaluation.segments import Measure, Segment
from tracec.tools.files.dataset import Dataset
from tracec.tools.terminal import note, note_rejects, progress, row_counts, summary

WARM_UP_WINDOWS = 340


class Result(Struct):
    """One detector's figures."""

    name: str
    segments: list[Segment]
    faults: FaultResult | None = None
    labels: LabelResult | None = None


class Evaluation(Struct, kw_only=True):
    """What `tracec evaluate --json` prints for a feed."""

    feed: str
    settings: Shape
    alerts: AlertSettings
    rows: dict[str, int]
    # Of the accepted rows; and how much of that time was scored.
    start: datetime
    end: datetime
    seconds: int
    alerts_sent: int
    alerts_a_year: float
    # None for paper, which has no incidents.
    dial: Dial | None
    incidents: list[Life]
    dead_streams: list[Dead]
    # Empty unless gravity decides what alerts.
    thresholds: list[trade.Threshold] = []
    detector: Result
    ablation: list[Result] = []
    baselines: list[Result] = []
    # Baselines that did not run, each with the way to install it.
    unavailable: dict[str, str] = {}


class Backtest(NamedTuple):
    whole: Evaluation
    replay: Replay
    plan: Plan
    grid: Grid
    drill: list[trade.Planted]


class TooLittleError(InputError):
    """A feed has not enough rows, or labels, for what was asked."""


@contextmanager
def spared(data: Dataset, among_others: bool) -> Iterator[None]:
    """One short feed does not end the back-test of a fleet."""
    try:
        yield
    except TooLittleError as error:
        if not among_others:
            raise
        data.log.note(f"{data.feed}: {error}")


def evaluate(
    data: Dataset, request: Request, observer: Observer | None = None, among_others: bool = False
) -> Backtest:
    subject, shape = Subject(data.feed or request.feed or DEFAULT_FEED, data.settings), data.shape
    labels = data.labels(request.labels) if request.labels else None
    decoded = data.decoded()
    main = subject.replay(decoded, observer)
    note_rejects(main.rejects)
    data.log.refused(Counter(reject.reason for reject in main.rejects), len(data))
    if not main.windows:
        raise TooLittleError(f"there is nothing to evaluate: {summary(main.status)}")
    note(f"{data.feed}: " * bool(data.feed) + summary(main.status))

    rows = subject.accepted(decoded)
    grid, gate = Grid.of(rows, shape), data.settings.alerts.gate or USUAL_GATE
    first, last = (slot_of(row.time, shape.period) * shape.period for row in (rows[0], rows[-1]))
    plan = make_plan(request.events, shape, first, last + shape.period)
    measure = Measure(
        plan, shape, main.run, gate, data.settings.alerts, instant(last + shape.period)
    )
    whole = _findings(subject.name, main, grid, measure, instant(first), request.top)
    ranks = {event.name for segment in whole.detector.segments for event in segment.events}
    for span in plan.events if request.events else ():
        if span.name not in ranks:
            note(f"event {span.name!r} has no scored window in any segment")

    fitted, planted = fit_windows(grid), []
    with spared(data, among_others):
        planted = _faults(request.faults, request.fault_runs, data, rows, fitted)
    scores, whole.unavailable = fit_all(grid, fitted) if request.baselines else ({}, {})
    runs = {name: ranked(score, grid, fitted) for name, score in scores.items()}
    whole.baselines = [Result(name, measure.of_baseline(run)) for name, run in runs.items()]
    if labels is not None:
        with spared(data, among_others):
            if not any(labels.values()):
                raise TooLittleError("the label column marks no row as anomalous")
            whole.detector.labels = against_labels(main.run, labels, shape, gate, main.alerts)
            for result, run in zip(whole.baselines, runs.values(), strict=True):
                result.labels = against_labels(run, labels, shape, gate)
    drill: list[trade.Planted] = []
    if planted:
        found, drill = _find(planted, rows, subject, measure, scores, fitted)
        for result, outcome in zip([whole.detector, *whole.baselines], found, strict=True):
            result.faults = outcome
    if shape.profile == "live" and data.settings.alerts.gate is None:
        drill += _plain_drill(request, rows, subject, shape)
        once_in = data.settings.alerts.once_in
        whole.thresholds = trade.thresholds(main.incidents, drill, whole.seconds, once_in)
    if request.ablation:
        whole.ablation = _ablate(rows, subject, measure)
    return Backtest(whole, main, plan, grid, drill)


def _findings(
    feed: str, main: Replay, grid: Grid, measure: Measure, start: datetime, top: int
) -> Evaluation:
    shape, found = measure.shape, lives(main.incidents, measure.end)
    seconds = len(main.windows) * shape.window * shape.period
    return Evaluation(
        feed=feed,
        settings=shape,
        alerts=measure.alerts,
        rows=row_counts(main.status),
        start=start,
        end=measure.end,
        seconds=seconds,
        alerts_sent=len(main.alerts),
        alerts_a_year=a_year(len(main.alerts), seconds),
        dial=dial(found, main.status.tally.expected_incidents) if shape.profile == "live" else None,
        incidents=found,
        dead_streams=list(dead_streams(grid)),
        detector=Result(shape.profile, measure.of_profile(main, top)),
    )


def _subsets(shape: Shape) -> dict[str, tuple[str, ...]]:
    """Every one for paper. Live has too many, so its channels are left out one at a time."""
    names = shape.channels
    if shape.profile == "paper":
        sizes = range(len(names), 0, -1)
        return {" + ".join(each): each for size in sizes for each in combinations(names, size)}
    rests = {f"without {out}": tuple(name for name in names if name != out) for out in names}
    return {"all channels": names} | {title: rest for title, rest in rests.items() if rest}


def _ablate(rows: list[Row], subject: Subject, measure: Measure) -> list[Result]:
    subsets, settings, results = _subsets(measure.shape), subject.settings, []
    with progress("channel subsets", len(subsets)) as advance:
        for title, subset in subsets.items():
            fewer = replace(settings, feed=replace(settings.feed, channels=subset))
            results.append(
                Result(title, measure.of_profile(Subject(subject.name, fewer).judge(rows)))
            )
            advance(len(results))
    return results


def _faults(
    source: str | None, runs: int, data: Dataset, rows: list[Row], fitted: int
) -> list[list[faults.Fault]]:
    if source is None:
        return []
    if source.isdecimal():
        # After every detector's fit and warm-up, and the same whichever profile is tried.
        window = data.shape.window
        first = min((fitted + WARM_UP_WINDOWS) * window, (fitted * window + len(rows)) // 2)
        planted = faults.generate(rows, first, int(source), runs)
    else:
        planted = faults.read(Path(source), rows, data.shape, data.settings.input, note)
    if not any(planted):
        raise TooLittleError(
            "too few rows, or none that vary, are left after the warm-up for faults"
        )
    return planted


def _find(
    planted: list[list[faults.Fault]],
    rows: list[Row],
    subject: Subject,
    measure: Measure,
    scores: dict[str, Score],
    fitted: int,
) -> tuple[list[FaultResult], list[trade.Planted]]:
    shape, since = measure.shape, min(fault.rows[0] for run in planted for fault in run)
    own, *others = (FaultScore(rows, shape, measure.gate, since) for _ in range(1 + len(scores)))
    drill = []
    with progress("runs with faults", len(planted)) as advance:
        for done, run in enumerate(planted, 1):
            changed = faults.with_faults(rows, run)
            said = subject.judge(changed)
            share = own.add(said.run, run, alerts=said.alerts)
            drill += trade.planted("drill", run, rows, shape, said.incidents)
            for other, score in zip(others, scores.values(), strict=True):
                other.add(ranked(score, Grid.of(changed, shape), fitted), run, share)
            advance(done)
    return [each.result() for each in (own, *others)], drill


def _plain_drill(
    request: Request, rows: list[Row], subject: Subject, shape: Shape
) -> list[trade.Planted]:
    """Outages, freezes and surges, in runs of their own. A file of faults gets none."""
    if not (request.faults and request.faults.isdecimal()):
        return []
    # By the feed's name too, or a fleet's faults would all come at once.
    seed, drill = int(request.faults) + zlib.crc32(subject.name.encode()), []
    for run in range(min(request.fault_runs, len(plain_faults.KINDS))):
        if planned := plain_faults.plan(rows, shape.period, seed + run):
            said = subject.judge(faults.with_faults(rows, planned))
            drill += trade.planted("plain", planned, rows, shape, said.incidents)
    return drill
