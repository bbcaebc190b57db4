"""Copies of one Telegraf host, with no settings: when new, and with four weeks of history."""

import gzip
import time
import zlib
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import groupby, islice
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
from msgspec.structs import replace

from tracec.core.arrays import Floats
from tracec.core.reading.pipeline import Pipeline
from tracec.core.reading.reader import SourceRecord
from tracec.core.times.calendar import DAY
from tracec.schemas.errors import InputError
from tracec.schemas.ingest import IngestSettings
from tracec.schemas.rows import TIME_COLUMN
from tracec.tools.benchmark import Figure, Program, compared, state
from tracec.tools.benchmark.deployment import Cluster, Deployment
from tracec.tools.benchmark.fleet import WarmFleet
from tracec.tools.benchmark.process import complete

HOSTS, PERIOD = 100, 10
# In periods. A feed must have learned its shape, and be scoring, before it is timed.
WARM, TIMED = 80, 24
# While it warms. More would leave the buffers of a backlog in the memory that is measured.
SENT_AT_ONCE = 4


class TelegrafMetric(msgspec.Struct):
    """A record of Telegraf's JSON output."""

    fields: dict[str, Any]
    name: str
    tags: dict[str, str]
    timestamp: int


Capture = list[list[TelegrafMetric]]


def read_capture(path: Path) -> Capture:
    """A host's records, period by period."""
    try:
        data = path.read_bytes()
        text = gzip.decompress(data) if path.suffix == ".gz" else data
        metrics = msgspec.json.Decoder(TelegrafMetric).decode_lines(text)
    except (OSError, EOFError, ValueError, zlib.error) as error:
        raise InputError(f"cannot read {path} as lines of Telegraf's JSON: {error}") from None
    metrics.sort(key=lambda each: each.timestamp)
    periods = [list(own) for _, own in groupby(metrics, lambda each: each.timestamp // PERIOD)]
    if len(periods) < WARM + TIMED or len({each.tags.get("host") for each in metrics}) > 1:
        raise InputError(f"{path} must hold {WARM + TIMED} periods of {PERIOD} s, from one host")
    return periods[: WARM + TIMED]


class Install:
    """One install's `ingest` and `run`, and the hosts that send to them."""

    def __init__(self, stack: ExitStack, cluster: Cluster, program: Program) -> None:
        self._source, self._scored = Deployment(cluster), Deployment(cluster)
        (self.run,) = stack.enter_context(self._scored.running((*program, "run")))
        self.ingest = stack.enter_context(self._source.ingesting(program, self._scored))

    def take(self, pairs: list[tuple[bytes, bytes]]) -> None:
        self._source.send(pairs)
        self._source.drain()
        self._scored.drain_transactions()

    def used(self) -> list[float]:
        """The bytes that `run` has resident, and the CPU seconds of `ingest` and of `run`."""
        return [self.run.resident_bytes(), self.ingest.cpu_seconds(), self.run.cpu_seconds()]


def new(
    cluster: Cluster, programs: list[Program], capture: Capture, hosts: int
) -> Iterator[Figure]:
    """A core's hosts follow from the CPU time of a period, in which every host sends at once."""
    shift = (int(time.time()) - capture[-1][-1].timestamp) // PERIOD * PERIOD
    with ExitStack() as stack:
        installs = [Install(stack, cluster, program) for program in programs]

        def send(periods: Capture, at_once: int) -> Floats:
            """Gives what the installs have used by then, by (kind, install)."""
            for start in range(0, len(periods), at_once):
                part = periods[start : start + at_once]
                pairs = [pair for period in part for pair in copies(period, hosts, shift)]
                # They take turns, so that a slow spell of the machine hits both.
                for each in installs:
                    each.take(pairs)
            return np.array([each.used() for each in installs]).T

        idle, warm, last = send([], 1), send(capture[:WARM], SENT_AT_ONCE), send(capture[WARM:], 1)
    ingest, run = (last - warm)[1:] / (hosts * TIMED)
    for name, unit, values in (
        ("memory of each in run, when new", "MB", (last - idle)[0] / hosts / 1e6),
        ("CPU of each in ingest", "ms/period", 1e3 * ingest),
        ("CPU of each in run", "ms/period", 1e3 * run),
        ("a core keeps up with", "hosts", PERIOD / (ingest + run)),
    ):
        yield compared(f"{hosts:,} hosts, {name}", values.tolist(), unit)


def copies(period: list[TelegrafMetric], hosts: int, shift: int) -> Iterator[tuple[bytes, bytes]]:
    for name in (f"host-{number}" for number in range(hosts)):
        for each in period:
            copy = replace(each, tags=each.tags | {"host": name}, timestamp=each.timestamp + shift)
            yield name.encode(), msgspec.json.encode(copy)


def aged(
    cluster: Cluster, programs: list[Program], capture: Capture, hosts: int, days: float = 28
) -> Iterator[Figure]:
    """The memory of hosts that have that many days of history.

    Each install's `run` lives through one host's history. Another `run` then restores copies of
    that host and scores TIMED periods of each. What it has resident is set against an empty one's.
    """
    readings, memory, snapshots = readings_of(capture), [], []
    now = int(time.time()) // PERIOD * PERIOD
    times = range(now - int(days * DAY) - TIMED * PERIOD, now, PERIOD)
    for program in programs:
        records, one = made_up_host(readings, times), Deployment(cluster)
        with one.running((*program, "run")) as (run,):
            empty = run.resident_bytes()
            one.send((b"host", record) for record in islice(records, len(times) - TIMED))
            one.drain()
        export = "snapshot", "export", "host", "--out", "/dev/stdout"
        snapshots.append(complete(*program, *export, env=one.variables))
        fleet = WarmFleet(cluster, program, hosts, [(snapshots[-1], list(records))])
        with ExitStack() as stack:
            fleet.start(stack)
            for _ in range(TIMED):
                fleet.round_trip()
            memory.append((fleet.replicas[0].resident_bytes() - empty) / hosts / 1e6)
    history = f"{days:g} days of history"
    yield compared(f"{hosts:,} hosts, memory of each in run, with {history}", memory, "MB")
    constant = sum(len(set(values)) == 1 for values in readings.values())
    name = f"a host's {len(readings)} streams ({constant} constant), allocated with {history}"
    yield Figure(name, state.restored_bytes(snapshots[0]) / 1e6, "MB")


def readings_of(capture: Capture) -> dict[str, list[float]]:
    """The values of each stream that `ingest` keeps."""
    pipeline, found = Pipeline(IngestSettings()), defaultdict(list)
    for metric in (each for period in capture for each in period):
        for _, _, values in pipeline.record(SourceRecord(msgspec.json.encode(metric))).rows:
            for stream, value in values.items():
                found[stream].append(value)
    return found


def made_up_host(readings: dict[str, list[float]], times: range) -> Iterator[bytes]:
    """A record for each time. Streams keep their ways: constant, only rising, or varying."""
    rows = state.made_up(times, len(readings))
    for column, seen in zip(rows.T, readings.values(), strict=True):
        if len(set(seen)) == 1:
            column[:] = seen[0]
        elif seen == sorted(seen):
            column[:] = column.round().cumsum()
    for at, row in zip(times, rows, strict=True):
        values = dict(zip(readings, row.tolist(), strict=True))
        yield msgspec.json.encode({TIME_COLUMN: at} | values)
