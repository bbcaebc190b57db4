"""The `tracec` command's entry point."""

import atexit
import gc
import io
import os
import sys
from importlib import import_module
from typing import Annotated

import typer

from tracec.schemas.errors import TracecError
from tracec.tools.terminal import note

# Each names a module of `commands` whose `command` is a function or, for a group, a Typer.
COMMANDS = (
    "demo",
    "up",
    "run",
    "ingest",
    "defaults",
    "notify",
    "console",
    "incidents",
    "mute",
    "verdict",
    "retire",
    "produce",
    "tail",
    "inspect",
    "check",
    "score",
    "evaluate",
    "report",
    "fetch",
    "follow",
    "snapshot",
    "broker",
    "benchmark",
    "scoreboard",
)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"tracec {version('tracec')}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Learn what is ordinary for each feed of telemetry, and alert when something is wrong."""


def build(names: tuple[str, ...] = COMMANDS) -> typer.Typer:
    """The application, with the named commands."""
    app = typer.Typer(
        callback=_root,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        # Typer's tracebacks can print local variables, and those can hold secrets.
        pretty_exceptions_enable=False,
    )
    for name in names:
        command = import_module(f"tracec.tools.commands.{name}").command
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(command)
    return app


def main() -> None:
    """Run the command line. A known failure is one line on standard error, and exit status 1."""
    # The matrices are tiny: BLAS threads would only spin, and slow the start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Where the locale lacks a character, an escape is better than a traceback.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    named = tuple(name for name in sys.argv[1:2] if name in COMMANDS)
    if named == ("score",):
        # It is soon over, and collecting among its imports alone takes a twentieth of its time.
        gc.disable()
        # Python would still collect on its way out.
        atexit.register(gc.freeze)
    try:
        build(named or COMMANDS)(prog_name="tracec")
    except TracecError as error:
        note(str(error))
        sys.exit(1)
