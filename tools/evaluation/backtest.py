"""A whole back-test: the profile, and on request its ablations, baselines, faults and labels."""

import zlib
from collections import Counter
from collections.abc import Iterator, Mapping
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
from tracec.tools.evaluation import faults, plain_faults
from tracec.tools.evaluation.baselines import fit_all, fit_windows, ranked
from tracec.tools.evaluation.dead import Dead, dead_streams
from tracec.tools.evaluation.incidents import (
    IncidentCount,
    IncidentSummary,
    a_year,
    against_chance,
    summaries,
)
from tracec.tools.evaluation.recall import FaultResult, FaultScore, LabelResult, against_labels
from tracec.tools.evaluation.request import Request as Request
from tracec.tools.evaluation.runs import FeedUnderTest, Grid, Observer, Replay
from tracec.tools.evaluation.schedule import Schedule, make_schedule
from tracec.tools.evaluation.segments import Segment, SegmentMeter
from tracec.tools.evaluation.thresholds import PlantedFault, Threshold, sweep, with_incidents
from tracec.tools.files.dataset import Dataset
from tracec.tools.terminal import note, note_rejects, row_counts, summary, tracked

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
    # Its incidents beside those that noise would give. None for paper, which has no incidents.
    dial: IncidentCount | None
    incidents: list[IncidentSummary]
    dead_streams: list[Dead]
    # Empty unless gravity decides what alerts.
    thresholds: list[Threshold] = []
    detector: Result
    ablation: list[Result] = []
    baselines: list[Result] = []
    # Baselines that did not run, each with the way to install it.
    unavailable: dict[str, str] = {}


class Backtest(NamedTuple):
    whole: Evaluation
    replay: Replay
    schedule: Schedule
    grid: Grid
    planted: list[PlantedFault]


class TooLittleError(InputError):
    """A feed has not enough rows, or labels, for what was asked."""


def backtests(
    feeds: list[Dataset], request: Request, observers: Mapping[Dataset, Observer] | None = None
) -> Iterator[tuple[Dataset, Backtest]]:
    """One at a time, so that a fleet's windows are never all in memory."""
    several, scored = len(feeds) > 1, 0
    if several and request.faults and request.seed is None:
        raise InputError(
            f"a file of faults is for one feed, and these are {len(feeds):,}; choose with --feed"
        )
    for data in feeds:
        with _skipping_if_short(data, several):
            yield data, evaluate(data, request, (observers or {}).get(data), several)
            scored += 1
    if not scored:
        raise InputError(f"none of the {len(feeds):,} feeds has enough rows to evaluate")


