"""The compacted topic that says how far each group has read Prometheus, and each metric's type.

The types are kept since Prometheus knows only those of targets that are up, and a stream must not
change its name when it forgets one. So is which counters are uneven, lest their values jump.
"""

from ast import literal_eval
from collections.abc import Mapping

import msgspec
from msgspec.structs import replace

from tracec.consumer.ingest import store as rosters
from tracec.consumer.kafka.compacted import CompactedStore
from tracec.consumer.kafka.transaction import Record
from tracec.consumer.prometheus.source import Learned
from tracec.core.reading.bounds import Roster
from tracec.core.reading.formats.sample import MetricType
from tracec.schemas.prometheus import CURSOR_FORMAT, Cursor
from tracec.schemas.settings import Settings


def store_of(settings: Settings) -> CompactedStore:
    topic = f"{rosters.store_of(settings).topic}.prometheus"
    return CompactedStore(topic, "delete the topic and start with --history 0")


def opened(
    settings: Settings, roster: Roster, values: Mapping[bytes, bytes]
) -> tuple[Cursor | None, Learned]:
    stored, types, uneven = (values.get(_key(k, settings)) for k in ("cursor", *Learned._fields))
    decode = msgspec.json.decode
    cursor = decode(stored, type=Cursor) if stored else None
    if cursor and cursor.format > CURSOR_FORMAT:
        raise ValueError("a newer format")
    if cursor and cursor.format == 1:
        # The roster had the queries, after the settings that name series.
        choices = roster.choices.get(settings.consumer.group)
        asked = next(map(literal_eval, choices.naming[4:] if choices else ()), None)
        cursor = replace(cursor, format=CURSOR_FORMAT, queries=asked)
    return cursor, Learned(
        decode(types or b"{}", type=dict[str, MetricType]),
        decode(uneven or b"{}", type=dict[str, int | None]),
    )


def changes(settings: Settings, cursor: Cursor, learned: Learned | None) -> list[Record]:
    values = {"cursor": cursor, **(learned._asdict() if learned else {})}
    store, encode = store_of(settings), msgspec.json.encode
    return [store.record(_key(what, settings), encode(value)) for what, value in values.items()]


def _key(what: str, settings: Settings) -> bytes:
    return f"{what}/{settings.consumer.group}".encode()
