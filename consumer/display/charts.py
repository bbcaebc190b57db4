"""What each chart shows, as data for charts.js to draw, with a sentence that stands for it."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime

import msgspec
import numpy as np
from msgspec import Struct

from tracec.consumer.display import words
from tracec.consumer.display.curves import Curve, layered
from tracec.consumer.display.text import escaped, printable
from tracec.core.alerts.summary import quantities
from tracec.core.arrays import Floats
from tracec.core.times.calendar import DAY
from tracec.schemas.messages import Extent, Precedent

# The most streams of one incident that are charted.
MOST_STREAMS = 6
# A start and an end, which is None while it lasts.
Span = tuple[datetime, datetime | None]
# Buttons for the charts inside an element with `data-axis`, which share their axis of time.
ZOOM = (
    '<p class="zoom needs-script"><button data-zoom="0.5">Zoom in</button>'
    '<button data-zoom="3">Zoom out</button><button data-zoom="all">All its past</button>'
    '<button data-zoom="first">Reset</button></p>'
)


class Series(Struct):
    # How it is drawn: one of LOOKS in charts.js.
    look: str
    # What the cursor calls it; empty if the cursor passes over it.
    name: str
    values: list[float | None]


class Mark(Struct, omit_defaults=True):
    """A stretch of time that is shaded, or flagged at the chart's foot."""

    # "during" and "event" are shaded. Others are flags in the colour of that name.
    look: str
    start: float
    # None: to the chart's end.
    end: float | None
    name: str = ""
    link: str = ""


class Chart(Struct, omit_defaults=True):
    times: list[float]
    series: list[Series]
    height: int
    unit: str = ""
    marks: list[Mark] = []
    # Lines across it, by their names.
    levels: dict[str, float] = {}
    # The span of time that it opens on, if not all.
    view: tuple[float, float] | None = None
    # Whether it has no scale of values, so that it lines up with the lanes under it.
    bare: bool = False
    # Whether its times are whole days before an incident. It then shares its axis with no other.
    by_day: bool = False


def series(look: str, name: str, values: Floats) -> Series:
    """To more digits than a chart can show, and no more, since they make up most of a page."""
    rounded = [float(f"{v:.7g}") if np.isfinite(v) else None for v in values.tolist()]
    return Series(look, printable(name), rounded)


def html(chart: Chart, sentence: str, stand_in: str = "") -> str:
    """Without scripts, a browser shows the markup that stands in, or else the sentence."""
    data = msgspec.json.encode(chart).decode()
    # In single quotes, so that JSON's own need no escape.
    data = data.replace("&", "&amp;").replace("'", "&#39;").replace("<", "&lt;")
    inside = stand_in or f'<p class="note">{escaped(sentence)}</p>'
    return (
        f'<div class="chart" role="group" aria-label="{escaped(sentence)}" '
        f"data-chart='{data}'>{inside}</div>"
    )


def key(**meanings: str) -> str:
    """What each class of line or colour means."""
    each = (
        f'<span><i class="{kind}"></i>{escaped(text)}</span>' for kind, text in meanings.items()
    )
    return f'<p class="key">{"".join(each)}</p>'


def shaded(spans: Iterable[Span]) -> list[Mark]:
    return [
        Mark("during", start.timestamp(), end.timestamp() if end else None) for start, end in spans
    ]


def stream(
    name: str,
    curves: Sequence[Curve],
    marks: list[Mark],
    height: int = 150,
    *,
    unit: str = "",
    limits: Mapping[str, float] | None = None,
    view: tuple[float, float] | None = None,
) -> str:
    """A stream against what is ordinary for it. Each curve fills in where those before it end."""
    times, (observed, expected, band, lowest, highest) = layered(curves)
    seen = np.array([observed, lowest, highest]).T
    if not len(known := seen[~np.isnan(seen)]):
        return f'<p class="note">{escaped(name)} has no values here.</p>'
    # A stream that is never negative has no ordinary values below zero.
    floor = -np.inf if (known < 0).any() or (expected < 0).any() else 0
    # The coarse band narrows to meet the fine line, or there would seem to be a hole between them.
    coarse = np.pad(~np.isnan(lowest), 1)
    joins = (coarse[:-2] | coarse[2:]) & ~np.isnan(observed)
    lowest[joins] = highest[joins] = observed[joins]
    lines = [
        series("past-low", "lowest", lowest),
        series("past-high", "highest", highest),
        series("band-high", "", expected + band),
        series("band-low", "", np.maximum(expected - band, floor)),
        series("observed", "measured", observed),
        series("usual", "expected", expected),
    ]
    drawn = [each for each in lines if any(value is not None for value in each.values)]
    low, high = quantities(known.min(), known.max(), unit)
    last, _ = quantities(known[-1], known[-1], unit)
    chart = Chart(times.tolist(), drawn, height, printable(unit), marks, dict(limits or {}), view)
    return html(chart, f"{name} ran from {low} to {high}, and ended at {last}.")


def as_far(past: Curve, extent: Extent, before: float) -> list[Mark]:
    """The earlier stretches of a coarse curve in which the stream reached an incident's worst."""
    # The curve has single precision.
    (lowest, highest), worst = past.values[3:], np.float32(extent.worst)
    reached = highest >= worst if extent.worst > extent.usual else lowest <= worst
    reached &= past.times + past.step <= before
    edges = past.start + past.step * np.flatnonzero(np.diff(reached, prepend=False, append=False))
    return [
        Mark("event", start, end, "went as far") for start, end in edges.reshape(-1, 2).tolist()
    ]


def precedent(record: Precedent, unit: str, height: int = 150) -> str:
    """A bar for each earlier day's record, and one for this incident."""
    size, unit = words.scale_of(record, unit)
    days, now = np.array([*record.days, None], float) / size, record.value / size
    bars = [
        series("day", "record", days),
        series("now", "record", np.append(np.full(len(record.days), np.nan), now)),
    ]
    times = [float(DAY * back) for back in range(-len(record.days), 1)]
    chart = Chart(times, bars, height, printable(unit), levels={"": now}, by_day=True)
    chart.view = min(times[0], -7 * DAY) - DAY / 2, DAY / 2
    return html(chart, f"{words.measure(record)}. {words.comparison(record)}")


def spark(name: str, curves: Sequence[Curve]) -> str:
    """A stream's shape over the time of its first curve, small and with no axes or script."""
    times, values = layered(curves)
    start, end = curves[0].start, curves[0].end
    inside = (times >= start) & (times < end)
    middle = np.where(np.isnan(values[0]), (values[3] + values[4]) / 2, values[0])[inside]
    low, high = np.nanmin(middle), np.nanmax(middle)
    xs = 100 * (times[inside] - start) / (end - start)
    ys = 19 - 18 * (middle - low) / (high - low or 1)
    # The line breaks where a value is missing. A step of no length makes a lone value a dot.
    starts = np.isnan(np.append(np.nan, middle[:-1]))
    steps = "".join(
        f"M{xs[n]:.1f} {ys[n]:.1f}h0" if starts[n] else f"L{xs[n]:.1f} {ys[n]:.1f}"
        for n in np.flatnonzero(~np.isnan(middle)).tolist()
    )
    return (
        f'<svg class="spark" role="img" aria-label="{escaped(name)}" preserveAspectRatio="none" '
        f'viewBox="0 0 100 20"><path d="{steps}"/></svg>'
    )
