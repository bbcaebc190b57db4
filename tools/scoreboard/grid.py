"""Power grids: NESO's years with their planted faults and known events, and ERCOT's load."""

from collections.abc import Iterator
from datetime import datetime
from functools import partial
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from tracec.core.arrays import Ints
from tracec.core.times.calendar import DAY, wall_clock, zone_of
from tracec.schemas.settings import Settings
from tracec.tools.evaluation.backtest import Result, evaluate
from tracec.tools.evaluation.recall import FaultResult
from tracec.tools.evaluation.request import Request
from tracec.tools.evaluation.runs import FeedUnderTest
from tracec.tools.scoreboard.trial import Board, Figures, Trial, read

SEEDED = Request(faults="1", fault_runs=12)
TEXAS = "America/Chicago"
LOAD_SHED = int(datetime(2021, 2, 15, tzinfo=zone_of(TEXAS)).timestamp())


def boards(trial: Trial) -> Iterator[Board]:
    years, ercot = trial.files("neso/*.csv"), trial.files("ercot/*.csv")
    (faults,) = trial.files("faults/faults.csv")
    requests = Request(faults=str(faults)), SEEDED, Request()
    frequencies = None, None, trial.files("frequency/stand-in-*.csv")
    measured = partial(_neso, trial.settings)
    listed, seeded, stand_in = trial.map(measured, (years, years, years[:1]), requests, frequencies)
    rows: dict[str, Figures] = {
        segment.name: {"alerts": segment.alerts}
        | {"p ≤ .05": segment.counts[0].observed, "benchmark": segment.counts[0].expected}
        for segment in listed.segments
    }
    yield Board("NESO", "Its five streams as published.", rows)
    rows = {
        event.name + suffix: {"rank": event.rank, "p": event.p, "alerted": int(event.alerted)}
        for result, suffix in ((listed, ""), (stand_in, ", with the stand-in"))
        for segment in result.segments[:2]
        for event in segment.events
    }
    yield Board("NESO: events", "The stand-in for frequency is real in the blackout alone.", rows)
    for title, result in (("the benchmark's faults", listed), ("faults from a seed", seeded)):
        yield from _faults(f"NESO: {title}", result.faults)
    yield _ercot(trial.settings, ercot)


def clock_changes(times: Ints, zone: str) -> list[int]:
    """The first of the times after each."""
    return list(times[1:][np.diff(wall_clock(times, zone) - times) != 0].tolist())


def _neso(
    settings: Settings, paths: list[Path], request: Request, frequency: list[Path] | None
) -> Result:
    return evaluate(read(paths, settings, frequency), request).whole.detector


def _faults(title: str, result: FaultResult) -> Iterator[Board]:
    rows = {
        each.kind: {"faults": each.faults, "alerted": each.alerted, "named": each.named}
        | {"found": each.found, "hours": each.delay_seconds and each.delay_seconds / 3600}
        for each in result.kinds
    }
    note = "Named: the alert leads with the faulty stream. Hours: the median delay in finding it."
    yield Board(title, note, rows)
    row = {"% flagged": 100 * result.flagged_share, "other alerts": result.other_alerts_a_year}
    yield Board(f"{title}, their cost", "Other alerts are for a year.", {"all runs": row})


def _ercot(settings: Settings, paths: list[Path]) -> Board:
    form = replace(settings.input, time_column="Hour Ending", hour_ending=True)
    data = read(paths, replace(settings, input=form, feed=replace(settings.feed, timezone=TEXAS)))
    changes, rows = clock_changes(data.times().astype(np.int64), TEXAS), {}
    for name, zone in (("in its own zone", TEXAS), ("with no zone set", None)):
        zoned = replace(data.settings, feed=replace(data.settings.feed, timezone=zone))
        run = FeedUnderTest("ercot", zoned).replay(data.decoded()).run
        shed = run.alerts_during(LOAD_SHED, LOAD_SHED + DAY)
        rows[name] = {
            "alerts": len(run.alerts),
            "on 15 February 2021": len(shed),
            "from the hour": (shed[0].start - LOAD_SHED) // 3600 if shed else None,
            "after a clock change": sum(len(run.alerts_during(at, at + 4 * DAY)) for at in changes),
        }
    return Board("ERCOT", f"After a clock change is within four days of {len(changes)}.", rows)
