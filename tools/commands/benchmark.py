"""`tracec benchmark`."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import msgspec
import typer

from tracec.schemas.settings import Settings
from tracec.tools import options
from tracec.tools.benchmark import Figure
from tracec.tools.terminal import note

PARTS = ("core", "scaling", "commands", "backlog", "fleet", "latency")


def command(
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[FILE]...", help="NESO demand files. Unset: four made-up years."),
    ] = None,
    only: Annotated[str, typer.Option(metavar="A,B", help="The parts to run.")] = ",".join(PARTS),
    as_json: options.Json = False,
) -> None:
    """Measure speed against baselines, on a local Kafka. It takes some minutes."""
    from tracec.tools.signals import interrupt_on_signal

    parts = only.split(",")
    if not set(parts) <= set(PARTS):
        raise typer.BadParameter(f"--only takes some of {', '.join(PARTS)}")
    interrupt_on_signal()
    for figure in _measure(files or [], parts):
        if as_json or not sys.stdout.isatty():
            print(msgspec.json.encode(figure._asdict()).decode(), flush=True)
            continue
        line = f"{figure.name:<40}{figure.value:>12,.2f} {figure.unit:<12}"
        if figure.baseline:
            ratio = figure.value / figure.baseline
            line += f"{ratio:6.2f} × {figure.baseline_name} ({figure.baseline:,.2f})"
        print(line, flush=True)


def _measure(files: list[Path], parts: list[str]) -> Iterator[Figure]:
    import tempfile
    from contextlib import ExitStack

    from tracec.schemas.rows import Row
    from tracec.tools import synthetic
    from tracec.tools.benchmark import offline, streaming
    from tracec.tools.broker.local import local_broker
    from tracec.tools.files.dataset import Dataset

    with ExitStack() as stack:
        if not files:
            files = [Path(stack.enter_context(tempfile.TemporaryDirectory()), "rows.csv")]
            files[0].write_text(synthetic.as_csv(synthetic.generate(1461)[0]))
        rows = [row for row in Dataset(files, Settings(), note).decoded() if isinstance(row, Row)]
        if "core" in parts:
            yield from offline.core(rows, files)
        if "scaling" in parts:
            yield from offline.scaling()
        if "commands" in parts:
            yield from offline.commands()
        if {"backlog", "fleet", "latency"} & set(parts):
            bench = streaming.Bench(stack, stack.enter_context(local_broker()))
            if {"backlog", "fleet"} & set(parts):
                yield from bench.backlog(rows)
            if "fleet" in parts:
                yield from bench.fleet()
            if "latency" in parts:
                yield from bench.latency()
