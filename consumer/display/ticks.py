"""Round values and round times, to label a chart's axes."""

import math
from collections.abc import Iterator
from datetime import datetime, timedelta, tzinfo

from tracec.core.times.calendar import DAY

_PREFIXES = ((1e12, "T"), (1e9, "G"), (1e6, "M"), (1e3, "k"))
_STEPS = (
    *(10, 30, 60, 120, 300, 600, 900, 1800),
    *(3600 * hours for hours in (1, 2, 3, 6, 12)),
    *(DAY * days for days in (1, 2, 7, 14)),
)


def value_ticks(low: float, high: float, most: int = 4) -> list[tuple[float, str]]:
    """
    >>> [words for _, words in value_ticks(0, 28_000)]
    ['0', '10k', '20k']
    >>> [words for _, words in value_ticks(49.93, 50.06)]
    ['49.95', '50.00', '50.05']
    """
    rough = (high - low) / most
    power = 10 ** math.floor(math.log10(rough))
    step = next(power * each for each in (1, 2, 5, 10) if power * each >= rough)
    values = [step * n for n in range(math.ceil(low / step), math.floor(high / step) + 1)]
    largest = max(abs(low), abs(high))
    if not 1e-4 <= largest < 1e15:
        digits = math.ceil(math.log10(largest / step)) + 1
        return [(value, f"{value:.{digits}g}") for value in values]
    size, prefix = next(
        ((size, name) for size, name in _PREFIXES if largest >= 5 * size or step >= size), (1, "")
    )
    places = max(-math.floor(math.log10(step / size) + 1e-9), 0)
    return [(value, f"{value / size:,.{places}f}{prefix}" if value else "0") for value in values]


def time_ticks(low: float, high: float, zone: tzinfo, most: int) -> Iterator[tuple[float, str]]:
    """Round local times between two instants, with their labels."""
    start = datetime.fromtimestamp(low, zone)
    midnight = start.replace(hour=0, minute=0, second=0, microsecond=0)
    step = next((step for step in _STEPS if (high - low) / step <= most), None)
    months = 1 if step else math.ceil((high - low) / (31 * DAY * most))
    moment = (
        start - (start - midnight) % timedelta(seconds=step) if step else midnight.replace(day=1)
    )
    while moment.timestamp() < high:
        if moment.timestamp() >= low:
            clock = f"{moment:%H:%M:%S}".removesuffix(":00")
            day = f"{moment.day} {moment:%b}" if step else f"{moment:%b{' %Y' * (months > 1)}}"
            yield moment.timestamp(), day if clock == "00:00" else clock
        later = moment + timedelta(seconds=step or 31 * DAY * months)
        moment = later if step else later.replace(day=1)
