"""Merging a service's instances into one series of rows, though they report at different times.

The result is like Prometheus's `sum(rate(...))` for a counter and `avg(...)` for a gauge, but is
computed as the reports arrive. The method is our own:

1. The step is the instances' reporting interval, learned from the gaps between their reports.
2. Each report is spread over the steps since its instance's last one, in proportion to the time
   that they share. A counter adds its increase to them, and a gauge its time-weighted mean.
3. A step closes once a report comes `_WAIT` intervals after its end. Its row has each counter's
   running total, each gauge's mean, and the recent median number of instances.
"""

import math
from collections.abc import Callable, Iterator
from itertools import accumulate
from statistics import median_high
from typing import Any, NamedTuple

from msgspec import Struct, field

from tracec.core.reading.formats.sample import OtlpDetails, UnreadableError
from tracec.core.times.cadence import period_of
from tracec.core.times.calendar import rfc3339

INSTANCES = "service_instances"

# In intervals: how long a step waits for reports after its end, and the most that a report covers.
_WAIT, _LONGEST = 1.5, 2.25
# Readings closer than this many seconds are of one report.
_ONE_REPORT = 0.5
# A time _FAR intervals from the others is from a wrong clock, until _STRAYS such come in a row.
_FAR, _STRAYS = 20, 3
# The number of instances is the median over this many seconds and steps, which outlast a deploy.
_DEPLOY_SECONDS, _DEPLOY_STEPS = 420, 5
# For instances that never report twice: the step, and the seconds after which it is taken.
_USUAL_STEP, _LEARNING = 60, 900
_MOST_INSTANCES = 5_000
# The longest interval, in steps. It bounds the rows that one report can give.
_MOST_STEPS = 60

Rows = list[tuple[float, dict[str, float]]]


class Input(NamedTuple):
    """What one field of a series goes into."""

    # A stream; or a stream, a NUL and the name of a part of its aggregate.
    key: str
    is_counter: bool
    # The key and a checksum of the series, since several series of an instance may share a key.
    source: str


class Instance(Struct, array_like=True):
    heard: float
    # The seconds between its last few reports.
    gaps: list[float] = []
    # By source, the time and the value.
    last: dict[str, tuple[float, float]] = {}
    # Whether its first report could not say how much of its totals was new.
    began_unseen: bool = True


class _Step(Struct, array_like=True):
    rises: dict[str, float] = {}
    # By key, the sum of values by their seconds, and the seconds.
    gauges: dict[str, tuple[float, float]] = {}
    instance_seconds: float = 0.0


class Clock(Struct, array_like=True):
    """A service's state, apart from that of its instances."""

    # In seconds; 0 until it is known.
    step: int = 0
    # The open steps by number, and the first that has not been given out.
    steps: dict[int, _Step] = {}
    first: int = 0
    totals: dict[str, float] = {}
    # The instances in each of the last steps that were given out without a break.
    counts: list[int] = []
    # The steps of the latest reports, while they are all far from the others.
    strays: list[int] = []
    # The longest interval at which an instance reports, in seconds.
    interval: float = 0.0


