"""`tracec scoreboard`."""

from pathlib import Path
from typing import Annotated

import msgspec
import typer
from msgspec.structs import replace

from tracec.schemas.policy import CHANNELS
from tracec.schemas.settings import Settings
from tracec.tools import options

PARTS = ("fleets", "labelled", "servers", "grid", "noise")
ALERTS = {flag: path for flag, path in options.DETECTOR.items() if path.startswith("alerts.")}


@options.with_settings(ALERTS)
def command(
    settings: Settings,
    data: Annotated[
        Path,
        typer.Argument(
            envvar="TRACEC_DATA", exists=True, file_okay=False, help="The folder of test data."
        ),
    ],
    only: Annotated[str, typer.Option(metavar="A,B", help="The parts to run.")] = ",".join(PARTS),
    without: Annotated[
        str, typer.Option(metavar="A,B", help="Channels to leave out, to see what they are worth.")
    ] = "",
    jobs: Annotated[int, typer.Option(min=1, help="Processes to run side by side.")] = 1,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print a line of JSON for each table.")
    ] = False,
) -> None:
    """Measure how well live detects, on the project's test data. It takes some minutes."""
    from concurrent.futures import ProcessPoolExecutor

    from tracec.tools.evaluation.text import as_text
    from tracec.tools.scoreboard import fleets, grid, labelled, noise
    from tracec.tools.scoreboard.trial import Trial

    if settings.profile != "live":
        raise typer.BadParameter("the scoreboard is for live; `tracec evaluate` measures paper")
    chosen = _some_of(PARTS, only, "--only")
    if without:
        channels = settings.feed.channels or CHANNELS["live"]
        left_out = _some_of(channels, without, "--without")
        kept = tuple(name for name in channels if name not in left_out)
        settings = replace(settings, feed=replace(settings.feed, channels=kept))
    parts = fleets.boards, labelled.boards, labelled.servers, grid.boards, noise.boards
    with ProcessPoolExecutor(jobs) as pool:
        trial = Trial(data, settings, pool.map) if jobs > 1 else Trial(data, settings)
        for name in chosen:
            for board in parts[PARTS.index(name)](trial):
                line = msgspec.json.encode({"part": name} | board._asdict()).decode()
                print(line if as_json else as_text(board.table()), flush=True)


def _some_of(known: tuple[str, ...], given: str, flag: str) -> list[str]:
    names = given.split(",")
    if not set(names) <= set(known):
        raise typer.BadParameter(f"{flag} takes some of {', '.join(known)}")
    return names
