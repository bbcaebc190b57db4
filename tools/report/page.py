"""Putting the report's page together, for one feed or a fleet."""

from base64 import b64encode
from collections.abc import Iterator
from hashlib import sha256
from pathlib import Path

from tracec.consumer.display import assets
from tracec.consumer.display.text import escaped
from tracec.core.config.policy import policy_of
from tracec.core.tables.log import ReadLog
from tracec.core.values import listed
from tracec.schemas.rows import NESO_STREAMS
from tracec.tools.evaluation.backtest import Evaluation, backtests
from tracec.tools.evaluation.budgets import BudgetCosts
from tracec.tools.evaluation.findings import concern, fleet_table, has_stopped, trade_table
from tracec.tools.evaluation.incidents import a_year
from tracec.tools.evaluation.request import Request
from tracec.tools.files.dataset import Dataset
from tracec.tools.neso import ATTRIBUTION
from tracec.tools.report import markup, timelines
from tracec.tools.report.cases import cases_of
from tracec.tools.report.feed import CURVES, OPEN_CASES, Observed, details, section
from tracec.tools.report.recorder import RowRecorder

# These keep the page quick to open. What is left without charts is still listed.
MOST_CHARTED_CASES = 400
MOST_FEEDS_IN_FULL = 25
GRAVEST_CASES = 10

_POLICY = "default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-{}'"


def render(feeds: list[Dataset], request: Request, title: str, per_week: float | None) -> str:
    results, in_full = _gather(feeds, request, budgets := BudgetCosts(per_week))
    price = markup.table(budgets.table())
    log = feeds[0].log
    style = assets.style() + Path(__file__).with_name("style.css").read_text()
    is_neso = any(set(whole.settings.streams) & set(NESO_STREAMS) for whole in results)
    script, zone = assets.script(), escaped(results[0].settings.timezone)
    policy = _POLICY.format(b64encode(sha256(script.encode()).digest()).decode())
    parts = [
        f'<!doctype html><html lang="en" data-zone="{zone}"><meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{escaped(title)}</title><style>{style}</style><h1>{escaped(title)}</h1>",
        *(f'<p class="flag">Warning: {escaped(each)}</p>' for each in log.warnings),
        *(
            _fleet(feeds, results, in_full, price)
            if len(feeds) > 1
            else section(in_full[0], MOST_CHARTED_CASES, budgets=price)
        ),
        *_reading(log),
        "<footer>Made by tracec, after TRACE-C (Matthew Faucher, 2026, "
        f"doi:10.5281/zenodo.22012123). {ATTRIBUTION * is_neso} "
        'Charts are drawn with uPlot, in the time zone <span class="zone"></span>.</footer>',
        f"<script>{script}</script></html>",
    ]
    return "\n".join(parts)


def _gather(
    feeds: list[Dataset], request: Request, budgets: BudgetCosts
) -> tuple[list[Evaluation], list[Observed]]:
    """Every feed's figures, and the rows of those that are shown in full; both by concern."""
    recorders = {data: RowRecorder() for data in feeds}
    results: list[Evaluation] = []
    in_full: list[Observed] = []
    for data, test in backtests(feeds, request, recorders):
        results.append(test.whole)
        budgets.add(test)
        in_full.append(
            Observed(test, recorders.pop(data), policy_of(test.whole.feed, data.settings))
        )
        in_full.sort(key=lambda feed: concern(feed.test.whole), reverse=True)
        del in_full[MOST_FEEDS_IN_FULL:]
    return sorted(results, key=concern, reverse=True), in_full


def _fleet(
    feeds: list[Dataset], results: list[Evaluation], in_full: list[Observed], budgets: str
) -> Iterator[str]:
    alerts, end = sum(w.alerts_sent for w in results), max(w.end for w in results)
    figures = {
        "feeds": f"{len(results):,}",
        "alerts": f"{alerts:,}",
        "a year for each feed": f"{a_year(alerts, sum(w.seconds for w in results)):,.1f}",
        "incidents with no alert": f"{sum(not e.alerted for w in results for e in w.incidents):,}",
        "dead streams": f"{sum(len(w.dead_streams) for w in results):,}",
        "feeds that stopped": f"{sum(has_stopped(w, end) for w in results):,}",
    }
    yield markup.cards(figures)
    if short := sorted({data.feed or "" for data in feeds} - {w.feed for w in results}):
        yield f'<p class="flag">Too few rows to score: {escaped(listed(short))}.</p>'
    zone = results[0].settings.timezone
    yield "<h2>When was each feed in trouble?</h2>"
    yield markup.note(f"Marks that line up may have one cause. Times are in {zone}.")
    anchors = {feed.test.whole.feed: f"feed-{n}" for n, feed in enumerate(in_full, 1)}
    yield timelines.fleet(results, anchors)
    yield from _gravest(in_full)
    yield "<h2>How quiet can it be?</h2>"
    yield markup.table(trade_table(results)) + budgets
    yield markup.table(fleet_table(results))
    yield "<h2>Each feed</h2>"
    if len(results) > len(in_full):
        yield markup.note(f"These are the first {len(in_full)}; --feed NAME reports on any other.")
    for feed in in_full:
        anchor = anchors[name := feed.test.whole.feed]
        yield f'<details class="feed"><summary>{escaped(name)}</summary><div id="{anchor}">'
        yield from section(feed, MOST_CHARTED_CASES // len(in_full), f"{anchor}-")
        yield "</div></details>"


def _gravest(feeds: list[Observed]) -> Iterator[str]:
    cases = [
        (feed, case) for n, feed in enumerate(feeds) for case in cases_of(feed.test, f"top-{n}-")
    ]
    cases.sort(key=lambda pair: pair[1].order, reverse=True)
    if cases:
        yield f"<h2>The gravest incidents</h2>{CURVES}"
    for place, (feed, case) in enumerate(cases[:GRAVEST_CASES]):
        name = feed.test.whole.feed
        yield details(feed, case, is_open=place < OPEN_CASES, charted=True, name=name)


def _reading(log: ReadLog) -> Iterator[str]:
    left_out = [f"{name} ({why})" for name, why in log.left_out.items()]
    said = [*log.notes, *[f"left out: {listed(left_out, 50)}"] * bool(left_out)]
    if said:
        yield "<h2>How the files were read</h2>"
        yield f"<ul>{''.join(f'<li>{escaped(each)}</li>' for each in said)}</ul>"