class MergedService(Struct):
    clock: Clock = field(default_factory=Clock)
    instances: dict[str, Instance] = {}
    # The instances to store again. Whoever stores them clears this.
    changed: set[str] = set()

    def add(
        self, name: str, time: float, values: list[tuple[Input, float]], point: OtlpDetails | None
    ) -> Rows:
        """Gives the steps that the sample closes. Raises UnreadableError for a wrong clock."""
        clock = self.clock
        rows = self._advance(time) if clock.step else []
        start = point.start if point else None
        if start is not None and not 0 < time - start <= _LONGEST * clock.interval:
            start = None
        instance = self._note_report(name, time, start)
        for (key, is_counter, source), value in values:
            last = instance.last.get(source)
            if last and time <= last[0]:
                continue
            instance.last[source] = time, value
            if not clock.step:
                continue
            if not is_counter:
                self._average(key, last[0] if last else time - clock.step, time, value)
            elif point and point.is_delta:
                self._count(key, start or time - clock.step, time, value)
            elif last:
                rise = value - last[1] if value >= last[1] else value
                # The interval before its first report is assumed to have been like this one.
                times = 2 if instance.began_unseen and len(instance.gaps) == 1 else 1
                self._count(key, time - times * (time - last[0]), time, times * rise)
            elif start:
                self._count(key, start, time, value)
        return rows

    def drop(self, is_gone: Callable[[str], bool], *others: dict[str, Any]) -> None:
        """Forget what has accumulated for the streams that are gone, here and in `others`."""
        steps = [each for step in self.clock.steps.values() for each in (step.rises, step.gauges)]
        for values in (self.clock.totals, *steps, *others):
            for key in [key for key in values if is_gone(key.partition("\0")[0])]:
                del values[key]

    def _note_report(self, name: str, time: float, start: float | None) -> Instance:
        clock, instance = self.clock, self.instances.get(name)
        self.changed.add(name)
        if instance is None:
            if len(self.instances) >= _MOST_INSTANCES:
                self._forget(next(iter(self.instances)))
            instance = self.instances[name] = Instance(time, began_unseen=start is None)
            since = start or time - clock.step
        elif time - instance.heard > _ONE_REPORT:
            since, instance.heard = instance.heard, time
            instance.gaps = [*instance.gaps[-4:], time - since]
        else:
            return instance
        if not clock.step:
            self._learn_step(instance)
        for step, seconds in self._spread(since, time) if clock.step else ():
            step.instance_seconds += seconds
        return instance

    def _learn_step(self, instance: Instance) -> None:
        gaps, time, step = instance.gaps, instance.heard, None
        if len(gaps) >= 5 or (len(gaps) >= 2 and math.isclose(*gaps[-2:], rel_tol=0.1)):
            step = period_of([[0, *accumulate(gaps if len(gaps) >= 5 else gaps[-2:])]])
        elif not gaps and time - min(each.heard for each in self.instances.values()) > _LEARNING:
            step = _USUAL_STEP
        if step:
            self.clock.step = self.clock.interval = step
            self.clock.first = math.ceil(time / step)

    def _advance(self, time: float) -> Rows:
        clock = self.clock
        ahead = time - clock.first * clock.step
        is_far = abs(ahead) > _FAR * clock.interval
        if is_far:
            self._require_agreement(time)
        elif clock.strays:
            clock.strays = []
        if not is_far and ahead <= clock.step + _WAIT * clock.interval:
            return []
        intervals = [min(each.gaps[-2:]) for each in self.instances.values() if len(each.gaps) > 1]
        clock.interval = min(max([clock.step, *intervals]), _MOST_STEPS * clock.step)
        first = math.ceil((time - _WAIT * clock.interval) / clock.step) - 1
        clock.first = math.ceil(time / clock.step) if is_far else max(first, clock.first)
        closed = sorted(number for number in clock.steps if is_far or number < clock.first)
        for name, instance in list(self.instances.items()):
            if abs(time - instance.heard) > _FAR * clock.interval:
                self._forget(name)
        rows: Rows = [((n + 1) * clock.step, self._close(clock.steps.pop(n))) for n in closed]
        if is_far:
            clock.counts = []
        return rows

    def _require_agreement(self, time: float) -> None:
        """After a long silence, or when all the clocks move, the first two reports are lost."""
        clock = self.clock
        if (number := round(time / clock.step)) not in clock.strays:
            clock.strays.append(number)
        if len(clock.strays) < _STRAYS:
            now = rfc3339(clock.first * clock.step)
            detail = (
                f"its time is {rfc3339(int(time))}, and its service's other reports are at {now}"
            )
            raise UnreadableError("stray", detail)
        clock.strays = []

    def _close(self, step: _Step) -> dict[str, float]:
        clock = self.clock
        for key, rise in step.rises.items():
            clock.totals[key] = clock.totals.get(key, 0.0) + rise
        kept = max(_DEPLOY_STEPS, _DEPLOY_SECONDS // clock.step)
        clock.counts = [*clock.counts[1 - kept :], round(step.instance_seconds / clock.step)]
        values = {key: float(f"{sum_ / n:.12g}") for key, (sum_, n) in step.gauges.items()}
        return values | clock.totals | {INSTANCES: float(median_high(clock.counts))}

    def _count(self, key: str, since: float, time: float, rise: float) -> None:
        clock, rate = self.clock, rise / (time - since)
        shares = list(self._spread(since, time))
        # A report that is a little late still counts. The increase over a long silence does not.
        opened = clock.first * clock.step
        if clock.counts and since < opened and time - since <= _LONGEST * clock.interval:
            shares.append((self._step(clock.first), min(time, opened) - since))
        for step, seconds in shares:
            step.rises[key] = step.rises.get(key, 0.0) + rate * seconds

    def _average(self, key: str, since: float, time: float, value: float) -> None:
        for step, seconds in self._spread(since, time):
            total, weight = step.gauges.get(key, (0.0, 0.0))
            step.gauges[key] = total + value * seconds, weight + seconds

    def _spread(self, since: float, time: float) -> Iterator[tuple[_Step, float]]:
        """Each open step that the span touches, with the seconds that they share."""
        length = self.clock.step
        for number in range(max(int(since // length), self.clock.first), math.ceil(time / length)):
            if (seconds := min(time, (number + 1) * length) - max(since, number * length)) > 0:
                yield self._step(number), seconds

    def _step(self, number: int) -> _Step:
        steps = self.clock.steps
        return steps.get(number) or steps.setdefault(number, _Step())

    def _forget(self, name: str) -> None:
        del self.instances[name]
        self.changed.add(name)
