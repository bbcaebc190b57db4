"""Running the parts that were chosen."""

import json
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path

from tracec.schemas.errors import TracecError
from tracec.schemas.rows import Row
from tracec.schemas.settings import Settings
from tracec.tools import synthetic
from tracec.tools.benchmark import (
    Figure,
    Program,
    compared,
    fleet,
    hosts,
    ingest,
    notify,
    offline,
    state,
    streaming,
)
from tracec.tools.benchmark.deployment import Cluster
from tracec.tools.benchmark.process import complete
from tracec.tools.broker.local import local_broker
from tracec.tools.children import TRACEC
from tracec.tools.files.reader import datasets
from tracec.tools.terminal import note


def measure(
    parts: list[str],
    files: list[Path],
    other: str | None,
    feeds: int | None,
    rounds: int,
    bootstrap: str | None,
    host: Path | None,
) -> Iterator[Figure]:
    programs: list[Program] = [TRACEC, [other]] if other else [TRACEC]
    capture = hosts.read_capture(host) if host else []
    with ExitStack() as stack:
        if not files:
            files = [Path(stack.enter_context(tempfile.TemporaryDirectory()), "rows.csv")]
            files[0].write_text(synthetic.as_csv(synthetic.generate(1461)[0]))
        [data] = datasets(files, Settings(), note)
        rows = [row for row in data.decoded() if isinstance(row, Row)]
        # Generators, so only those that are chosen run.
        without_kafka = {
            "state": state.sizes(),
            "core": offline.core(rows, files, rounds),
            "scaling": offline.scaling(),
            "commands": offline.commands(),
        }
        for part, figures in without_kafka.items():
            if part in parts:
                arguments = *files, "--only", part, "--rounds", rounds
                yield from beside(figures, _figures_of(other, *arguments) if other else [])
        if set(parts) <= without_kafka.keys():
            return
        cluster = Cluster(stack, bootstrap or stack.enter_context(local_broker()))
        if "backlog" in parts:
            yield streaming.backlog(cluster, rows, "paper")
        if "backlog" in parts or "fleet" in parts:
            yield (one_feed := streaming.backlog(cluster, rows, "live"))
        if "fleet" in parts:
            yield from fleet.one_consumer(cluster, programs, feeds or fleet.FEEDS, one_feed.value)
        if "ingest" in parts:
            yield ingest.backlog(cluster)
        if "latency" in parts:
            yield from streaming.latency(cluster)
        if "notify" in parts:
            yield from notify.large_fleet(cluster, feeds or notify.FEEDS)
        if "replicas" in parts:
            yield from fleet.two_replicas(cluster, feeds or fleet.REPLICATED_FEEDS)
        if "hosts" in parts:
            yield from hosts.new(cluster, programs, capture, feeds or hosts.HOSTS)
            yield from hosts.aged(cluster, programs, capture, feeds or hosts.HOSTS)


def _figures_of(program: str, *arguments: object) -> list[Figure]:
    """What another install's own benchmark gives. An early one lacks some parts."""
    try:
        lines = complete(program, "benchmark", *arguments).splitlines()
    except TracecError as error:
        note(f"{program} gave no figures for this part: {error}")
        return []
    return [Figure(**json.loads(line)) for line in lines]


def beside(ours: Iterable[Figure], theirs: list[Figure]) -> Iterator[Figure]:
    """Each beside the other install's of that name. Those with a baseline compare as ratios."""
    for figure in ours:
        other = next((each for each in theirs if each.name == figure.name), None)
        if other and not figure.baseline:
            yield compared(figure.name, [figure.value, other.value], figure.unit)
            continue
        yield figure
        if other and figure.baseline and other.baseline:
            ratios = [figure.value / figure.baseline, other.value / other.baseline]
            yield compared(f"{figure.name}, ratio to {figure.baseline_name}", ratios, "×")
