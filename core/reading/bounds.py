"""The roster: which devices and streams are passed on, within limits on their cardinality.

A device is whatever names a feed: a host, a sensor or a service. The limits keep a tag with
endless values from adding feeds without end. The first to come are kept, until a dead device is
evicted for a new one. A stream that is dropped on purpose is released: `run` is told to stop
expecting it, so that its silence raises no incident.
"""

import math
import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache
from typing import Any, Literal, NamedTuple

from msgspec import Struct

from tracec.core.reading.devices import Activity, Device, Names
from tracec.core.reading.naming import family_of
from tracec.core.times.staleness import Departed, dead_from
from tracec.core.values import shown
from tracec.schemas.ingest import IngestSettings
from tracec.schemas.rows import Reason

Bound = Literal["max_feeds", "max_streams", "max_series"]

_TAG = re.compile(r"[{,]([^{},=]++)=([^,}]*+)")
_MOST_SKIPPED = 10_000
# The time at which a device was last heard is stored at most once in so many seconds.
_HEARD_STEP = 60


class Excess(NamedTuple):
    """Values that a bound kept out."""

    bound: Bound
    values: int
    detail: str

    @property
    def reason(self) -> Reason:
        return "too_many_feeds" if self.bound == "max_feeds" else "too_large"


class Choices(Struct):
    """The sources that one reader was last given, and the settings that named their series."""

    sources: list[str]
    naming: list[str]


