"""The feeds and streams that are passed on, and the bounds that keep a wild tag from adding more.

The first to come are kept. A device with more streams than one feed can hold goes on in further
feeds: `web-1`, then `web-1/2`. It does no I/O.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Literal, NamedTuple

from tracec.core.rows.values import shown
from tracec.core.series.reader import Reading
from tracec.schemas.ingest import IngestSettings
from tracec.schemas.limits import MAX_NAME_LENGTH, MAX_STREAMS

Bound = Literal["max_feeds", "max_streams", "max_series"]

_TAG = re.compile(r"[{,]([^{},=]++)=([^,}]*+)")


class Excess(NamedTuple):
    """Values that a bound kept out."""

    bound: Bound
    values: int
    detail: str


class Device:
    """The streams of one host or device, each with the number of its feed, from 0."""

    def __init__(self, feeds: Sequence[Iterable[str]] = ()) -> None:
        self.feed_of = {name: number for number, names in enumerate(feeds) for name in names}
        self.sizes = Counter(self.feed_of.values())
        self.families = Counter(map(_family, self.feed_of))
        self.seen: set[str] = set()
        self.is_split = len(feeds) > 1

    def add(self, stream: str) -> None:
        number = next(n for n in range(len(self.sizes) + 1) if self.sizes[n] < MAX_STREAMS)
        self.feed_of[stream] = number
        self.sizes[number] += 1
        self.families[_family(stream)] += 1
        self.is_split |= number > 0

    def feeds(self) -> list[list[str]]:
        feeds: list[list[str]] = [[] for _ in range(max(self.sizes, default=0) + 1)]
        for stream, number in self.feed_of.items():
            feeds[number].append(stream)
        return feeds


class Roster:
    def __init__(self, settings: IngestSettings, devices: dict[str, Device]) -> None:
        self._settings, self.devices = settings, devices
        # The devices to store again. Whoever stores them clears this.
        self.changed: set[str] = set()
        self._why = lru_cache(1024)(self._explain)

    def admit(self, reading: Reading) -> tuple[dict[str, dict[str, float]], Excess | None]:
        """The reading's values by feed, and what was kept out."""
        name, values, excess = reading.feed, reading.values, None
        device = self.devices.get(name)
        if device is None:
            if len(self.devices) >= self._settings.max_feeds:
                return {}, Excess("max_feeds", len(values), self._too_many_feeds(reading.origin))
            device = self.devices[name] = Device()
        if not device.seen.issuperset(values):
            values, excess = self._add(name, device, values)
            device.seen.update(values)
        if not device.is_split:
            return {name: values} if values else {}, excess
        feeds: dict[str, dict[str, float]] = defaultdict(dict)
        for stream, value in values.items():
            feeds[_feed_name(name, device.feed_of[stream])][stream] = value
        return feeds, excess

    def forget_unseen(self) -> None:
        """Free the places of what has not been seen since the last call.

        A device that is only down keeps its streams where they are, while there is room.
        """
        crowded = 2 * len(self.devices) > self._settings.max_feeds
        for name, device in list(self.devices.items()):
            if not device.seen and crowded:
                del self.devices[name]
                self.changed.add(name)
            elif 0 < len(device.seen) < len(device.feed_of):
                kept = [[each for each in feed if each in device.seen] for feed in device.feeds()]
                self.devices[name] = Device(kept)
                self.changed.add(name)
            device.seen = set()
        self._why.cache_clear()

    def _add(
        self, name: str, device: Device, values: dict[str, float]
    ) -> tuple[dict[str, float], Excess | None]:
        refused: list[tuple[Bound, str]] = []
        for stream in values:
            if stream in device.feed_of:
                continue
            if device.families[_family(stream)] >= self._settings.max_series:
                refused.append(("max_series", _family(stream)))
            elif len(device.feed_of) >= self._settings.max_streams:
                refused.append(("max_streams", ""))
            else:
                device.add(stream)
                self.changed.add(name)
        if not refused:
            return values, None
        bound, family = refused[0]
        kept = {stream: value for stream, value in values.items() if stream in device.feed_of}
        return kept, Excess(bound, len(refused), self._why(name, bound, family))

    def _explain(self, name: str, bound: Bound, family: str) -> str:
        streams = [s for s in self.devices[name].feed_of if not family or _family(s) == family]
        what = f"{shown(family)} of {shown(name)}" if family else shown(name)
        limit = f"{what} has reached ingest.{bound} ({getattr(self._settings, bound):,} streams)"
        tags = Counter(tag for tag, _ in {pair for s in streams for pair in _TAG.findall(s)})
        tag, count = (tags.most_common(1) or [("", 0)])[0]
        if count < 2:
            return f"{limit}, the last {shown(streams[-1])}; choose fewer with ingest.exclude"
        return (
            f"{limit}, and tag {shown(tag)} has {count:,} values among them. Leave the tag out "
            "with ingest.drop_tags, name feeds by it with ingest.feed, or use ingest.exclude"
        )

    def _too_many_feeds(self, origin: str) -> str:
        return (
            f"{origin} has a new value, which would pass ingest.max_feeds "
            f"({self._settings.max_feeds:,}). If it is no device's name, set ingest.feed"
        )


def _family(stream: str) -> str:
    return stream.partition("{")[0]


def _feed_name(device: str, number: int) -> str:
    return f"{device[: MAX_NAME_LENGTH - 3]}/{number + 1}" if number else device
