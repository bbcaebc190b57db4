"""`tracec evaluate`."""

import sys
from typing import Annotated

import msgspec
import typer

from tracec.schemas.settings import Settings
from tracec.tools import options
from tracec.tools.terminal import note, printable


@options.with_settings(options.DETECTOR, options.SOURCES, options.PAGES)
def command(
    settings: Settings,
    files: options.FilesOrPrometheus = None,
    feed: options.FileFeed = None,
    frequency: options.FrequencyFiles = None,
    events: options.Events = None,
    top: options.Top = 5,
    ablation: options.Ablation = False,
    baselines: options.Baselines = False,
    faults: options.Faults = None,
    fault_runs: options.FaultRuns = 8,
    labels: options.Labels = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print a line of JSON for each feed.")
    ] = False,
) -> None:
    """Back-test on files or Prometheus: alerts a year, incidents, faults caught, known events."""
    from tracec.tools.evaluation.backtest import Request
    from tracec.tools.evaluation.budgets import Budgets
    from tracec.tools.evaluation.findings import concern, fleet_table, trade_table
    from tracec.tools.evaluation.fleet import backtests
    from tracec.tools.evaluation.tables import tables
    from tracec.tools.evaluation.text import as_text
    from tracec.tools.sources.choice import read_feeds

    feeds = read_feeds(files, settings, note, frequency, labels, name=feed)
    request = Request(events, top, ablation, baselines, faults, fault_runs, labels, feed)
    results, budgets = [], Budgets(settings.notify.pages_per_week)
    for _, test in backtests(feeds, request):
        results.append(whole := test.whole)
        budgets.add(test)
        if as_json:
            print(msgspec.json.encode(whole).decode())
            continue
        if len(feeds) > 1:
            print(f"== {printable(whole.feed)} ==\n")
        print(*map(as_text, tables(whole)), sep="\n")
    if not as_json:
        fleet = [fleet_table(sorted(results, key=concern, reverse=True)), trade_table(results)]
        last = [*fleet * (len(feeds) > 1), budgets.table()]
        print(*(as_text(table) for table in last if table.rows), sep="\n")
    elif settings.notify.pages_per_week is not None:
        print(msgspec.json.encode({"budgets": budgets.results()}).decode())
    sys.stdout.flush()
    feeds[0].log.repeat_warnings(note)
