"""`tracec evaluate`."""

import sys

from tracec.schemas.settings import Settings
from tracec.tools import options
from tracec.tools.evaluation.request import Request
from tracec.tools.options import switch
from tracec.tools.terminal import json_text, note, printable


@options.with_settings(options.DETECTOR, options.SOURCES, options.PAGES)
def command(
    settings: Settings,
    source: Request,
    as_json: bool = switch("--json", "Print a line of JSON for each feed."),
) -> None:
    """Back-test on files or Prometheus: alerts a year, incidents, faults caught, known events."""
    from tracec.tools.evaluation.backtest import backtests
    from tracec.tools.evaluation.budgets import BudgetCosts
    from tracec.tools.evaluation.findings import concern, fleet_table, trade_table
    from tracec.tools.evaluation.tables import tables
    from tracec.tools.evaluation.text import as_text

    feeds = source.read(settings, source.labels)
    results, budgets = [], BudgetCosts(settings.notify.pages_per_week)
    for _, test in backtests(feeds, source):
        results.append(whole := test.whole)
        budgets.add(test)
        if as_json:
            print(json_text(whole))
            continue
        if len(feeds) > 1:
            print(f"== {printable(whole.feed)} ==\n")
        print(*map(as_text, tables(whole)), sep="\n")
    if not as_json:
        fleet = [fleet_table(sorted(results, key=concern, reverse=True)), trade_table(results)]
        last = [*fleet * (len(feeds) > 1), budgets.table()]
        print(*(as_text(table) for table in last if table.rows), sep="\n")
    elif settings.notify.pages_per_week is not None:
        print(json_text({"budgets": budgets.results()}))
    sys.stdout.flush()
    feeds[0].log.repeat_warnings(note)
