"""Running the parts that were chosen."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

from tracec.schemas.rows import Row
from tracec.schemas.settings import Settings
from tracec.tools import synthetic
from tracec.tools.benchmark import Figure, fleet, hosts, ingest, notify, offline, state, streaming
from tracec.tools.benchmark.deployment import Cluster
from tracec.tools.broker.local import local_broker
from tracec.tools.files.dataset import Dataset
from tracec.tools.terminal import note

_NEED_KAFKA = {"backlog", "fleet", "hosts", "ingest", "latency", "notify", "replicas"}


class Choice(NamedTuple):
    parts: list[str]
    files: list[Path]
    against: Path | None
    feeds: int | None
    rounds: int
    bootstrap: str | None
    host: Path | None = None


def measure(choice: Choice) -> Iterator[Figure]:
    parts, files = choice.parts, choice.files
    capture = hosts.read_capture(choice.host) if choice.host else []
    with ExitStack() as stack:
        if not files:
            files = [Path(stack.enter_context(tempfile.TemporaryDirectory()), "rows.csv")]
            files[0].write_text(synthetic.as_csv(synthetic.generate(1461)[0]))
        rows = [row for row in Dataset(files, Settings(), note).decoded() if isinstance(row, Row)]
        if "state" in parts:
            yield from state.sizes(choice.against)
        if "core" in parts:
            yield from offline.core(rows, files, choice.rounds)
        if "scaling" in parts:
            yield from offline.scaling()
        if "commands" in parts:
            yield from offline.commands()
        if _NEED_KAFKA.intersection(parts):
            bootstrap = choice.bootstrap or stack.enter_context(local_broker())
            cluster = Cluster(stack, bootstrap)
            yield from _through_kafka(cluster, choice, rows)
            if "hosts" in parts:
                count = choice.feeds or hosts.HOSTS
                yield from hosts.through_kafka(cluster, capture, count, choice.against)
                yield hosts.aged(capture)


def _through_kafka(cluster: Cluster, choice: Choice, rows: list[Row]) -> Iterator[Figure]:
    parts = choice.parts
    if "backlog" in parts:
        yield streaming.backlog(cluster, rows, "paper")
    if "backlog" in parts or "fleet" in parts:
        yield (one_feed := streaming.backlog(cluster, rows, "live"))
    if "fleet" in parts:
        feeds = choice.feeds or fleet.FEEDS
        yield from fleet.one_consumer(cluster, feeds, choice.against, one_feed.value)
    if "ingest" in parts:
        yield from ingest.backlog(cluster.kafka.bootstrap)
    if "latency" in parts:
        yield from streaming.latency(cluster)
    if "notify" in parts:
        yield from notify.large_fleet(cluster, choice.feeds or notify.FEEDS)
    if "replicas" in parts:
        yield from fleet.two_replicas(cluster, choice.feeds or fleet.REPLICATED_FEEDS)
