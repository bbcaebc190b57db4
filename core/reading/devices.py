"""The state of one host, device or service: its streams, their feeds, and running totals.

A feed holds at most MAX_STREAMS streams. A device with more is split: its largest subsystem moves
to a feed such as `web-1::disk`, and whatever still does not fit goes to `web-1/2`.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Collection
from itertools import count

from msgspec import Struct

from tracec.core.reading.aggregates import Aggregate
from tracec.core.reading.formats.sample import OtlpDetails
from tracec.core.reading.naming import family_of
from tracec.core.reading.services import Input, MergedService, Rows
from tracec.schemas.limits import MAX_MAGNITUDE, MAX_NAME_LENGTH, MAX_STREAMS

# A subsystem moves to a feed of its own only if it has this many streams, and only within so many
# seconds of the device's first reading, before the detector has learned anything.
_LARGE_SUBSYSTEM, _YOUNG = 32, 600
_SUBSYSTEM = re.compile(r"(?:(?:node|system|container)[_.])?([A-Za-z]{1,20})")


class Names(Struct, omit_defaults=True):
    # By stream, what its feed's name adds to the device's: "", "/2", "::disk" or "::disk/2".
    ends: dict[str, str] = {}
    # The first value of each label that describes the sender. Only other values go into names.
    sender: dict[str, str] = {}
    # Whether it has format 1's names, which take each sample as it is written.
    is_verbatim: bool = False
    # Whether it has format 2's names, which take each series to be about its exporter.
    is_by_exporter: bool = False
    # By the name that several series would share, the label that tells them apart.
    apart: dict[str, str] = {}
    first_time: float = 0.0
    source: str = ""


class Running(Struct, omit_defaults=True):
    groups: dict[str, Aggregate] = {}
    # The running totals of counters with delta temporality.
    totals: dict[str, float] = {}


class Activity(Struct, array_like=True):
    """When a device has been heard, by its readings' times and to the minute."""

    first: float
    last: float
    # The longest recent pause.
    gap: float = 0.0


class Device:
    def __init__(self, name: str, names: Names) -> None:
        self.name, self.names, self.feed_of = name, names, names.ends
        self.running, self.service = Running(), MergedService()
        self.seen: set[str] = set()
        # None if an earlier version stored it.
        self.life: Activity | None = None
        self._count()

    def add(self, stream: str, time: float) -> dict[str, list[str]]:
        """Give the stream a feed. Returns those that move to make room, by their old feeds."""
        moved: dict[str, list[str]] = {}
        is_young = not self.names.is_verbatim and time - self.names.first_time < _YOUNG
        if is_young and self._sizes[""] >= MAX_STREAMS and _subsystem(stream) not in self._sizes:
            moved = self._split(stream)
        self._place(stream, _subsystem(stream) if _subsystem(stream) in self._sizes else "")
        self.families[family_of(stream)] += 1
        return moved

    def remove(self, streams: Collection[str]) -> None:
        for stream in streams:
            del self.feed_of[stream]
            self.seen.discard(stream)
        groups, totals = self.running.groups, self.running.totals
        self.service.drop(lambda stream: stream not in self.feed_of, groups, totals)
        self._count()

    def feeds(self, streams: Collection[str]) -> dict[str, list[str]]:
        feeds = defaultdict(list)
        for stream in streams:
            end = self.feed_of[stream]
            name = self.name[: MAX_NAME_LENGTH - max(len(end), 3)] if end else self.name
            feeds[name + end].append(stream)
        return feeds

    def derive(
        self,
        instance: str,
        time: float,
        values: list[tuple[Input, float]],
        point: OtlpDetails | None,
    ) -> Rows:
        """The rows that these values complete, for streams that are merged or aggregated."""
        if instance:
            rows = self.service.add(instance, time, values, point)
            return [(at, self._aggregated(at, row)) for at, row in rows]
        row = {each.key: value for each, value in values}
        if point and point.is_delta:
            totals = self.running.totals
            for key in [each.key for each, _ in values if each.is_counter]:
                row[key] = totals[key] = totals.get(key, 0.0) + row[key]
        return [(time, self._aggregated(time, row))]

    def _aggregated(self, time: float, row: dict[str, float]) -> dict[str, float]:
        groups, values = self.running.groups, {}
        for key, given in row.items():
            stream, _, part = key.partition("\0")
            value: float | None = given
            if part:
                group = groups.get(stream) or groups.setdefault(stream, Aggregate())
                value = group.add(part, time, given)
            if value is not None and abs(value) <= MAX_MAGNITUDE and stream in self.feed_of:
                values[stream] = value
        return values

    def _split(self, newcomer: str) -> dict[str, list[str]]:
        parts = {
            stream: _subsystem(stream) for stream, end in self.feed_of.items() if "::" not in end
        }
        sizes = Counter([*parts.values(), _subsystem(newcomer)])
        part, size = sizes.most_common(1)[0]
        if size < _LARGE_SUBSYSTEM or len(sizes) == 1:
            return {}
        moved = self.feeds([stream for stream in parts if parts[stream] == part])
        for stream in (stream for streams in moved.values() for stream in streams):
            self._sizes[self.feed_of[stream]] -= 1
            self._place(stream, part)
        return moved

    def _place(self, stream: str, part: str) -> None:
        ends = (f"{part}/{number}" if number > 1 else part for number in count(1))
        end = self.feed_of[stream] = next(each for each in ends if self._sizes[each] < MAX_STREAMS)
        self._sizes[end] += 1
        self.is_split |= bool(end)

    def _count(self) -> None:
        self._sizes = Counter(self.feed_of.values())
        self.families = Counter(map(family_of, self.feed_of))
        self.is_split = any(self._sizes)


def _subsystem(stream: str) -> str:
    """What the stream measures, as the end of a feed's name.

    >>> _subsystem("node_disk_io_now{device=sda}"), _subsystem("cpu.idle")
    ('::disk', '::cpu')
    """
    found = _SUBSYSTEM.match(stream)
    return f"::{found[1] if found else 'other'}"
