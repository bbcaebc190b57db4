"""The compacted topic in which the roster outlasts a process.

It has one partition, and each value is compressed JSON. A device's name is the key of its streams.
Any other key starts with a NUL, which no name has, and says what its value is.
"""

import zlib
from collections.abc import Iterator
from contextlib import suppress
from itertools import count, takewhile
from typing import Any, Literal

import msgspec
import structlog
from kafka import errors
from msgspec import Struct

from tracec.consumer.kafka import topics
from tracec.consumer.kafka.clients import Client
from tracec.consumer.kafka.compacted import CompactedStore
from tracec.consumer.kafka.reading import Beat
from tracec.consumer.kafka.transaction import Record
from tracec.core.reading.bounds import Choices, Roster
from tracec.core.reading.devices import Activity, Device, Names, Running
from tracec.core.reading.services import Clock, Instance
from tracec.core.rejects import cause_of, printable
from tracec.schemas.errors import SettingsError
from tracec.schemas.settings import Settings

FORMAT = 3
# A longer value goes on under further keys, so that each fits a broker's usual limit.
_PIECE_BYTES = 512 << 10
_LOST = "part of a feed's state is lost, and begins afresh"

_Kind = Literal["totals", "instance", "life", "choices", "place", "piece"]

log = structlog.get_logger()


class _Stored(Struct, omit_defaults=True):
    format: int
    # Format 1: the streams of each numbered feed.
    feeds: list[list[str]] = []
    names: Names | None = None


def store_of(settings: Settings) -> CompactedStore:
    topic = settings.ingest.state_topic or f"{settings.topics.state}.ingest"
    return CompactedStore(topic, "delete the topic, which ingest then fills again")


def ensure(admin: Client, settings: Settings) -> None:
    store = store_of(settings)
    if store.topic in (*msgspec.structs.astuple(settings.topics), *settings.ingest.sources):
        raise SettingsError("ingest.state_topic must differ from every other topic")
    store.ensure(admin, settings)


def load(admin: Client, settings: Settings, beat: Beat) -> Roster:
    """The roster as committed, once open transactions have ended."""
    return store_of(settings).load(admin, settings, beat, lambda values: opened(settings, values))


def feed_names(admin: Client, settings: Settings) -> set[str]:
    """Those that hold a place, if there is an `ingest` and its topic may be read."""
    with suppress(errors.AuthorizationError):
        if topics.describe(admin, settings, store_of(settings).topic):
            devices = load(admin, settings, lambda: None).devices.values()
            return {feed for each in devices for feed in each.feeds(each.feed_of) or [each.name]}
    return set()


def opened(settings: Settings, values: dict[bytes, bytes]) -> Roster:
    roster = Roster(settings.ingest)
    devices, decode = roster.devices, msgspec.json.decode
    for key in [key for key in values if key[:1] != b"\0"]:
        devices[key.decode()] = Device(key.decode(), _names(_joined(values, key)))
    for key in [key for key in values if key[:1] == b"\0"]:
        kind, name, part = decode(key[1:], type=tuple[str, str, str])
        if kind == "piece":
            continue
        data = _joined(values, key)
        if kind == "choices":
            roster.choices[name] = decode(data, type=Choices)
        elif kind == "place":
            roster.places[name] = decode(data, type=tuple[int, int])
        elif device := devices.get(name):
            try:
                if kind == "instance":
                    device.service.instances[part] = decode(data, type=Instance)
                elif kind == "life":
                    device.life = decode(data, type=Activity)
                else:
                    device.running, device.service.clock = decode(data, type=tuple[Running, Clock])
            except msgspec.ValidationError as error:
                log.error(_LOST, feed=name, part=kind, cause=cause_of(error))
    return roster


def changes(settings: Settings, roster: Roster) -> Iterator[Record]:
    """The records that bring the topic up to date."""
    store = store_of(settings)
    for kind, name, part, value in _changed(roster):
        key, data = _key(kind, name, printable(part)) if kind else name.encode(), b""
        try:
            data = b"" if value is None else zlib.compress(msgspec.json.encode(value), 1)
        except Exception as error:
            log.error(_LOST, feed=name, part=kind or "names", cause=cause_of(error))
        if not data:
            yield store.record(key, None)
        for number, at in enumerate(range(0, len(data), _PIECE_BYTES)):
            yield store.record(_piece(key, number), data[at : at + _PIECE_BYTES])


def _changed(roster: Roster) -> Iterator[tuple[_Kind | None, str, str, Any]]:
    for name in sorted(roster.changed):
        device = roster.devices.get(name)
        yield None, name, "", device and _Stored(FORMAT, names=device.names)
    for name, device in roster.advanced.items():
        service, is_kept = device.service, roster.devices.get(name) is device
        yield "totals", name, "", (device.running, service.clock) if is_kept else None
        for part in sorted(service.changed if is_kept else {*service.changed, *service.instances}):
            yield "instance", name, part, service.instances.get(part) if is_kept else None
        service.changed.clear()
    for name in sorted(roster.heard):
        yield "life", name, "", roster.devices[name].life if name in roster.devices else None
    for name in sorted(roster.declared):
        yield "choices", name, "", roster.choices[name]
    for name in sorted(roster.placed):
        yield "place", name, "", roster.places.get(name)
    for pending in (roster.changed, roster.advanced, roster.heard, roster.declared, roster.placed):
        pending.clear()


def _names(data: bytes) -> Names:
    stored = msgspec.json.decode(data, type=_Stored)
    if stored.format > FORMAT:
        raise ValueError
    if stored.names and stored.format == 2:
        stored.names.is_by_exporter = True
    ends = {s: f"/{n}" if n > 1 else "" for n, feed in enumerate(stored.feeds, 1) for s in feed}
    return stored.names or Names(ends, is_verbatim=True)


def _joined(values: dict[bytes, bytes], key: bytes) -> bytes:
    """Pieces that a longer value has left behind come after the end, and are not read."""
    pieces = takewhile(bool, (values.get(_piece(key, number), b"") for number in count()))
    return zlib.decompress(b"".join(pieces))


def _key(kind: _Kind, name: str, part: str = "") -> bytes:
    return b"\0" + msgspec.json.encode((kind, name, part))


def _piece(key: bytes, number: int) -> bytes:
    return _key("piece", key.decode(), str(number)) if number else key
