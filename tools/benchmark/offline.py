"""The figures that need no broker."""

import math
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from tracec.core.feed import Feed
from tracec.schemas.errors import TracecError, how_to_install
from tracec.schemas.rows import Row
from tracec.schemas.settings import FeedSettings, Settings
from tracec.tools import synthetic
from tracec.tools.benchmark import Figure
from tracec.tools.benchmark.process import complete
from tracec.tools.children import TRACEC
from tracec.tools.commands.score import BATCH_ROWS

PROFILES = (Settings(profile="paper"), Settings(profile="live"))


def seconds(*works: Callable[[], object], rounds: int = 5) -> list[float]:
    """The least CPU time of each. They take turns, so that a slow spell hits them all."""
    best = [math.inf] * len(works)
    for _ in range(rounds):
        for number, work in enumerate(works):
            began = _cpu_seconds()
            work()
            best[number] = min(best[number], _cpu_seconds() - began)
    return best


def _cpu_seconds() -> float:
    """With that of the commands that have ended."""
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def _command(*arguments: object) -> Callable[[], object]:
    return partial(complete, *TRACEC, *arguments)


def _push(rows: list[Row], settings: Settings) -> Feed:
    feed = Feed("gb", settings)
    for start in range(0, len(rows), BATCH_ROWS):
        feed.push(rows[start : start + BATCH_ROWS])
    return feed


def _push_each(feeds: list[list[Row]], settings: Settings) -> None:
    for rows in feeds:
        _push(rows, settings)


def _river(rows: list[Row]) -> Callable[[], None]:
    try:
        from river import anomaly, preprocessing
    except ImportError:
        raise TracecError(f"the baseline needs River: {how_to_install('benchmark')}") from None
    examples = [{str(n): v for n, v in enumerate(row.values) if v is not None} for row in rows]

    def loop() -> None:
        model = preprocessing.MinMaxScaler() | anomaly.HalfSpaceTrees(seed=0)
        for example in examples:
            model.score_one(example)
            model.learn_one(example)

    return loop


def core(rows: list[Row], files: list[Path], rounds: int) -> Iterator[Figure]:
    works: dict[str, Callable[[], object]] = {}
    for settings in PROFILES:
        name = settings.profile
        works[f"core, {name}"] = partial(_push, rows, settings)
        works[f"tracec score, {name}"] = _command("score", *files, "--profile", name)
    river, *ours = seconds(_river(rows), *works.values(), rounds=rounds)
    for title, took in zip(works, ours, strict=True):
        yield Figure(title, len(rows) / took, "rows/s", len(rows) / river, "River")


def scaling() -> Iterator[Figure]:
    long = synthetic.generate(14_610)[0]
    size = len(long) // 10
    tenths = [long[start : start + size] for start in range(0, 10 * size, size)]
    columns = [
        np.array([r.values for r in synthetic.generate(1461, seed)[0]]) for seed in range(10)
    ]
    values = np.hstack(columns).tolist()
    wide = [Row(row.time, tuple(each)) for row, each in zip(tenths[0], values, strict=True)]
    fifty = FeedSettings(streams=tuple(map(str, range(50))), timezone="Europe/London")
    for settings in PROFILES:
        name = settings.profile
        # All ten tenths: one alone would stay in the processor's cache, and miss slow spells.
        base, longer, wider = seconds(
            partial(_push_each, tenths, settings),
            partial(_push, long, settings),
            partial(_push, wide, Settings(profile=name, feed=fifty)),
            rounds=3,
        )
        yield Figure(f"ten times the rows, {name}", longer, "s", base / 10, "four years")
        yield Figure(f"ten times the streams, {name}", wider, "s", base / 10, "five streams")
    # A whole number of weeks apart, since the state grows through each week and then falls back.
    large, small = (len(_push(long[: 336 * n], Settings()).snapshot()) / 1e3 for n in (2000, 200))
    yield Figure("live's state after ten times the rows", large, "kB", small, "200 weeks")


def commands() -> Iterator[Figure]:
    yield Figure("tracec --help", seconds(_command("--help"))[0], "s")
    with tempfile.TemporaryDirectory() as name:
        rows, month, page = (Path(name, file) for file in ("rows.csv", "month.csv", "report.html"))
        years = synthetic.generate(2557, faults=True)[0]
        rows.write_text(synthetic.as_csv(years))
        (took,) = seconds(_command("report", rows, "--out", page), rounds=1)
        yield Figure("report on seven years", took, "s")
        rows.write_text(synthetic.as_csv(years[: 31 * 48]))
        day = [
            f"{s // 3600:02}:{s // 60 % 60:02}:{s % 60:02},50.0{s % 97:02}\n" for s in range(86_400)
        ]
        with month.open("w") as file:
            file.write("dtm,f\n")
            file.writelines(f"2024-01-{n:02} {line}" for n in range(1, 32) for line in day)
        took = seconds(_command("score", rows, "--frequency", month), rounds=1)[0]
        yield Figure("score with a month of 1 s frequency", took, "s")
