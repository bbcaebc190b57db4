"""The figures that need no broker."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from tracec.core.feed import Feed
from tracec.schemas.errors import TracecError
from tracec.schemas.rows import Row
from tracec.schemas.settings import FeedSettings, Settings
from tracec.tools import synthetic
from tracec.tools.benchmark import Figure
from tracec.tools.commands.score import BATCH_ROWS

TRACEC = [sys.executable, "-m", "tracec.tools"]
PROFILES = (Settings(profile="paper"), Settings(profile="live"))


def seconds(work: Callable[[], object], tries: int = 3) -> float:
    """The best of a few tries: the others were disturbed."""
    times = []
    for _ in range(tries):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


def _command(*arguments: object) -> None:
    done = subprocess.run(
        [*TRACEC, *map(str, arguments)], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
    )
    if done.returncode:
        raise TracecError(done.stderr.decode(errors="replace").strip())


def _push(rows: list[Row], settings: Settings) -> Feed:
    feed = Feed("gb", settings)
    for start in range(0, len(rows), BATCH_ROWS):
        feed.push(rows[start : start + BATCH_ROWS])
    return feed


def _river(rows: list[Row]) -> float:
    try:
        from river import anomaly, preprocessing
    except ImportError:
        raise TracecError('the baseline needs River: pip install ".[benchmark]"') from None
    examples = [{str(n): v for n, v in enumerate(row.values) if v is not None} for row in rows]

    def loop() -> None:
        model = preprocessing.MinMaxScaler() | anomaly.HalfSpaceTrees(seed=0)
        for example in examples:
            model.score_one(example)
            model.learn_one(example)

    return len(rows) / seconds(loop)


def core(rows: list[Row], files: list[Path]) -> Iterator[Figure]:
    river = _river(rows)
    for settings in PROFILES:
        rate = len(rows) / seconds(partial(_push, rows, settings))
        yield Figure(f"core, {settings.profile}", rate, "rows/s", river, "River")
    for settings in PROFILES:
        rate = len(rows) / seconds(
            partial(_command, "score", *files, "--profile", settings.profile)
        )
        yield Figure(f"tracec score, {settings.profile}", rate, "rows/s", river, "River")


def scaling() -> Iterator[Figure]:
    long = synthetic.generate(14_610)[0]
    usual = long[: len(long) // 10]
    columns = [
        np.array([r.values for r in synthetic.generate(1461, seed)[0]]) for seed in range(10)
    ]
    wide = [Row(r.time, tuple(v)) for r, v in zip(usual, np.hstack(columns).tolist(), strict=True)]
    fifty = FeedSettings(streams=tuple(map(str, range(50))), timezone="Europe/London")
    for settings in PROFILES:
        name, base = settings.profile, seconds(partial(_push, usual, settings))
        took = seconds(partial(_push, long, settings), 1)
        yield Figure(f"ten times the rows, {name}", took, "s", base, "four years")
        took = seconds(partial(_push, wide, Settings(profile=name, feed=fifty)), 1)
        yield Figure(f"ten times the streams, {name}", took, "s", base, "five streams")
    # A whole number of weeks apart, since the state grows through each week and then falls back.
    large, small = (len(_push(long[: 336 * n], Settings()).snapshot()) / 1e3 for n in (2000, 200))
    yield Figure("live's state after ten times the rows", large, "kB", small, "200 weeks")


def commands() -> Iterator[Figure]:
    yield Figure("tracec --help", seconds(partial(_command, "--help")), "s")
    with tempfile.TemporaryDirectory() as name:
        rows, month, page = (Path(name, file) for file in ("rows.csv", "month.csv", "report.html"))
        years = synthetic.generate(2557, faults=True)[0]
        rows.write_text(synthetic.as_csv(years))
        yield Figure(
            "report on seven years",
            seconds(partial(_command, "report", rows, "--out", page), 1),
            "s",
        )
        rows.write_text(synthetic.as_csv(years[: 31 * 48]))
        day = [
            f"{s // 3600:02}:{s // 60 % 60:02}:{s % 60:02},50.0{s % 97:02}\n" for s in range(86_400)
        ]
        with month.open("w") as file:
            file.write("dtm,f\n")
            file.writelines(f"2024-01-{n:02} {line}" for n in range(1, 32) for line in day)
        took = seconds(partial(_command, "score", rows, "--frequency", month), 1)
        yield Figure("score with a month of 1 s frequency", took, "s")
