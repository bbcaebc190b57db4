"""Which stream each field of a series goes to. It is worked out once, and cached in the roster."""

from collections.abc import Iterator
from itertools import count, takewhile
from sys import intern
from typing import NamedTuple
from zlib import crc32

from msgspec import Struct

from tracec.core.config import stock
from tracec.core.config.policy import matches_any
from tracec.core.reading import aggregates
from tracec.core.reading.bounds import Excess, Roster
from tracec.core.reading.devices import Device
from tracec.core.reading.formats.sample import Tags
from tracec.core.reading.formats.scalars import number_of
from tracec.core.reading.metrics import Metric, metrics_of, sanitized
from tracec.core.reading.naming import stream_name
from tracec.core.reading.reader import FeedReading
from tracec.core.reading.services import INSTANCES, Input
from tracec.core.reading.targets import Target

# Routes are kept for this many fields, and so many more for each stream that has been let in.
_FIELDS, _FIELDS_A_STREAM = 100_000, 30
# A summary's quantiles are kept from this one up, except for its maximum.
_HIGH_QUANTILE = 0.9
# `run` knows a stream by its name alone, so a gauge that is named like a counter must say so.
_GAUGE = ("__type__", "gauge")
_ADDED = "::added"


class Routes(Struct, gc=False):
    device: Device | None
    # By field: its stream, "" if it is left out, or the inputs of merged and aggregated streams.
    fields: dict[str, str | tuple[Input, ...]]


class _Use(NamedTuple):
    stream: str
    # Which part of the stream's aggregate it is, if the stream has one.
    part: str = ""
    is_counter: bool = False


def routes_of(
    reading: FeedReading, roster: Roster, source: str, home: str = ""
) -> tuple[Routes, list[Excess]]:
    """The routes of the fields that are within the limits, and what keeps the others out.

    `home` is the device for its streams, if that is not to be its feed's own.
    """
    key = reading.feed, reading.series
    routes: Routes | None = roster.routes.get(key)
    fields = fields_of(reading)
    if routes and fields.keys() <= routes.fields.keys():
        return routes, []
    routes = routes or Routes(None, {})
    if not home and reading.feed + _ADDED in roster.devices:
        home = next((name for name, _ in places_of(reading, roster)), "")
    router, known = _Router(reading, roster, home), len(routes.fields)
    for field in fields:
        if field not in routes.fields and (route := router.route(field)) is not None:
            routes.fields[intern(field)] = route
    routes.device = router.device()
    if routes.device and not routes.device.names.source:
        routes.device.names.source = source
        roster.changed.add(routes.device.name)
    # Refusals are not cached, or a tag with endless values would fill the memory.
    if routes.device and (known or not router.excesses):
        _make_room(roster, len(routes.fields) - known)
        roster.routes[key] = routes
    return routes, router.excesses


def places_of(reading: FeedReading, roster: Roster) -> list[tuple[str, str]]:
    """The device and the stream of each field that is wanted. It admits no stream."""
    router, places = _Router(reading, roster), []
    for field in fields_of(reading):
        for use in router.uses(field)[1][:1]:
            holders = (
                device.name
                for device in takewhile(bool, map(roster.devices.get, names_for(reading.feed)))
                if device and use.stream in device.feed_of
            )
            places.append((next(holders, reading.feed), use.stream))
    return places


def names_for(feed: str) -> Iterator[str]:
    """A feed's devices. A feed takes no old rows, so backfilled streams need another device."""
    yield from (feed, feed + _ADDED)
    yield from (f"{feed}{_ADDED}{number}" for number in count(2))


def is_unused(reading: FeedReading, roster: Roster) -> bool:
    """Whether the settings and defaults leave all of it out. False for a known device."""
    if reading.feed in roster.devices or reading.series.feed in roster.devices:
        return False
    router = _Router(reading, roster)
    return not any(router.uses(field)[1] for field in fields_of(reading))


def fields_of(reading: FeedReading) -> dict[str, float]:
    fields, point = reading.sample.fields, reading.sample.point
    return fields | point.parts if point and point.parts and reading.target else fields


def _make_room(roster: Roster, fields: int) -> None:
    roster.routed += fields
    if roster.routed > roster.most_routed:
        streams = sum(len(device.feed_of) for device in roster.devices.values())
        roster.most_routed = _FIELDS + _FIELDS_A_STREAM * streams
        if roster.routed > roster.most_routed:
            roster.forget_routes()


