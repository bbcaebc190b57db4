"""A whole back-test: the profile, and on request its ablations, baselines, faults and labels."""

from collections.abc import Callable
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from tracec.core.scoring.arrays import Floats, Ints
from tracec.schemas.errors import InputError
from tracec.schemas.policy import USUAL_GATE, AlertSettings
from tracec.schemas.rows import Row
from tracec.schemas.settings import Settings
from tracec.schemas.snapshot import Shape
from tracec.tools.evaluation import faults
from tracec.tools.evaluation.baselines import BASELINES, Score, fit_windows, ranked
from tracec.tools.evaluation.plan import Plan, make_plan
from tracec.tools.evaluation.recall import FaultResult, FaultScore, LabelResult, against_labels
from tracec.tools.evaluation.runs import Grid, Replay, accepted, replay
from tracec.tools.evaluation.segments import Judge, Segment
from tracec.tools.files.dataset import Dataset
from tracec.tools.terminal import note, note_rejects, progress, row_counts, summary

WARM_UP_WINDOWS = 340


class Request(NamedTuple):
    events: Path | None = None
    top: int = 5
    ablation: bool = False
    baselines: bool = False
    # A seed, or a file.
    faults: str | None = None
    fault_runs: int = 8
    labels: str | None = None


class Result(Struct):
    """One detector's figures."""

    name: str
    segments: list[Segment]
    faults: FaultResult | None = None
    labels: LabelResult | None = None


class Evaluation(Struct):
    """What `tracec evaluate --json` prints."""

    settings: Shape
    alerts: AlertSettings
    rows: dict[str, int]
    detector: Result
    ablation: list[Result]
    baselines: list[Result]
    # Baselines that did not run, each with the way to install it.
    unavailable: dict[str, str]


def evaluate(
    data: Dataset, request: Request, observer: Callable[[Ints, Floats, Floats], None] | None = None
) -> tuple[Evaluation, Replay, Plan]:
    settings, shape, decoded = data.settings, data.shape, data.decoded()
    labels = data.labels(request.labels) if request.labels else None
    main = replay(decoded, settings, observer)
    note_rejects(main.rejects)
    if not main.windows:
        raise InputError(f"there is nothing to evaluate: {summary(main.status)}")
    note(summary(main.status))
    rows, gate, budget = (
        accepted(decoded, shape),
        settings.alerts.gate or USUAL_GATE,
        settings.alerts.budget,
    )
    plan = make_plan(request.events, shape, rows[0].time, rows[-1].time + shape.period)
    judge = Judge(plan, shape, main.run, gate)
    detector = Result(shape.profile, judge.segments(main.run, budget, request.top, main.windows))
    ranks = {event.name for segment in detector.segments for event in segment.events}
    for span in plan.events if request.events else ():
        if span.name not in ranks:
            note(f"event {span.name!r} has no scored window in any segment")

    grid = Grid.of(rows, shape)
    fitted = fit_windows(grid)
    planted = _faults(request, data, rows, fitted)
    scores, unavailable = _fit_baselines(grid, fitted) if request.baselines else ({}, {})
    runs = {name: ranked(score, grid, fitted) for name, score in scores.items()}
    baselines = [Result(name, judge.segments(run, None)) for name, run in runs.items()]
    if labels is not None:
        for result, run in zip([detector, *baselines], [main.run, *runs.values()], strict=True):
            result.labels = against_labels(run, labels, shape, gate)
    if planted:
        found = _find(planted, rows, data, scores, fitted)
        for result, outcome in zip([detector, *baselines], found, strict=True):
            result.faults = outcome
    ablation = _ablate(rows, settings, judge) if request.ablation else []
    counts = row_counts(main.status)
    whole = Evaluation(shape, settings.alerts, counts, detector, ablation, baselines, unavailable)
    return whole, main, plan


def _ablate(rows: list[Row], settings: Settings, judge: Judge) -> list[Result]:
    names = judge.shape.channels
    subsets = [each for size in range(len(names), 0, -1) for each in combinations(names, size)]
    results = []
    with progress("channel subsets", len(subsets)) as advance:
        for subset in subsets:
            run = replay(rows, replace(settings, feed=replace(settings.feed, channels=subset))).run
            results.append(Result(" + ".join(subset), judge.segments(run, settings.alerts.budget)))
            advance(len(results))
    return results


def _fit_baselines(grid: Grid, fitted: int) -> tuple[dict[str, Score], dict[str, str]]:
    scores, unavailable = {}, {}
    with progress("fitting baselines", len(BASELINES)) as advance:
        for done, baseline in enumerate(BASELINES, 1):
            try:
                scores[baseline.name] = baseline.fit(grid, fitted)
            except ImportError:
                unavailable[baseline.name] = f'pip install ".[{baseline.extra}]"'
            advance(done)
    for name, command in unavailable.items():
        note(f"{name} is left out; to have it, run {command} in tracec's folder")
    return scores, unavailable


def _faults(
    request: Request, data: Dataset, rows: list[Row], fitted: int
) -> list[list[faults.Fault]]:
    if request.faults is None:
        return []
    if not request.faults.isdecimal():
        return faults.read(Path(request.faults), rows, data.shape, data.settings.input, note)
    # After every detector's fit and warm-up, and the same whichever profile is tried.
    window = data.shape.window
    first = min((fitted + WARM_UP_WINDOWS) * window, (fitted * window + len(rows)) // 2)
    return faults.generate(rows, first, int(request.faults), request.fault_runs)


def _find(
    planted: list[list[faults.Fault]],
    rows: list[Row],
    data: Dataset,
    scores: dict[str, Score],
    fitted: int,
) -> list[FaultResult]:
    if not any(planted):
        raise InputError("no fault could be written: the streams hardly vary")
    since = min(fault.rows[0] for run in planted for fault in run)
    gate = data.settings.alerts.gate or USUAL_GATE
    own, *others = (FaultScore(rows, data.shape, gate, since) for _ in range(1 + len(scores)))
    with progress("runs with faults", len(planted)) as advance:
        for done, run in enumerate(planted, 1):
            changed = faults.with_faults(rows, run)
            share = own.add(replay(changed, data.settings).run, run)
            for other, score in zip(others, scores.values(), strict=True):
                other.add(ranked(score, Grid.of(changed, data.shape), fitted), run, share)
            advance(done)
    return [each.result() for each in (own, *others)]
