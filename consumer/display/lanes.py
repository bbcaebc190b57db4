"""The fleet by time: a lane for each feed, under one for all. Lanes need no script."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tracec.consumer.display import charts, words
from tracec.consumer.display.text import escaped
from tracec.core.alerts.thresholds import ALERT, CRITICAL
from tracec.core.arrays import Bools, Floats
from tracec.core.paging.groups import NO_ROWS
from tracec.core.times.calendar import DAY

MOST_CELLS = 200
_STEPS = (10, 60, 300, 600, 1800, 3600, 7200, 4 * 3600, 12 * 3600, DAY)
# A lane grows thicker as well as redder at each of these gravities, so it reads without colour.
GRADES = (ALERT, math.sqrt(ALERT * CRITICAL), CRITICAL)
# A run of true cells. For a thousand short lanes this is several times as quick as NumPy.
_RUN = re.compile(b"\x01+")
_FOLDS = {"well": "that are well", "muted": "that are muted", "no data": "with no data"}
KEY = charts.key(
    well="well",
    g0=f"gravity under {GRADES[0]:.1f}",
    **{f"g{n}": f"from {least:.1f}" for n, least in enumerate(GRADES, 1)},
    absent="no data",
    muted="muted",
)


class Cells(NamedTuple):
    """A span of time in equal steps."""

    start: int
    step: int
    size: int

    @classmethod
    def over(cls, start: float, end: float) -> "Cells":
        """
        >>> Cells.over(30, 7 * DAY)
        Cells(start=0, step=3600, size=168)
        """
        least = (end - start) / MOST_CELLS
        step = next((step for step in _STEPS if step >= least), math.ceil(least / DAY) * DAY)
        first = int(start // step)
        return cls(first * step, step, max(math.ceil(end / step) - first, 1))

    @property
    def end(self) -> int:
        return self.start + self.step * self.size

    @property
    def starts(self) -> Floats:
        return self.start + self.step * np.arange(float(self.size))

    def during(self, start: float, end: float) -> slice:
        """Those that a span touches. It may have no length, or no end."""
        first = math.floor((start - self.start) / self.step)
        last = max(math.ceil(min((end - self.start) / self.step, self.size)), first + 1)
        return slice(max(first, 0), max(last, 0))


class Lane:
    """One feed in each cell. Where it is neither heard nor absent, nothing is known of it."""

    def __init__(self, name: str, link: str, cells: Cells) -> None:
        self.name, self.link, self.cells = name, link, cells
        # NaN where it has no incident.
        self.gravity: Floats = np.full(cells.size, np.nan)
        self.heard: Bools = np.zeros(cells.size, bool)
        self.absent: Bools = np.zeros(cells.size, bool)
        self.muted: Bools = np.zeros(cells.size, bool)

    @classmethod
    def of_all(cls, name: str, lanes: Sequence["Lane"]) -> "Lane":
        """The gravest of them in each cell. It is absent only where none is heard."""
        whole = cls(name, "", lanes[0].cells)
        whole.gravity = np.fmax.reduce([each.gravity for each in lanes])
        whole.heard = np.any([each.heard & ~each.absent for each in lanes], axis=0)
        whole.absent = np.any([each.absent for each in lanes], axis=0) & ~whole.heard
        whole.muted = np.all([each.muted for each in lanes], axis=0)
        return whole

    @property
    def peak(self) -> float:
        """-1 with no incident."""
        return float(np.fmax.reduce(self.gravity, initial=-1))

    def add_incident(self, start: float, end: float, gravity: float, kind: str) -> None:
        during = self.cells.during(start, end)
        self.gravity[during] = np.fmax(self.gravity[during], gravity)
        self.absent[during] |= kind in NO_ROWS


def _path(kind: str, cells: Bools) -> str:
    steps = "".join(f"M{run.start()} 0H{run.end()}" for run in _RUN.finditer(cells.tobytes()))
    return f'<path class="{kind}" d="{steps}"/>' if steps else ""


def _drawing(lane: Lane) -> str:
    troubled, grade = ~np.isnan(lane.gravity), np.searchsorted(GRADES, lane.gravity, "right")
    paths = [
        _path("muted", lane.muted),
        _path("well", lane.heard & ~lane.absent & ~troubled),
        _path("absent", lane.absent & ~troubled),
    ]
    for each in set(grade[troubled].tolist()):
        cells = troubled & (grade == each)
        paths += (
            _path(f"g{each}", cells & ~lane.absent),
            _path(f"g{each} absent", cells & lane.absent),
        )
    box = f'viewBox="0 -1 {lane.cells.size} 2" preserveAspectRatio="none"'
    return f'<svg {box} aria-hidden="true">{"".join(paths)}</svg>'


def _state(lane: Lane) -> str:
    """The lane in a word or a number."""
    if lane.peak >= 0:
        return words.gravity(lane.peak)
    if lane.muted[-1]:
        return "muted"
    return "well" if lane.heard.any() and not lane.absent[-1] else "no data"


def row(lane: Lane, tag: str = "div") -> str:
    name = escaped(lane.name)
    label = (
        f'<a href="{escaped(lane.link)}" title="{name}">{name}</a>'
        if lane.link
        else f"<b>{name}</b>"
    )
    return f'<{tag} class="lane">{label}{_drawing(lane)}<span>{_state(lane)}</span></{tag}>'


def _whole(lanes: Sequence[Lane]) -> str:
    """How many feeds are disturbed in each cell, over the axis of time."""
    whole, cells = Lane.of_all("", lanes), lanes[0].cells
    gravity = np.array([each.gravity for each in lanes])
    counts = {
        ("absent", "with no data"): np.sum([each.absent for each in lanes], axis=0),
        ("g0", "with an incident"): (gravity >= 0).sum(axis=0),
        ("g1", f"from gravity {GRADES[0]:.1f}"): (gravity >= GRADES[0]).sum(axis=0),
        ("g3", f"from {GRADES[-1]:.1f}"): (gravity >= GRADES[-1]).sum(axis=0),
    }
    bars = [charts.series(look, name, count) for (look, name), count in counts.items()]
    times = (cells.starts + cells.step / 2).tolist()
    chart = charts.Chart(times, bars, 84, view=(cells.start, cells.end), bare=True)
    most = int((gravity >= 0).sum(axis=0).max())
    sentence = f"At most {most:,} of {len(lanes):,} feeds had an incident at once."
    return (
        f'<div class="lane whole"><b>All {len(lanes):,}</b>'
        f"{charts.html(chart, sentence, _drawing(whole))}<span>{_state(whole)}</span></div>"
    )


def fleet(lanes: Sequence[Lane], shown: int, most: int, select: str = "") -> str:
    """The gravest first. Those past `shown` are folded, and a fold draws its first `most`.

    With `select`, a span that is dragged over leads to that address, with `from` and `to`.
    """
    lanes = sorted(lanes, key=lambda e: (-e.peak, _state(e) == "well", e.name))
    folds: dict[str, list[Lane]] = {}
    for lane in lanes[shown:]:
        folds.setdefault(_FOLDS.get(_state(lane), "with incidents"), []).append(lane)
    parts = [_whole(lanes), *map(row, lanes[:shown])]
    for state, folded in folds.items():
        summary = row(Lane.of_all(f"{len(folded):,} more {state}", folded), "summary")
        rest = f'<p class="note">And {len(folded) - most:,} more.</p>' * (len(folded) > most)
        name = escaped(state)
        parts += (
            f'<details data-fold="{name}">',
            summary,
            *map(row, folded[:most]),
            rest,
            "</details>",
        )
    cells = lanes[0].cells
    data = f' data-select="{escaped(select)}" data-cells="{cells.start} {cells.step} {cells.size}"'
    return f'<div class="lanes"{data * bool(select)}>{"".join(parts)}</div>{KEY}'
