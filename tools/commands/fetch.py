"""`tracec fetch`."""

import re
from pathlib import Path
from typing import Annotated

import typer

from tracec.schemas.settings import Settings
from tracec.tools import options
from tracec.tools.terminal import note


@options.with_settings(options.PORTAL)
def command(
    wanted: Annotated[
        list[str],
        typer.Argument(
            metavar="YEAR|MONTH...", help="2019 is a year of demand; 2019-08 a month of frequency."
        ),
    ],
    settings: Settings,
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="Where to keep them.")] = Path("data"),
    with_frequency: Annotated[
        bool, typer.Option("--with-frequency", help="Each year's twelve months of frequency too.")
    ] = False,
    refresh: Annotated[
        bool, typer.Option("--refresh", help="Download even what has not changed.")
    ] = False,
) -> None:
    """Download NESO's history, and print the files' paths."""
    from tracec.tools.neso import ATTRIBUTION
    from tracec.tools.neso.history import fetch
    from tracec.tools.neso.portal import Portal

    for name in wanted:
        if not re.fullmatch(r"\d{4}(-(0[1-9]|1[0-2]))?", name):
            raise typer.BadParameter(f"{name!r} is not a year, as 2019, or a month, as 2019-08")
    years = [name for name in wanted if with_frequency and len(name) == 4]
    implied = {f"{year}-{month:02}" for year in years for month in range(1, 13)} - {*wanted}
    for path in fetch(Portal(settings.portal), sorted({*wanted, *implied}), out, refresh, implied):
        print(path, flush=True)
    note(f"NESO Open Data Licence: {ATTRIBUTION}")
