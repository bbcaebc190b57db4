"""`tracec benchmark`."""

import shutil
from pathlib import Path

import typer

from tracec.tools import options
from tracec.tools.options import JSON, argument, integer, option
from tracec.tools.terminal import for_machines, json_text

USUAL_PARTS = ("state", "core", "scaling", "commands", "backlog", "fleet", "ingest", "latency")
PARTS = (*USUAL_PARTS, "hosts", "notify", "replicas")


def command(
    files: list[Path] | None = argument(
        "[FILE]...", "NESO demand files. Unset: four made-up years.", None
    ),
    only: str = option(
        "A,B", "The parts to run. There are also: hosts, notify, replicas.", ",".join(USUAL_PARTS)
    ),
    against: str | None = option("PROGRAM", "Another install's tracec, to compare with."),
    feeds: int | None = integer("Unset: 100 for hosts, 1,000 for fleet, else 10,000.", min=1),
    host: Path | None = option("FILE", "For hosts: 20 minutes of one host, in Telegraf's JSON."),
    rounds: int = integer("For core: take the best of this many.", 5, min=1),
    bootstrap: str | None = option("HOST:PORT", "A broker with no sign-in. Unset: start one."),
    as_json: bool = JSON,
) -> None:
    """Measure speed and size against baselines, on a local Kafka. It takes some minutes."""
    from tracec.tools.benchmark.parts import measure
    from tracec.tools.signals import interrupt_on_signal

    parts, program = options.some_of(PARTS, only, "--only"), against and shutil.which(against)
    if ("hosts" in parts) != bool(host):
        raise typer.BadParameter("--host FILE and --only hosts go together")
    if against and not program:
        raise typer.BadParameter(f"--against {against} is no program; give a .venv/bin/tracec")
    interrupt_on_signal()
    for figure in measure(parts, files or [], program, feeds, rounds, bootstrap, host):
        if for_machines(as_json):
            print(json_text(figure._asdict()), flush=True)
            continue
        line = f"{figure.name:<68}{figure.value:>12,.2f} {figure.unit:<12}"
        if figure.baseline:
            ratio = figure.value / figure.baseline
            line += f"{ratio:6.2f} × {figure.baseline_name} ({figure.baseline:,.2f})"
        print(line, flush=True)