class _Router:
    """Routes the fields of one reading, and lets their streams in."""

    def __init__(self, reading: FeedReading, roster: Roster, home: str = "") -> None:
        self._reading, self._roster, self._settings = reading, roster, roster.settings
        # The feed's own device names the streams, whichever holds them.
        self._home, self._own = home or reading.feed, roster.devices.get(reading.feed)
        self.excesses: list[Excess] = []
        sample, target, device = reading.sample, reading.target, self._own
        self._tags = self._undropped(reading.series.tags)
        is_stock = target or stock.INPUTS.get(sample.name) in sample.fields
        is_verbatim = device and device.names.is_verbatim
        is_chosen = sample.chosen or "*" not in self._settings.include
        self._has_defaults = is_stock and not is_chosen and not is_verbatim

    def device(self) -> Device | None:
        return self._roster.devices.get(self._home)

    def uses(self, field: str) -> tuple[list[_Use], list[_Use]]:
        """All that the field could go into, and those of them that are wanted."""
        reading = self._reading
        # The user's patterns may have been written for this name.
        written = stream_name(reading.series.name, field, self._tags)
        uses = [_Use(written)]
        if reading.target:
            labels, metrics = self._labels(reading.target), metrics_of(reading.sample, field)
            uses = [use for metric in metrics for use in self._uses_of(metric, labels)]
        return uses, [use for use in uses if self._is_wanted(use.stream, written)]

    def route(self, field: str) -> str | tuple[Input, ...] | None:
        """None if a bound keeps it out."""
        reading, target = self._reading, self._reading.target
        uses, wanted = self.uses(field)
        for use in uses:
            if use not in wanted:
                self._leave_out(use.stream)
        if not wanted:
            return ""
        # Only the first: a count also goes into a mean, whose stream is admitted with the sum.
        if not self._admit(wanted[0].stream):
            return None
        point, is_combined = reading.sample.point, bool(target and target.instance)
        if len(uses) == 1 and not (uses[0].part or is_combined or (point and point.is_delta)):
            return intern(uses[0].stream)
        if is_combined and not matches_any(INSTANCES, self._settings.exclude):
            self._admit(INSTANCES)
        elif is_combined:
            self._leave_out(INSTANCES)
        series = crc32(ascii(reading.sample.tags).encode())
        keys = [f"{use.stream}\0{use.part}" if use.part else use.stream for use in uses]
        return tuple(
            Input(intern(key), use.is_counter, f"{key}\0{series:x}")
            for key, use in zip(keys, uses, strict=True)
        )

    def _uses_of(self, metric: Metric, labels: Tags) -> list[_Use]:
        uses, device = _uses_of(metric, labels), self._own
        if metric.type != "gauge" or (device and uses[0].stream in device.feed_of):
            return uses
        is_misnamed = stock.facts_of(uses[0].stream).get("kind") == "total"
        is_misnamed &= metric.name.endswith(("_total", "_count"))
        return _uses_of(metric, (*labels, _GAUGE)) if is_misnamed else uses

    def _labels(self, target: Target) -> Tags:
        first = self._own.names.sender if self._own else {}
        others = [pair for pair in target.sender if first.get(pair[0], pair[1]) != pair[1]]
        dropped = {sanitized(tag) for tag, _ in set(self._reading.series.tags) - set(self._tags)}
        labels = self._undropped(tuple(sorted([*target.labels, *others])))
        return tuple(pair for pair in labels if pair[0] not in dropped)

    def _undropped(self, tags: Tags) -> Tags:
        return tuple(pair for pair in tags if not matches_any(pair[0], self._settings.drop_tags))

    def _is_wanted(self, stream: str, written: str) -> bool:
        settings, names = self._settings, {stream, written}
        is_included = "*" in settings.include or _any_in(names, settings.include)
        if is_included and not _any_in(names, settings.exclude):
            is_skipped = self._has_defaults and stock.is_left_out(stream)
            if not is_skipped or _any_in(names, settings.keep):
                return True
            self._roster.note_skipped(stream)
        return False

    def _leave_out(self, stream: str) -> None:
        if (device := self.device()) and stream in device.feed_of and stream not in device.seen:
            self._roster.leave_out(device, [stream])

    def _admit(self, stream: str) -> bool:
        reading, roster = self._reading, self._roster
        if excess := roster.admit(self._home, stream, reading.time, reading.origin):
            self.excesses.append(excess)
            return False
        self._own = self._own or roster.devices[self._home]
        first = self._own.names.sender
        for label, value in reading.target.sender if reading.target else ():
            if label not in first:
                first[label] = value
                roster.changed.add(reading.feed)
        return True


def _uses_of(metric: Metric, tags: Tags) -> list[_Use]:
    """A histogram gives its count, its mean and a high quantile, and a summary the same."""
    name, labels = metric.name, dict(sorted(tags + metric.part))
    base, _, end = name.rpartition("_")

    def named(family: str, without: str = "") -> str:
        return stream_name(family, "value", tuple(p for p in labels.items() if p[0] != without))

    if metric.type != "gauge":
        if end == "bucket" and (bound := _bound(labels.get("le", ""))) is not None:
            stream = named(f"{base}_p{100 * aggregates.QUANTILE:g}", "le")
            return [_Use(stream, f"{aggregates.BUCKET}{bound}", True)]
        if (quantile := number_of(labels.get("quantile"))) is not None:
            stream = named(f"{name}_p{100 * quantile:g}".replace(".", ""), "quantile")
            return [_Use(stream)] if _HIGH_QUANTILE <= quantile < 1 else []
        if end == "sum" and base:
            return [_Use(named(f"{base}_mean"), "sum", True)]
        if (label := stock.SUM_OVER.get(name)) in labels:
            return [_Use(named(name, label), aggregates.TERM + labels[label], True)]
    stream = named(name)
    is_total = metric.type == "untyped" and stock.facts_of(stream).get("kind") == "total"
    own = _Use(stream, "", is_total or metric.type in ("counter", "histogram", "summary"))
    is_count = end == "count" and base and metric.type != "gauge"
    return [own, _Use(named(f"{base}_mean"), "count", True)] if is_count else [own]


def _bound(text: str) -> float | None:
    return float("inf") if text.lower() in ("+inf", "inf") else number_of(text)


def _any_in(names: set[str], patterns: tuple[str, ...]) -> bool:
    return bool(patterns) and any(matches_any(name, patterns) for name in names)
