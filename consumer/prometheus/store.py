"""The compacted topic that says how far each group has read Prometheus, and each metric's type.

The types are kept since Prometheus knows only those of targets that are up, and a stream must not
change its name when it forgets one. So is which counters are uneven, lest their values jump.
"""

from ast import literal_eval
from collections.abc import Callable, Mapping

import msgspec
from msgspec.structs import replace

from tracec.consumer.ingest.store import topic_of as ingest_topic_of
from tracec.consumer.kafka.clients import Client
from tracec.consumer.kafka.compacted import latest_values
from tracec.consumer.kafka.transaction import Record
from tracec.consumer.prometheus.source import Learned
from tracec.core.reading.bounds import Roster
from tracec.core.reading.formats.sample import MetricType
from tracec.schemas.errors import SnapshotError
from tracec.schemas.prometheus import CURSOR_FORMAT, Cursor
from tracec.schemas.settings import Settings


def topic_of(settings: Settings) -> str:
    return f"{ingest_topic_of(settings)}.prometheus"


def load(
    admin: Client, settings: Settings, roster: Roster, tick: Callable[[], None]
) -> tuple[Cursor | None, Learned]:
    return opened(settings, roster, latest_values(admin, settings, topic_of(settings), tick))


def opened(
    settings: Settings, roster: Roster, values: Mapping[bytes, bytes]
) -> tuple[Cursor | None, Learned]:
    stored, types, uneven = (values.get(_key(k, settings)) for k in ("cursor", *Learned._fields))
    decode = msgspec.json.decode
    try:
        cursor = decode(stored, type=Cursor) if stored else None
        if cursor and cursor.format == 1:
            # The roster had the queries, after the settings that name series.
            choices = roster.choices.get(settings.consumer.group)
            asked = next(map(literal_eval, choices.naming[4:] if choices else ()), None)
            cursor = replace(cursor, format=CURSOR_FORMAT, queries=asked)
        if cursor is None or cursor.format <= CURSOR_FORMAT:
            return cursor, Learned(
                decode(types or b"{}", type=dict[str, MetricType]),
                decode(uneven or b"{}", type=dict[str, int | None]),
            )
    except ValueError:
        pass
    raise SnapshotError(
        f"topic {topic_of(settings)} holds a record that is damaged or from a newer tracec; "
        "run that version, or delete the topic and start with --history 0"
    )


def changes(settings: Settings, cursor: Cursor, learned: Learned | None) -> list[Record]:
    values = {"cursor": cursor, **(learned._asdict() if learned else {})}
    return [
        Record(topic_of(settings), _key(what, settings), msgspec.json.encode(value), 0)
        for what, value in values.items()
    ]


def _key(what: str, settings: Settings) -> bytes:
    return f"{what}/{settings.consumer.group}".encode()
