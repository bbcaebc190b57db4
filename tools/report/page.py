"""Putting the report's page together."""

from collections.abc import Iterator
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from tracec.core.scoring.arrays import Floats, Ints
from tracec.core.shape import unit_of
from tracec.schemas.messages import Alert
from tracec.schemas.rows import NESO_STREAMS
from tracec.tools.evaluation.backtest import Evaluation, Request, evaluate
from tracec.tools.evaluation.plan import Plan, Span, years
from tracec.tools.evaluation.runs import Replay
from tracec.tools.evaluation.tables import tables
from tracec.tools.evaluation.text import Table, duration, is_numeric, local
from tracec.tools.files.dataset import Dataset
from tracec.tools.neso import ATTRIBUTION
from tracec.tools.report import charts
from tracec.tools.report.charts import text

# These keep the page quick to open. The alerts left without charts are still listed.
MOST_CHARTED_ALERTS = 400
MOST_STREAMS = 6
OPEN_ALERTS = 3
WINDOWS_BEFORE, WINDOWS_AFTER = 12, 7

_POLICY = "default-src 'none'; style-src 'unsafe-inline'"


class _Trace:
    """Every scored row's time, values and usual values."""

    def __init__(self) -> None:
        self._parts: list[tuple[Floats, ...]] = []

    def __call__(self, times: Ints, values: Floats, usual: Floats) -> None:
        streams = values.shape[2]
        self._parts.append((times.ravel(), values.reshape(-1, streams), usual.reshape(-1, streams)))

    def between(self, times: Ints) -> tuple[Floats, Floats]:
        """Values and usual values at these times; NaN where there is no scored row."""
        if len(self._parts) > 1:
            self._parts = [tuple(map(np.concatenate, zip(*self._parts, strict=True)))]
        known, values, usual = self._parts[0]
        at = np.minimum(known.searchsorted(times), len(known) - 1)
        there = (known[at] == times)[:, None]
        return np.where(there, values[at], np.nan), np.where(there, usual[at], np.nan)


def render(data: Dataset, request: Request, title: str) -> str:
    trace = _Trace()
    whole, replay, plan = evaluate(data, request, trace)
    style = Path(__file__).with_name("style.css").read_text()
    credit = ATTRIBUTION if set(whole.settings.streams) & set(NESO_STREAMS) else ""
    parts = [
        '<!doctype html><html lang="en"><meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{text(title)}</title><style>{style}</style><h1>{text(title)}</h1>",
        *_overview(whole, replay),
        *_timelines(whole, replay, plan),
        *_rank_counts(whole),
        *_alerts(data, replay.alerts, trace),
        "<h2>The figures</h2>",
        *map(_table, tables(whole)),
        "<footer>Made by tracec, after TRACE-C (Matthew Faucher, 2026, "
        f"doi:10.5281/zenodo.22012123). {credit}</footer></html>",
    ]
    return "\n".join(parts)


def _overview(whole: Evaluation, replay: Replay) -> Iterator[str]:
    shape, tally = whole.settings, replay.status.tally
    first, last = (
        local(t, shape.timezone) for t in (replay.windows[0].start, replay.windows[-1].end)
    )
    yield (
        f"<p>What the <b>{shape.profile}</b> detector would have said from {first} to {last}, "
        f"knowing only the past each time. It watched {text(', '.join(shape.streams))} in windows "
        f"of {duration(shape.window * shape.period)}. Times are in {text(shape.timezone)}.</p>"
    )
    figures = {
        "windows scored": tally.windows,
        "alerts": tally.alerts,
        "held back as the same episode": tally.same_episode,
        "held back by the budget": tally.over_budget,
        "rows rejected": whole.rows["rejected"],
        "periods with no row": tally.skipped,
    }
    cards = "".join(f"<div><b>{count:,}</b>{name}</div>" for name, count in figures.items())
    yield f'<div class="figures">{cards}</div>'


