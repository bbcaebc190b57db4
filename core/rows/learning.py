"""A new feed's first records, kept until they show its streams and its period."""

from collections.abc import Iterable

from msgspec.structs import replace

from tracec.core.times import pace
from tracec.core.times.calendar import slot_of
from tracec.schemas.limits import MAX_STREAMS
from tracec.schemas.rows import Decoded, Row, Sample

# Readings that half the streams need: few if their times are exact, and more if they are not.
FEW, ENOUGH = 8, 32
# A quick stream does not wait for slow ones past this, and no feed keeps more values than that.
MOST_READINGS, MOST_VALUES = 256, 16_384
# For a feed that has filled its allowance with readings of one instant.
_LAST_RESORT = 60


class Learner:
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
            shown = bool(reached & {FEW, ENOUGH, MOST_READINGS}) and self._shows_period()
        self.has_enough |= shown or self._values >= MOST_VALUES

    def without(self, names: Iterable[str]) -> "Learner":
        """As if these streams had never been sent."""
        unwanted, samples = set(names), []
        for each in self.samples:
            pairs = [p for p in zip(each.names, each.values, strict=True) if p[0] not in unwanted]
            if pairs:
                kept, values = zip(*pairs, strict=True)
                samples.append(replace(each, names=kept, values=values))
        return Learner(self.given_period, self._rows, samples)

    def period(self) -> int | None:
        found = self.given_period or pace.period_of(map(list, self.times.values()))
        return found or (_LAST_RESORT if self.has_enough else None)

    def _shows_period(self) -> bool:
        streams = self.times.values()
        if max(map(len, streams)) >= MOST_READINGS:
            return True
        if 2 * sum(len(times) >= FEW for times in streams) < len(streams):
            return False
        known = sum(
            len(times) >= ENOUGH or (len(times) >= FEW and pace.is_exact(pace.gaps_of([*times])))
            for times in streams
        )
        return 2 * known >= len(streams)


def first_period(items: Iterable[Decoded], streams: tuple[str, ...]) -> int | None:
    """The period that a feed would learn from these records, if they are enough."""
    learner = Learner(None, 0)
    for item in items:
        if isinstance(item, Row | Sample):
            learner.add(
                item if isinstance(item, Sample) else Sample(item.time, streams, item.values)
            )
        if learner.has_enough:
            return learner.period()
    return None
