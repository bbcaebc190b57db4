"""Putting the report's page together, for one feed or a fleet."""

from collections.abc import Iterator
from pathlib import Path

from tracec.consumer.display import charts
from tracec.consumer.display.text import escaped
from tracec.core.config.policy import policy_of
from tracec.core.times.calendar import zone_of
from tracec.schemas.rows import NESO_STREAMS
from tracec.tools.evaluation.backtest import Evaluation, Request
from tracec.tools.evaluation.findings import concern, fleet_table, has_stopped, trade_table
from tracec.tools.evaluation.fleet import backtests
from tracec.tools.evaluation.incidents import a_year
from tracec.tools.files.account import Account, listed
from tracec.tools.files.dataset import Dataset
from tracec.tools.neso import ATTRIBUTION
from tracec.tools.report import markup, timelines
from tracec.tools.report.cases import cases_of
from tracec.tools.report.feed import CURVES, OPEN_CASES, Observed, details, section
from tracec.tools.report.trace import Trace

# These keep the page quick to open. What is left without charts is still listed.
MOST_CHARTED_CASES = 400
MOST_FEEDS_IN_FULL = 25
MOST_ROWS = 100
GRAVEST_CASES = 10

_POLICY = "default-src 'none'; style-src 'unsafe-inline'"


def render(feeds: list[Dataset], request: Request, title: str) -> str:
    results, in_full = _gather(feeds, request)
    account = feeds[0].account
    style = charts.STYLE.read_text() + Path(__file__).with_name("style.css").read_text()
    is_neso = any(set(whole.settings.streams) & set(NESO_STREAMS) for whole in results)
    parts = [
        '<!doctype html><html lang="en"><meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{escaped(title)}</title><style>{style}</style><h1>{escaped(title)}</h1>",
        *(f'<p class="flag">Warning: {escaped(each)}</p>' for each in account.warnings),
        *(
            _fleet(feeds, results, in_full)
            if len(feeds) > 1
            else section(in_full[0], MOST_CHARTED_CASES)
        ),
        *_reading(account),
        "<footer>Made by tracec, after TRACE-C (Matthew Faucher, 2026, "
        f"doi:10.5281/zenodo.22012123). {ATTRIBUTION * is_neso}</footer></html>",
    ]
    return "\n".join(parts)


def _gather(feeds: list[Dataset], request: Request) -> tuple[list[Evaluation], list[Observed]]:
    """Every feed's figures, and the rows of those that are shown in full; both by concern."""
    traces = {data: Trace() for data in feeds}
    results: list[Evaluation] = []
    in_full: list[Observed] = []
    for data, test in backtests(feeds, request, traces):
        results.append(test.whole)
        in_full.append(Observed(test, traces.pop(data), policy_of(test.whole.feed, data.settings)))
        in_full.sort(key=lambda feed: concern(feed.test.whole), reverse=True)
        del in_full[MOST_FEEDS_IN_FULL:]
    return sorted(results, key=concern, reverse=True), in_full


def _fleet(
    feeds: list[Dataset], results: list[Evaluation], in_full: list[Observed]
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
    yield markup.note(
        f"Marks that line up may have one cause. Choose one to see its feed. Times are in {zone}."
        + f" These are the first {MOST_ROWS} feeds of the table." * (len(results) > MOST_ROWS)
    )
    anchors = {feed.test.whole.feed: f"feed-{n}" for n, feed in enumerate(in_full, 1)}
    yield charts.key(rows="time with rows", **timelines.GRADES)
    yield timelines.fleet(results[:MOST_ROWS], anchors, zone_of(zone))
    yield from _gravest(in_full)
    yield markup.table(trade_table(results))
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


def _reading(account: Account) -> Iterator[str]:
    left_out = [f"{name} ({why})" for name, why in account.left_out.items()]
    said = [*account.notes, *[f"left out: {listed(left_out, 50)}"] * bool(left_out)]
    if said:
        yield "<h2>How the files were read</h2>"
        yield f"<ul>{''.join(f'<li>{escaped(each)}</li>' for each in said)}</ul>"
