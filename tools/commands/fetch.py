"""`tracec fetch`."""

import re
from pathlib import Path

import typer

from tracec.schemas.settings import Settings
from tracec.tools import options
from tracec.tools.options import argument, option, switch
from tracec.tools.terminal import note


@options.with_settings(options.PORTAL)
def command(
    settings: Settings,
    wanted: list[str] = argument(
        "YEAR|MONTH...", "2019 is a year of demand; 2019-08 a month of frequency."
    ),
    out: Path = option("FOLDER", "Where to keep them.", Path("data")),
    with_frequency: bool = switch(
        "--with-frequency", "Each year's twelve months of frequency too."
    ),
    refresh: bool = switch("--refresh", "Download even what has not changed."),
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
