"""The segments and events that a back-test reports on."""

from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Literal, NamedTuple

import msgspec

from tracec.core.arrays import Bools, Ints
from tracec.core.times.calendar import SETTLEMENT_ZONE, civil_day, midnight, zone_of
from tracec.schemas.errors import SettingsError
from tracec.schemas.rows import NESO_STREAMS
from tracec.schemas.section import Section
from tracec.schemas.snapshot import Shape
from tracec.tools.config import read_toml

# The paper's, in the form of a user's file.
PAPER = Path(__file__).with_name("paper.toml")


class _Entry(Section, kw_only=True, frozen=True):
    name: str
    # TOML dates or times. A date as the end includes that day.
    start: object
    end: object = None
    match: Literal["any-row", "first-row"] | None = None


class _File(Section, kw_only=True, frozen=True):
    segment: tuple[_Entry, ...] = ()
    event: tuple[_Entry, ...] = ()


class Span(NamedTuple):
    name: str
    start: int
    end: int
    # Whether any row inside makes a window belong, or only its first.
    any_row: bool = False

    def holds(self, starts: Ints, shape: Shape) -> Bools:
        reach = shape.window * shape.period - 1 if self.any_row else 0
        return (starts + reach >= self.start) & (starts < self.end)


class Schedule(NamedTuple):
    segments: list[Span]
    events: list[Span]


def make_schedule(file: Path | None, shape: Shape, first: int, end: int) -> Schedule:
    """From the user's file. What it leaves out is the paper's, where rows cover it, and years."""
    paper = Schedule([], [])
    if set(shape.streams) & set(NESO_STREAMS):
        whole = _read(PAPER, SETTLEMENT_ZONE)
        paper = Schedule(
            *([s for s in spans if first <= s.start and s.end <= end] for spans in whole)
        )
    own = _read(file, shape.timezone) if file else Schedule([], [])
    by_year = years(first, end, shape.timezone)
    others = [y for y in by_year if not any(y.start <= s.start < y.end for s in paper.segments)]
    segments = own.segments or sorted(paper.segments + others, key=lambda span: span.start)
    return Schedule(segments, own.events or paper.events)


def years(first: int, end: int, zone: str) -> list[Span]:
    """The calendar years that a stretch of time touches."""
    return [
        Span(str(year), midnight(date(year, 1, 1), zone), midnight(date(year + 1, 1, 1), zone))
        for year in range(civil_day(first, zone).year, civil_day(end - 1, zone).year + 1)
    ]


def _read(file: Path, zone: str) -> Schedule:
    try:
        found = msgspec.convert(read_toml(file), _File)
    except msgspec.ValidationError as error:
        raise SettingsError(
            f"{file}: {error}; it takes [[segment]] and [[event]] with name, start and end"
        ) from None
    return Schedule(
        [_span(file, entry, zone, "first-row") for entry in found.segment],
        [_span(file, entry, zone, "any-row") for entry in found.event],
    )


def _span(file: Path, entry: _Entry, zone: str, match: str) -> Span:
    def seconds(value: object, is_end: bool) -> int:
        if isinstance(value, str):
            value = (date if len(value) <= 10 else datetime).fromisoformat(value)
        if isinstance(value, datetime):
            return int(value.replace(tzinfo=value.tzinfo or zone_of(zone)).timestamp())
        if isinstance(value, date):
            return midnight(value + timedelta(is_end), zone)
        raise ValueError

    try:
        start = seconds(entry.start, False)
        end = max(seconds(entry.end or entry.start, True), start + (entry.end is None))
    except (ValueError, OverflowError):
        raise SettingsError(
            f"{file}: {entry.name!r} needs times such as 2020-02-08 or 2020-02-08T16:00:00"
        ) from None
    if end <= start:
        raise SettingsError(f"{file}: {entry.name!r} ends before it starts")
    return Span(entry.name, start, end, (entry.match or match) == "any-row")
