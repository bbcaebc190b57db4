"""A new feed's first records, kept until they show its streams and its period."""

from collections.abc import Iterable

from msgspec.structs import replace

from tracec.core.times import cadence
from tracec.core.times.calendar import slot_of
from tracec.schemas.limits import MAX_STREAMS
from tracec.schemas.rows import Decoded, Row, Sample

# No feed keeps more values than this while it learns.
MOST_VALUES = 16_384
# The counts of one stream's readings at which it is worth asking again.
_CHECKS = {cadence.FEW, cadence.ENOUGH, cadence.MOST_READINGS}
# For a feed that has filled its allowance with readings of one instant.
_LAST_RESORT = 60


class ShapeLearner:
    """`period` is the one that is set, if any. The feed then starts after `rows` periods."""

    def __init__(self, period: int | None, rows: int, samples: Iterable[Sample] = ()) -> None:
        self.given_period, self._rows = period, rows
        self.samples: list[Sample] = []
        # Of each stream that has had a value, in the order in which they came.
        self.times: dict[str, set[float]] = {}
        self.has_enough = False
        self._slots: set[int] = set()
        self._values = 0
        for sample in samples:
            self.add(sample)

    def add(self, sample: Sample) -> None:
        self.samples.append(sample)
        self._values += len(sample.values) or 1
        reached = set()
        for name, value in zip(sample.names, sample.values, strict=True):
            if value is not None and (name in self.times or len(self.times) < MAX_STREAMS):
                times = self.times.setdefault(name, set())
                if sample.time not in times:
                    times.add(sample.time)
                    reached.add(len(times))
        if self.given_period:
            self._slots.add(slot_of(int(sample.time), self.given_period))
            shown = len(self._slots) >= self._rows
        else:
            shown = bool(reached & _CHECKS) and cadence.shows_period(self.times.values())
        self.has_enough |= shown or self._values >= MOST_VALUES

    def without(self, names: Iterable[str]) -> "ShapeLearner":
        """As if these streams had never been sent."""
        unwanted, samples = set(names), []
        for each in self.samples:
            pairs = [p for p in zip(each.names, each.values, strict=True) if p[0] not in unwanted]
            if pairs:
                kept, values = zip(*pairs, strict=True)
                samples.append(replace(each, names=kept, values=values))
        return ShapeLearner(self.given_period, self._rows, samples)

    def period(self) -> int | None:
        found = self.given_period or cadence.period_of(map(list, self.times.values()))
        return found or (_LAST_RESORT if self.has_enough else None)


def first_period(items: Iterable[Decoded], streams: tuple[str, ...]) -> int | None:
    """The period that a feed would learn from these records, if they are enough."""
    learner = ShapeLearner(None, 0)
    for item in items:
        if isinstance(item, Row | Sample):
            learner.add(
                item if isinstance(item, Sample) else Sample(item.time, streams, item.values)
            )
        if learner.has_enough:
            return learner.period()
    return None