@contextmanager
def _skipping_if_short(data: Dataset, among_others: bool) -> Iterator[None]:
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
    feed = FeedUnderTest(data.feed or request.feed or DEFAULT_FEED, data.settings)
    shape = data.shape
    labels = data.labels(request.labels) if request.labels else None
    decoded, alerts = data.decoded(), data.settings.alerts
    main = feed.replay(decoded, observer)
    note_rejects(main.rejects)
    data.log.refused(Counter(reject.reason for reject in main.rejects), len(data))
    if not main.windows:
        raise TooLittleError(f"there is nothing to evaluate: {summary(main.status)}")
    note(f"{data.feed}: " * bool(data.feed) + summary(main.status))

    rows = feed.accepted(decoded)
    grid, gate = Grid.of(rows, shape), alerts.gate or USUAL_GATE
    first, last = (slot_of(row.time, shape.period) * shape.period for row in (rows[0], rows[-1]))
    schedule = make_schedule(request.events, shape, first, last + shape.period)
    meter = SegmentMeter(schedule, shape, main.run, gate, alerts, instant(last + shape.period))
    found, expected = summaries(main.incidents, meter.end), main.status.tally.expected_incidents
    seconds = len(main.windows) * shape.window * shape.period
    whole = Evaluation(
        feed=feed.name,
        settings=shape,
        alerts=alerts,
        rows=row_counts(main.status),
        start=instant(first),
        end=meter.end,
        seconds=seconds,
        alerts_sent=len(main.alerts),
        alerts_a_year=a_year(len(main.alerts), seconds),
        dial=against_chance(found, expected) if shape.profile == "live" else None,
        incidents=found,
        dead_streams=list(dead_streams(grid)),
        detector=Result(shape.profile, meter.of_profile(main, request.top)),
    )
    ranks = {event.name for segment in whole.detector.segments for event in segment.events}
    for span in schedule.events if request.events else ():
        if span.name not in ranks:
            note(f"event {span.name!r} has no scored window in any segment")

    fitted, fault_runs = fit_windows(grid), []
    with _skipping_if_short(data, among_others):
        fault_runs = _fault_runs(request, data, rows, fitted)
    scores, whole.unavailable = fit_all(grid, fitted) if request.baselines else ({}, {})
    runs = {name: ranked(score, grid, fitted) for name, score in scores.items()}
    whole.baselines = [Result(name, meter.segments(run)) for name, run in runs.items()]
    results = whole.detector, *whole.baselines
    if labels is not None:
        with _skipping_if_short(data, among_others):
            if not any(labels.values()):
                raise TooLittleError("the label column marks no row as anomalous")
            for result, run in zip(results, (main.run, *runs.values()), strict=True):
                result.labels = against_labels(run, labels, shape, gate)

    planted: list[PlantedFault] = []
    if fault_runs:
        since = min(fault.rows[0] for each in fault_runs for fault in each)
        own, *others = (FaultScore(rows, shape, gate, since) for _ in results)
        for each in tracked("runs with faults", fault_runs):
            replay = feed.judge(changed := faults.with_faults(rows, each))
            share = own.add(replay.run, each)
            planted += with_incidents("drill", each, rows, shape, replay.incidents)
            for other, score in zip(others, scores.values(), strict=True):
                other.add(ranked(score, Grid.of(changed, shape), fitted), each, share)
        for result, scored in zip(results, (own, *others), strict=True):
            result.faults = scored.result()
    if shape.profile == "live" and alerts.gate is None:
        planted += _plain_faults(request, rows, feed, shape)
        whole.thresholds = sweep(main.incidents, planted, seconds, alerts.once_in)
    if request.ablation:
        whole.ablation = list(_ablations(rows, feed, meter))
    return Backtest(whole, main, schedule, grid, planted)


def _ablations(rows: list[Row], feed: FeedUnderTest, meter: SegmentMeter) -> Iterator[Result]:
    """Every subset of paper's channels. Live has too many, so it loses one at a time."""
    names, settings = meter.shape.channels, feed.settings
    if meter.shape.profile == "paper":
        sizes = range(len(names), 0, -1)
        subsets = {" + ".join(each): each for size in sizes for each in combinations(names, size)}
    else:
        rests = {f"without {out}": tuple(name for name in names if name != out) for out in names}
        subsets = {"all channels": names} | {title: rest for title, rest in rests.items() if rest}
    for title, subset in tracked("channel subsets", subsets.items()):
        fewer = replace(settings, feed=replace(settings.feed, channels=subset))
        yield Result(title, meter.of_profile(FeedUnderTest(feed.name, fewer).judge(rows)))


def _fault_runs(
    request: Request, data: Dataset, rows: list[Row], fitted: int
) -> list[list[faults.Fault]]:
    if request.faults is None:
        return []
    if request.seed is None:
        runs = faults.read(Path(request.faults), rows, data.shape, data.settings.input, note)
    else:
        # After every detector's fit and warm-up, and the same whichever profile is tried.
        window = data.shape.window
        first = min((fitted + WARM_UP_WINDOWS) * window, (fitted * window + len(rows)) // 2)
        runs = faults.generate(rows, first, request.seed, request.fault_runs)
    if not any(runs):
        raise TooLittleError(
            "too few rows, or none that vary, are left after the warm-up for faults"
        )
    return runs


def _plain_faults(
    request: Request, rows: list[Row], feed: FeedUnderTest, shape: Shape
) -> Iterator[PlantedFault]:
    """Outages, freezes and surges, in runs of their own. A file of faults gets none."""
    if request.seed is None:
        return
    # By the feed's name too, or a fleet's faults would all come at once.
    seed = request.seed + zlib.crc32(feed.name.encode())
    for run in range(min(request.fault_runs, len(plain_faults.KINDS))):
        if planned := plain_faults.plan(rows, shape.period, seed + run):
            replay = feed.judge(faults.with_faults(rows, planned))
            yield from with_incidents("plain", planned, rows, shape, replay.incidents)
