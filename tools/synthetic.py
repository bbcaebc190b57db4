"""A made-up feed in NESO's shape, for the demo, the benchmark and the tests. It is no real data."""

from datetime import date
from typing import NamedTuple

import msgspec
import numpy as np

from tracec.core.arrays import Floats
from tracec.core.times import calendar
from tracec.schemas.rows import DATE_COLUMN, NESO_STREAMS, PERIOD_COLUMN, Row
from tracec.tools.evaluation.faults import distort

START = date(2024, 1, 1)
# Kind, stream, rows and size in MW; planted in turn.
_FAULTS = (
    ("spike", 0, 1, 4000),
    ("stuck", 2, 14, 0),
    ("dropout", 1, 3, 0),
    ("relation", 0, 18, 2500),
    ("shift", 2, 8, 1200),
)
_FIRST_FAULT_DAY, _DAYS_BETWEEN_FAULTS = 150, 17


class SyntheticFault(NamedTuple):
    kind: str
    stream: str
    # In seconds since 1970.
    start: int
    end: int


def _wander(random: np.random.Generator, rows: int, memory: int) -> Floats:
    """Smooth noise of unit size that forgets in about `memory` rows."""
    lags = np.arange(1, 5 * memory) / memory
    kernel = np.sqrt(lags) * np.exp(-lags)
    noise = random.standard_normal(rows + len(kernel) - 1)
    return np.convolve(noise, kernel / np.sqrt((kernel**2).sum()), "valid")


def generate(
    days: int, seed: int = 0, faults: bool = False
) -> tuple[list[Row], list[SyntheticFault]]:
    """Half-hourly rows of NESO's five streams, and the faults that were planted in them."""
    random, rows = np.random.default_rng(seed), 48 * days
    times = calendar.settlement_start(START, 1) + 1800 * np.arange(rows)
    day, seconds = np.divmod(calendar.wall_clock(times, calendar.SETTLEMENT_ZONE), calendar.DAY)
    hour, winter = seconds / 3600, np.cos(2 * np.pi * (times / calendar.DAY - 10) / 365.25)

    def hump(at: float, width: float) -> Floats:
        return np.asarray(np.exp(-(((hour - at + 12) % 24 - 12) ** 2) / (2 * width**2)))

    daylight = np.maximum(-np.cos(2 * np.pi * (times / calendar.DAY % 1)) - 0.45 * winter, 0)
    solar = 4000 * daylight / (1 + np.exp(-0.5 - _wander(random, rows, 12)))
    wind = 200 + 5000 / (1 + np.exp(0.5 - _wander(random, rows, 40)))
    pumping = (
        10 + random.poisson(3, rows) + 900 * hump(3, 1.3) * np.exp(_wander(random, rows, 8) / 3)
    )
    working = np.where(calendar.is_weekend(day), 0.7, 1)
    demand = 24_000 + 3500 * winter + working * (9000 * hump(12, 4) + 6000 * hump(18.5, 2))
    demand += 900 * _wander(random, rows, 60) + 90 * random.standard_normal(rows) - solar - wind
    transmission = demand + pumping + 550 + 200 * np.abs(_wander(random, rows, 6))
    values = np.stack([demand, transmission, wind, solar, pumping], axis=1)

    planted = []
    for number, at in enumerate(
        range(_FIRST_FAULT_DAY, days - 1, _DAYS_BETWEEN_FAULTS) if faults else ()
    ):
        kind, stream, length, size = _FAULTS[number % len(_FAULTS)]
        start = 48 * at + int(random.integers(14, 30))
        values[start : start + length, stream] = distort(
            kind, values[:, stream], start, length, size, 0
        )
        first = int(times[start])
        planted.append(SyntheticFault(kind, NESO_STREAMS[stream], first, first + 1800 * length))
    return list(map(Row, times.tolist(), map(tuple, (values.round() + 0.0).tolist()))), planted


def as_record(row: Row) -> bytes:
    """The row as NESO spells it."""
    day, period = calendar.settlement_of(row.time)
    values = (None if value is None else int(value) for value in row.values)
    when = {DATE_COLUMN: day, PERIOD_COLUMN: period}
    return msgspec.json.encode(when | dict(zip(NESO_STREAMS, values, strict=True)))


def as_csv(rows: list[Row]) -> str:
    """The rows as a file of NESO's."""
    header = (DATE_COLUMN, PERIOD_COLUMN, *NESO_STREAMS)
    lines = (msgspec.json.decode(as_record(row)).values() for row in rows)
    return "".join(",".join(map(str, cells)) + "\n" for cells in (header, *lines))
