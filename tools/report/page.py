"""Runs the back-tests of a report, for one feed or a fleet, and fills in its templates."""

from base64 import b64encode
from hashlib import sha256
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from tracec.consumer.display import assets, calibration, charts
from tracec.consumer.display.text import JINJA_OPTIONS
from tracec.core import values
from tracec.core.alerts.sentences import duration, listed
from tracec.core.config.policy import policy_of
from tracec.schemas.rows import NESO_STREAMS
from tracec.tools.evaluation import findings
from tracec.tools.evaluation.backtest import Evaluation, backtests
from tracec.tools.evaluation.budgets import BudgetCosts
from tracec.tools.evaluation.incidents import a_year
from tracec.tools.evaluation.request import Request
from tracec.tools.evaluation.tables import further_tables
from tracec.tools.evaluation.text import local
from tracec.tools.files.dataset import Dataset
from tracec.tools.neso import ATTRIBUTION
from tracec.tools.report import timelines
from tracec.tools.report.feed import ReportedFeed
from tracec.tools.report.recorder import RowRecorder

# These keep the page quick to open. What is left without charts is still listed.
MOST_CHARTED_CASES = 400
MOST_FEEDS_IN_FULL = 25
GRAVEST_CASES = 10

_HERE = Path(__file__).parent
_templates = Environment(
    loader=FileSystemLoader(_HERE / "templates"), undefined=StrictUndefined, **JINJA_OPTIONS
)
_templates.globals.update(
    calibration=calibration,
    charts=charts,
    findings=findings,
    timelines=timelines,
    further_tables=further_tables,
    duration=duration,
    listed=listed,
    local=local,
    OPEN_CASES=3,
)


def render(feeds: list[Dataset], request: Request, title: str, per_week: float | None) -> str:
    results, in_full = _gather(feeds, request, budgets := BudgetCosts(per_week))
    log, script = feeds[0].log, assets.script()
    left_out = [f"{name} ({why})" for name, why in log.left_out.items()]
    is_neso = any(set(whole.settings.streams) & set(NESO_STREAMS) for whole in results)
    cases = [(feed, case) for n, feed in enumerate(in_full) for case in feed.cases(f"top-{n}-")]
    return _templates.get_template("page.html").render(
        title=title,
        zone=results[0].settings.timezone,
        style=assets.style() + (_HERE / "style.css").read_text(),
        script=script,
        script_hash=b64encode(sha256(script.encode()).digest()).decode(),
        warnings=log.warnings,
        notes=[*log.notes, *[f"left out: {values.listed(left_out, 50)}"] * bool(left_out)],
        attribution=ATTRIBUTION * is_neso,
        in_full=in_full,
        most_charted=MOST_CHARTED_CASES // len(in_full),
        budgets=budgets.table(),
        is_fleet=len(feeds) > 1,
        results=results,
        figures=_fleet_figures(results),
        too_short=values.listed(sorted({e.feed or "" for e in feeds} - {w.feed for w in results})),
        anchors={feed.name: f"feed-{n}" for n, feed in enumerate(in_full, 1)},
        gravest=sorted(cases, key=lambda pair: pair[1].order, reverse=True)[:GRAVEST_CASES],
    )


def _gather(
    feeds: list[Dataset], request: Request, budgets: BudgetCosts
) -> tuple[list[Evaluation], list[ReportedFeed]]:
    """Every feed's figures, and the rows of those that are shown in full; both gravest first."""
    recorders = {data: RowRecorder() for data in feeds}
    results: list[Evaluation] = []
    in_full: list[ReportedFeed] = []
    for data, test in backtests(feeds, request, recorders):
        results.append(test.whole)
        budgets.add(test)
        policy = policy_of(test.whole.feed, data.settings)
        in_full.append(ReportedFeed(test, recorders.pop(data), policy))
        in_full.sort(key=lambda feed: findings.concern(feed.test.whole), reverse=True)
        del in_full[MOST_FEEDS_IN_FULL:]
    return sorted(results, key=findings.concern, reverse=True), in_full


def _fleet_figures(results: list[Evaluation]) -> dict[str, str]:
    alerts, end = sum(w.alerts_sent for w in results), max(w.end for w in results)
    return {
        "feeds": f"{len(results):,}",
        "alerts": f"{alerts:,}",
        "a year for each feed": f"{a_year(alerts, sum(w.seconds for w in results)):,.1f}",
        "incidents with no alert": f"{sum(not e.alerted for w in results for e in w.incidents):,}",
        "dead streams": f"{sum(len(w.dead_streams) for w in results):,}",
        "feeds that stopped": f"{sum(findings.has_stopped(w, end) for w in results):,}",
    }
