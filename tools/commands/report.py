"""`tracec report`."""

from pathlib import Path

from tracec.schemas.settings import Settings
from tracec.tools import options
from tracec.tools.evaluation.request import Request
from tracec.tools.options import option
from tracec.tools.terminal import note, write_file


@options.with_settings(options.DETECTOR, options.SOURCES, options.PAGES)
def command(
    settings: Settings,
    source: Request,
    out: Path = option("FILE", "The page to write.", Path("report.html")),
    title: str = option(None, "The page's heading.", "tracec back-test"),
) -> None:
    """Back-test on files or Prometheus, as one HTML page that works offline."""
    from tracec.tools.report.page import render

    feeds = source.read(settings, source.labels)
    write_file(out, render(feeds, source, title, settings.notify.pages_per_week).encode())
    note(f"wrote {out}")
    feeds[0].log.repeat_warnings(note)
