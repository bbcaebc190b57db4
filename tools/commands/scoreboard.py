"""`tracec scoreboard`."""

from pathlib import Path

import typer
from msgspec.structs import replace

from tracec.schemas.policy import CHANNELS
from tracec.schemas.settings import Settings
from tracec.tools import options
from tracec.tools.options import integer, option, switch
from tracec.tools.terminal import json_text

PARTS = ("fleets", "labelled", "servers", "grid", "noise")


@options.with_settings(options.ALERTS)
def command(
    settings: Settings,
    data: Path = typer.Argument(
        envvar="TRACEC_DATA", exists=True, file_okay=False, help="The folder of test data."
    ),
    only: str = option("A,B", "The parts to run.", ",".join(PARTS)),
    without: str = option("A,B", "Channels to leave out, to see what they are worth.", ""),
    jobs: int = integer("Processes to run side by side.", 1, min=1),
    as_json: bool = switch("--json", "Print a line of JSON for each table."),
) -> None:
    """Measure how well live detects, on the project's test data. It takes some minutes."""
    from concurrent.futures import ProcessPoolExecutor

    from tracec.tools.evaluation.text import as_text
    from tracec.tools.scoreboard import fleets, grid, labelled, noise
    from tracec.tools.scoreboard.trial import Trial

    if settings.profile != "live":
        raise typer.BadParameter("the scoreboard is for live; `tracec evaluate` measures paper")
    chosen = options.some_of(PARTS, only, "--only")
    if without:
        channels = settings.feed.channels or CHANNELS["live"]
        left_out = options.some_of(channels, without, "--without")
        kept = tuple(name for name in channels if name not in left_out)
        settings = replace(settings, feed=replace(settings.feed, channels=kept))
    parts = fleets.boards, labelled.boards, labelled.servers, grid.boards, noise.boards
    with ProcessPoolExecutor(jobs) as pool:
        trial = Trial(data, settings, pool.map) if jobs > 1 else Trial(data, settings)
        for name in chosen:
            for board in parts[PARTS.index(name)](trial):
                line = json_text({"part": name} | board._asdict())
                print(line if as_json else as_text(board.table()), flush=True)