def _timelines(whole: Evaluation, replay: Replay, plan: Plan) -> Iterator[str]:
    run, zone = replay.run, whole.settings.timezone
    yield "<h2>How unusual was each window?</h2>"
    yield (
        '<p class="note">Taller is more unusual; the very highest are cut off at the top. '
        "Red dots are alerts: choose one to see it. Yellow bands are known events.</p>"
    )
    first, end = int(run.start[0]), int(replay.windows[-1].end.timestamp())
    spans = years(first, end, zone)
    if end - first < 300 * 86_400:
        spans = [Span(" to ".join(span.name for span in spans), first, end)]
    top = float(min(run.score.max(), 1.5 * np.quantile(run.score, 0.999)))
    alerts = dict(enumerate(replay.alerts, 1))
    for span in spans:
        chart = charts.timeline(run, span, top, alerts, plan.events, ZoneInfo(zone))
        yield f"<figure><figcaption>{span.name}</figcaption>{chart}</figure>"


def _rank_counts(whole: Evaluation) -> Iterator[str]:
    yield "<h2>Are rare windows as rare as they should be?</h2>"
    yield (
        '<p class="note">p is a window\'s rank among earlier ones: 0.01 means the top hundredth. '
        "Bars count the windows at or under each p. The black mark is what a feed that never "
        "changed its ways would give; a bar far from it means that the feed did change.</p>"
    )
    yield '<div class="panels">'
    for segment in whole.detector.segments:
        caption = f"<figcaption>{text(segment.name)}</figcaption>"
        yield f"<figure>{caption}{charts.rank_counts(segment)}</figure>"
    yield "</div>"


def _alerts(data: Dataset, alerts: list[Alert], trace: _Trace) -> Iterator[str]:
    yield "<h2>Alerts</h2>"
    if not alerts:
        yield "<p>There were none.</p>"
        return
    yield (
        '<p class="note">The rarest come first. The solid line is what was measured, and the '
        "dashed line is usual for that time of day. The red band is the alert's window, and the "
        "ring is the expected value that its sentence quotes.</p>"
    )
    numbered = sorted(enumerate(alerts, 1), key=lambda pair: (pair[1].p, -pair[1].score))
    for place, (number, alert) in enumerate(numbered):
        body = "".join(_streams(data, alert, trace)) if place < MOST_CHARTED_ALERTS else ""
        yield (
            f"<details{' open' * (place < OPEN_ALERTS)}><summary>{text(alert.summary)}</summary>"
            f'<div class="panels" id="alert-{number}">{body or "Too many alerts to chart."}</div>'
            "</details>"
        )


def _streams(data: Dataset, alert: Alert, trace: _Trace) -> Iterator[str]:
    shape = data.shape
    rows = np.arange(-WINDOWS_BEFORE * shape.window, WINDOWS_AFTER * shape.window)
    times = int(alert.start.timestamp()) + rows * shape.period
    values, usual = trace.between(times)

    def interest(name: str) -> tuple[bool, float]:
        return name != alert.lead_stream, -abs(alert.streams[name].z or 0)

    for name in sorted(shape.streams, key=interest)[:MOST_STREAMS]:
        at, unit = shape.streams.index(name), unit_of(name, data.settings.feed.units)
        chart = charts.around(
            alert, name, times, values[:, at], usual[:, at], ZoneInfo(shape.timezone)
        )
        caption = text(f"{name} ({unit})" if unit else name)
        yield f"<figure><figcaption>{caption}</figcaption>{chart}</figure>"


def _table(table: Table) -> str:
    kinds = [' class="number"' * is_numeric(table, column) for column in range(len(table.header))]

    def row(cells: list[str], tag: str) -> str:
        pairs = zip(kinds, cells, strict=True)
        return f"<tr>{''.join(f'<{tag}{kind}>{text(cell)}</{tag}>' for kind, cell in pairs)}</tr>"

    body = row(table.header, "th") + "".join(row(cells, "td") for cells in table.rows)
    return (
        f'<h3>{text(table.title)}</h3><p class="note">{text(table.note)}</p>'
        f'<div class="scroll"><table>{body}</table></div>'
    )
