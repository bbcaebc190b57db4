"""The `tracec` command's entry point."""

import atexit
import gc
import io
import os
import sys
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from tracec.schemas.errors import TracecError
from tracec.tools.terminal import note

# Each names a module of `commands` whose `command` is a function or, for a group, a Typer.
GROUPS = {
    "Start here": ("demo", "score", "report", "check", "up"),
    "Answer a page": ("incidents", "mute", "verdict", "console"),
    "Look at your data": ("inspect", "evaluate", "defaults"),
    "Run the services apart": ("ingest", "run", "notify", "broker"),
    "Look after them": ("produce", "tail", "retire", "snapshot"),
    "NESO's data": ("fetch", "follow"),
    "Measure tracec itself": ("benchmark", "scoreboard"),
}
COMMANDS = tuple(name for names in GROUPS.values() for name in names)


class _Grouped(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, COMMANDS))
        room = formatter.width - width - 6
        for title, names in GROUPS.items():
            shown = [(n, self.commands[n]) for n in names if n in self.commands]
            with formatter.section(title):
                formatter.write_dl([(n.ljust(width), c.get_short_help_str(room)) for n, c in shown])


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
        cls=_Grouped,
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
