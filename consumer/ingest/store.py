"""The compacted topic in which the roster outlasts a process.

It has one partition. A key is a device; its value is the streams of each of its feeds.
"""

import zlib
from collections.abc import Callable, Iterator

import msgspec
from msgspec import Struct

from tracec.consumer.kafka.clients import Client
from tracec.consumer.kafka.compacted import ensure_compacted, latest_values
from tracec.consumer.kafka.transaction import Record
from tracec.core.series.bounds import Device, Roster
from tracec.schemas.errors import SettingsError, SnapshotError
from tracec.schemas.settings import Settings

FORMAT = 1


class _Stored(Struct):
    format: int
    feeds: list[list[str]]


def topic_of(settings: Settings) -> str:
    return settings.ingest.state_topic or f"{settings.topics.state}.ingest"


def ensure(admin: Client, settings: Settings) -> None:
    name = topic_of(settings)
    if name in (*msgspec.structs.astuple(settings.topics), *settings.ingest.sources):
        raise SettingsError("ingest.state_topic must differ from every other topic")
    ensure_compacted(admin, settings, name)


def load(admin: Client, settings: Settings, tick: Callable[[], None]) -> Roster:
    """The roster as committed, once open transactions have ended."""
    topic = topic_of(settings)
    values = latest_values(admin, settings, topic, tick)
    try:
        devices = {key.decode(): _opened(value) for key, value in values.items()}
    except (ValueError, zlib.error):
        raise SnapshotError(
            f"topic {topic} holds a record that is damaged or from a newer tracec; "
            "run that version, or delete the topic, which ingest then fills again"
        ) from None
    return Roster(settings.ingest, devices)


def changes(settings: Settings, roster: Roster) -> Iterator[Record]:
    """The records that bring the topic up to date."""
    changed, roster.changed = roster.changed, set()
    for name in sorted(changed):
        value = _sealed(roster.devices[name]) if name in roster.devices else None
        yield Record(topic_of(settings), name.encode(), value, 0)


def _sealed(device: Device) -> bytes:
    return zlib.compress(msgspec.json.encode(_Stored(FORMAT, device.feeds())))


def _opened(value: bytes) -> Device:
    stored = msgspec.json.decode(zlib.decompress(value), type=_Stored)
    if stored.format > FORMAT:
        raise ValueError
    return Device(stored.feeds)
