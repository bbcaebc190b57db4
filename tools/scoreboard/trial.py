"""What every part of the scoreboard is given, and what it gives back."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

from tracec.schemas.errors import InputError
from tracec.schemas.settings import Settings
from tracec.tools.evaluation.text import TextTable
from tracec.tools.files.dataset import Dataset
from tracec.tools.files.reader import datasets, only_feed

# By name. None: there was nothing to measure.
Figures = Mapping[str, float | None]


class Board(NamedTuple):
    """A table of figures, by the name of their row."""

    title: str
    note: str
    rows: Mapping[str, Figures]

    def table(self) -> TextTable:
        names = list(next(iter(self.rows.values())))
        columns = (_cells([row[name] for row in self.rows.values()]) for name in names)
        rows = list(map(list, zip(self.rows, *columns, strict=True)))
        return TextTable(self.title, self.note, ["", *names], rows)


class Trial(NamedTuple):
    data: Path
    settings: Settings
    # As the built-in map, though it may use other processes.
    map: Callable[..., Iterable[Any]] = map

    def files(self, pattern: str) -> list[Path]:
        if not (found := sorted(self.data.glob(pattern))):
            raise InputError(f"{self.data} has no {pattern}; docs/contributing.md lists the data")
        return found


def read(
    paths: list[Path],
    settings: Settings,
    frequency: list[Path] | None = None,
    labels: str | None = None,
) -> Dataset:
    """One feed, without the remarks on how its files were read."""
    return only_feed(datasets(paths, settings, lambda _: None, frequency, labels))


def ratio(part: float, whole: float) -> float | None:
    return part / whole if whole else None


def mean(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return fmean(known) if known else None


def with_mean(rows: Mapping[str, Figures]) -> dict[str, Figures]:
    """Each row counts the same, whatever its size."""
    names = next(iter(rows.values()))
    return {**rows, "mean": {name: mean(row[name] for row in rows.values()) for name in names}}


def _cells(column: list[float | None]) -> list[str]:
    digits = 3 if all(abs(value or 0) <= 1 for value in column) else 2
    return [
        "–" if value is None else f"{value:,.{0 if isinstance(value, int) else digits}f}"
        for value in column
    ]
