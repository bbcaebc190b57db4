"""`tracec report`."""

from pathlib import Path
from typing import Annotated

import typer

from tracec.schemas.settings import Settings
from tracec.tools import options
from tracec.tools.terminal import note, write_file


@options.with_settings(options.DETECTOR, options.SOURCES, options.PAGES)
def command(
    settings: Settings,
    files: options.FilesOrPrometheus = None,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The page to write.")] = Path(
        "report.html"
    ),
    title: Annotated[str, typer.Option(help="The page's heading.")] = "tracec back-test",
    feed: options.FileFeed = None,
    frequency: options.FrequencyFiles = None,
    events: options.Events = None,
    top: options.Top = 5,
    ablation: options.Ablation = False,
    baselines: options.Baselines = False,
    faults: options.Faults = None,
    fault_runs: options.FaultRuns = 8,
    labels: options.Labels = None,
) -> None:
    """Back-test on files or Prometheus, as one HTML page that works offline."""
    from tracec.tools.evaluation.backtest import Request
    from tracec.tools.report.page import render
    from tracec.tools.sources.choice import read_feeds

    feeds = read_feeds(files, settings, note, frequency, labels, name=feed)
    request = Request(events, top, ablation, baselines, faults, fault_runs, labels, feed)
    write_file(out, render(feeds, request, title, settings.notify.pages_per_week).encode())
    note(f"wrote {out}")
    feeds[0].log.repeat_warnings(note)
