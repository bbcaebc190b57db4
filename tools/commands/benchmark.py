"""`tracec benchmark`."""

import shutil
import sys
from pathlib import Path
from typing import Annotated

import msgspec
import typer

from tracec.tools import options

USUAL_PARTS = ("state", "core", "scaling", "commands", "backlog", "fleet", "ingest", "latency")
PARTS = (*USUAL_PARTS, "hosts", "notify", "replicas")


def command(
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[FILE]...", help="NESO demand files. Unset: four made-up years."),
    ] = None,
    only: Annotated[
        str,
        typer.Option(
            metavar="A,B", help="The parts to run. There are also: hosts, notify, replicas."
        ),
    ] = ",".join(USUAL_PARTS),
    against: Annotated[
        str | None,
        typer.Option(
            metavar="PROGRAM", help="Another install's tracec, for state, fleet and hosts."
        ),
    ] = None,
    feeds: Annotated[
        int | None,
        typer.Option(min=1, help="Unset: 100 for hosts, 1,000 for fleet, else 10,000."),
    ] = None,
    host: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="For hosts: 20 minutes of one host, in Telegraf's JSON."),
    ] = None,
    rounds: Annotated[int, typer.Option(min=1, help="For core: take the best of this many.")] = 5,
    bootstrap: Annotated[
        str | None,
        typer.Option(metavar="HOST:PORT", help="A broker with no sign-in. Unset: start one."),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Measure speed and size against baselines, on a local Kafka. It takes some minutes."""
    from tracec.tools.benchmark.parts import Choice, measure
    from tracec.tools.signals import interrupt_on_signal

    parts, program = only.split(","), against and shutil.which(against)
    if not set(parts) <= set(PARTS):
        raise typer.BadParameter(f"--only takes some of {', '.join(PARTS)}")
    if ("hosts" in parts) != bool(host):
        raise typer.BadParameter("--host FILE and --only hosts go together")
    if against and not program:
        raise typer.BadParameter(f"--against {against} is no program; give a .venv/bin/tracec")
    interrupt_on_signal()
    other = Path(program) if program else None
    for figure in measure(Choice(parts, files or [], other, feeds, rounds, bootstrap, host)):
        if as_json or not sys.stdout.isatty():
            print(msgspec.json.encode(figure._asdict()).decode(), flush=True)
            continue
        line = f"{figure.name:<52}{figure.value:>12,.2f} {figure.unit:<12}"
        if figure.baseline:
            ratio = figure.value / figure.baseline
            line += f"{ratio:6.2f} × {figure.baseline_name} ({figure.baseline:,.2f})"
        print(line, flush=True)