class Roster:
    def __init__(self, settings: IngestSettings, devices: dict[str, Device] | None = None) -> None:
        self.settings, self.devices = settings, devices or {}
        # By reader, such as a consumer group.
        self.choices: dict[str, Choices] = {}
        # The sources of this reader, which must not forget the devices of other readers.
        self._sources: Sequence[str] = ()
        # By reader and partition: the offset of a record that is passed on in pieces, and how many
        # of its readings have been.
        self.places: dict[str, tuple[int, int]] = {}
        # What must be stored again, and is then cleared. In order: devices whose names, totals or
        # activity have changed, and keys of `choices` and of `places`.
        self.changed: set[str] = set()
        self.advanced: dict[str, Device] = {}
        self.heard: set[str] = set()
        self.declared: set[str] = set()
        self.placed: set[str] = set()
        # By feed, the streams that `run` has yet to be told of.
        self.released: dict[str, list[str]] = {}
        # The wall clock, if the caller has one. A reading from the future counts as from now.
        self.now = math.inf
        # Each evicted device, with the one that took its place. Whoever logs them clears this.
        self.gave_way: list[tuple[str, str]] = []
        self.departed: Departed[Device] = Departed()
        # The feeds whose device has gone, though `routes` may still lead to it.
        self._unrouted: set[str] = set()
        # The cache of the module `routes`, how many fields it holds, and the most that it may.
        self.routes: dict[Any, Any] = {}
        self.routed = self.most_routed = 0
        # What `identity` has seen of the series that could share a stream.
        self.shared_names: dict[Any, Any] = {}
        # The names, without tags, of streams that the defaults for stock sources have left out.
        self.skipped: set[str] = set()
        self._cached_explanation = lru_cache(1024)(self._explain)

    @property
    def is_full(self) -> bool:
        return len(self.devices) >= self.settings.max_feeds

    def declare(self, reader: str, sources: Sequence[str]) -> None:
        """Say what a reader reads, and release what it may have stopped passing on.

        That is every stream of a source that has gone, or of all sources if the naming has changed.
        """
        settings, self._sources = self.settings, sources
        naming = (settings.format, settings.feed, settings.tags, settings.drop_tags)
        now, last = Choices(list(sources), list(map(repr, naming))), self.choices.get(reader)
        if now == last:
            return
        self.choices[reader] = now
        self.declared.add(reader)
        if last:
            # Format 2 had Prometheus's queries after these.
            is_alike = now.naming == last.naming[: len(naming)]
            gone = set(last.sources) - set(now.sources if is_alike else ())
            for device in self.devices.values():
                if device.names.source in gone:
                    self.release(device, device.feed_of)

    def set_place(self, name: str, place: tuple[int, int] | None) -> None:
        self.placed.add(name)
        if place:
            self.places[name] = place
        else:
            self.places.pop(name, None)

    def admit(self, name: str, stream: str, time: float, origin: str) -> Excess | None:
        """Let a stream in, if it is not. Returns what keeps it out."""
        settings, device = self.settings, self.devices.get(name)
        if device is None:
            if self.is_full and not self._evict_for(name, min(time, self.now)):
                return Excess("max_feeds", 1, self._too_many_feeds(origin))
            device = self.devices[name] = Device(name, Names(first_time=time))
            self.hear(device, time)
        if stream not in device.feed_of:
            if device.families[family := family_of(stream)] >= settings.max_series:
                return Excess("max_series", 1, self._cached_explanation(name, "max_series", family))
            if len(device.feed_of) >= settings.max_streams:
                return Excess("max_streams", 1, self._cached_explanation(name, "max_streams", ""))
            self._release(device.add(stream, time))
            self.changed.add(name)
        device.seen.add(stream)
        return None

    def expect(self, feed: str) -> None:
        """Call before a reading is routed, to drop cached routes to a device that has gone."""
        self.departed.records += 1
        if feed in self._unrouted:
            self.forget_routes()

    def hear(self, device: Device, time: float) -> None:
        life, time = device.life, min(time, self.now)
        if life is None:
            device.life = Activity(time, time)
        elif time >= life.last + _HEARD_STEP:
            life.last, life.gap = time, max(time - life.last, 0.99 * life.gap)
        else:
            return
        self.heard.add(device.name)

    def date_the_unheard(self) -> None:
        """Earlier versions stored no activity. Their devices count as old, and heard just now."""
        for device in self._own():
            if device.life is None:
                device.life = Activity(0, self.now)
                self.heard.add(device.name)

    def forget_feeds(self, retired: Mapping[str, float]) -> None:
        """Free the places of feeds that were retired at these times, unless heard since."""
        own = set(self._own())
        for device in list(self.devices.values()):
            feeds, last = device.feeds(device.feed_of), device.life.last if device.life else 0
            gone = [feed for feed in feeds or [device.name] if retired.get(feed, -math.inf) >= last]
            if len(gone) < max(len(feeds), 1):
                if gone and device in own:
                    self._remove(device, [stream for feed in gone for stream in feeds[feed]])
            elif device in own:
                self.forget(device)
            else:
                del self.devices[device.name]
        self.forget_routes()

    def leave_out(self, device: Device, streams: Collection[str]) -> None:
        self.release(device, streams)
        self._remove(device, streams)

    def release(self, device: Device, streams: Collection[str]) -> None:
        self._release(device.feeds(streams))

    def retire(self, device: Device) -> None:
        self.release(device, device.feed_of)
        self.forget(device)
        self.forget_routes()

    def forget(self, device: Device) -> None:
        del self.devices[device.name]
        self.changed.add(device.name)
        self.heard.add(device.name)
        self.advanced[device.name] = device
        # The routes are dropped only if its feed comes back, since they are costly to rebuild.
        self._unrouted.add(device.name.partition("::added")[0])
        if len(self._unrouted) > self.settings.max_feeds:
            self.forget_routes()

    def note_skipped(self, stream: str) -> None:
        if len(self.skipped) < _MOST_SKIPPED:
            self.skipped.add(family_of(stream))

    def forget_routes(self) -> None:
        self.routes, self.routed, self._unrouted = {}, 0, set()

    def take_released(self) -> dict[str, list[str]]:
        released, self.released = self.released, {}
        return released

    def forget_unseen(self) -> None:
        """Free the places of what has not been seen since the last call.

        A device that is only down keeps its streams where they are, while there is room.
        """
        crowded = 2 * len(self.devices) > self.settings.max_feeds
        own = set(self._own())
        for device in list(self.devices.values()):
            if not device.seen and crowded and device in own:
                self.forget(device)
            elif 0 < len(device.seen) < len(device.feed_of):
                self._remove(device, device.feed_of.keys() - device.seen)
            device.seen = set()
        # A stream is seen when its route is worked out.
        self.forget_routes()
        self._cached_explanation.cache_clear()

    def _release(self, feeds: dict[str, list[str]]) -> None:
        for feed, streams in feeds.items():
            self.released.setdefault(feed, []).extend(streams)

    def _remove(self, device: Device, streams: Collection[str]) -> None:
        device.remove(streams)
        self.changed.add(device.name)
        self.advanced[device.name] = device

    def _own(self) -> list[Device]:
        others = {source for each in self.choices.values() for source in each.sources}
        others.difference_update(self._sources)
        return [device for device in self.devices.values() if device.names.source not in others]

    def _evict_for(self, newcomer: str, now: float) -> bool:
        def overdue(device: Device) -> float:
            # Where partitions are shared, another replica may be hearing it.
            is_known = device.seen or not self.settings.share_partitions
            if (life := device.life) and is_known and self.devices.get(device.name) is device:
                return now - dead_from(life.last, life.last - life.first, life.gap)
            return -math.inf

        if device := self.departed.pop(self._own, overdue):
            self.release(device, device.feed_of)
            self.forget(device)
            self.gave_way.append((device.name, newcomer))
        return device is not None

    def _explain(self, name: str, bound: Bound, family: str) -> str:
        streams = [s for s in self.devices[name].feed_of if not family or family_of(s) == family]
        what = f"{shown(family)} of {shown(name)}" if family else shown(name)
        limit = f"{what} has reached ingest.{bound} ({getattr(self.settings, bound):,} streams)"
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
            f"({self.settings.max_feeds:,}). If it is no device's name, set ingest.feed"
        )
