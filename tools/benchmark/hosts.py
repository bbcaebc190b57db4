"""Copies of one Telegraf host, through `ingest` and `run` together, with no settings."""

import gzip
import time
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from itertools import groupby
from pathlib import Path
from typing import Any

import msgspec

from tracec.core.feed import Feed
from tracec.core.reading.pipeline import Pipeline
from tracec.core.reading.reader import SourceRecord
from tracec.core.times.calendar import DAY
from tracec.schemas.errors import InputError
from tracec.schemas.ingest import IngestSettings
from tracec.schemas.rows import Sample
from tracec.schemas.settings import Settings
from tracec.tools.benchmark import OTHER, Figure, state
from tracec.tools.benchmark.deployment import Cluster
from tracec.tools.benchmark.process import TRACEC, wait_for

HOSTS, PERIOD = 100, 10
# In periods. A feed must have learned its shape, and be scoring, before it is timed.
WARM, TIMED = 80, 24
# While it warms. More would leave the buffers of a backlog in the memory that is measured.
SENT_AT_ONCE = 4


class _Metric(msgspec.Struct):
    """A record of Telegraf's JSON output."""

    fields: dict[str, Any]
    name: str
    tags: dict[str, str]
    timestamp: int


Capture = list[list[_Metric]]


def read_capture(path: Path) -> Capture:
    """A host's records, period by period."""
    try:
        data = path.read_bytes()
        text = gzip.decompress(data) if path.suffix == ".gz" else data
        metrics = msgspec.json.Decoder(_Metric).decode_lines(text)
    except (OSError, EOFError, ValueError, zlib.error) as error:
        raise InputError(f"cannot read {path} as lines of Telegraf's JSON: {error}") from None
    metrics.sort(key=lambda each: each.timestamp)
    periods = [list(own) for _, own in groupby(metrics, lambda each: each.timestamp // PERIOD)]
    if len(periods) < WARM + TIMED or len({each.tags.get("host") for each in metrics}) > 1:
        raise InputError(f"{path} must hold {WARM + TIMED} periods of {PERIOD} s, from one host")
    return periods[: WARM + TIMED]


class Hosts:
    """One install's `ingest` and `run`, and the hosts that send to them."""

    def __init__(self, stack: ExitStack, cluster: Cluster, program: Sequence[str]) -> None:
        self._source, self._scored = cluster.deploy(), cluster.deploy()
        (self.run,) = stack.enter_context(self._scored.running((*program, "run")))
        self._source.ingest_into(self._scored.settings.topics.rows)
        (self.ingest,) = stack.enter_context(self._source.started((*program, "ingest")))
        wait_for(lambda: self.ingest.is_assigned, [self.ingest], "join its group")

    def take(self, pairs: list[tuple[bytes, bytes]]) -> None:
        self._source.send(pairs)
        self._source.drain()
        self._scored.drain_transactions()


def through_kafka(
    cluster: Cluster, capture: Capture, hosts: int, against: Path | None
) -> Iterator[Figure]:
    """A core's hosts follow from the CPU time of a period, in which every host sends at once."""
    shift = (int(time.time()) - capture[-1][-1].timestamp) // PERIOD * PERIOD
    with ExitStack() as stack:
        programs = [TRACEC, (str(against),)] if against else [TRACEC]
        installs = [Hosts(stack, cluster, program) for program in programs]

        def send(periods: Capture) -> None:
            pairs = [pair for period in periods for pair in copies(period, hosts, shift)]
            # They take turns, so that a slow spell of the machine hits both.
            for each in installs:
                each.take(pairs)

        idle = [each.run.resident_bytes() for each in installs]
        for start in range(0, WARM, SENT_AT_ONCE):
            send(capture[start : start + SENT_AT_ONCE])
        began = [(each.ingest.cpu_seconds(), each.run.cpu_seconds()) for each in installs]
        for period in capture[WARM:]:
            send([period])
        found = []
        for each, empty, (ingest, run) in zip(installs, idle, began, strict=True):
            ingest, run = each.ingest.cpu_seconds() - ingest, each.run.cpu_seconds() - run
            memory = (each.run.resident_bytes() - empty) / hosts / 1e6
            found.append((memory, ingest, run))
    served = hosts * TIMED
    for name, unit, values in (
        ("memory of each in run", "MB", [memory for memory, _, _ in found]),
        ("CPU of each in ingest", "ms/period", [1e3 * cpu / served for _, cpu, _ in found]),
        ("CPU of each in run", "ms/period", [1e3 * cpu / served for _, _, cpu in found]),
        ("a core keeps up with", "hosts", [PERIOD * served / sum(cpu) for _, *cpu in found]),
    ):
        baseline = (values[1], OTHER) if against else ()
        yield Figure(f"{hosts:,} hosts, {name}", values[0], unit, *baseline)


def copies(period: list[_Metric], hosts: int, shift: int) -> Iterator[tuple[bytes, bytes]]:
    for name in (f"host-{number}" for number in range(hosts)):
        for each in period:
            copy = _Metric(
                each.fields, each.name, each.tags | {"host": name}, each.timestamp + shift
            )
            yield name.encode(), msgspec.json.encode(copy)


def aged(capture: Capture, days: float = 28) -> Figure:
    """The memory of the host's feed after that long, in which its streams carry made-up values."""
    pipeline, feed = Pipeline(IngestSettings()), Feed("host", Settings())
    for metric in (each for period in capture for each in period):
        for _, document in pipeline.record(SourceRecord(msgspec.json.encode(metric))).documents():
            feed.push([feed.decoder.fields(document)])
    new, names, start = state.restored_bytes(feed), feed.shape.streams, capture[-1][-1].timestamp
    for first in range(start + PERIOD, start + int(days * DAY), DAY // 24):
        rows = state.made_up(range(first, first + DAY // 24, PERIOD), len(names))
        feed.push(Sample(float(row.time), names, row.values) for row in rows)
    name = f"a host's {len(names)} streams in memory, after {days:g} days"
    return Figure(name, state.restored_bytes(feed) / 1e6, "MB", new / 1e6, "when new")
