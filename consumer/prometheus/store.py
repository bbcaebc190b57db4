"""The compacted topic that says how far each group has read Prometheus, and each metric's type.

The types are kept since Prometheus knows only those of targets that are up, and a stream must not
change its name when it forgets one.
"""

from collections.abc import Callable, Mapping

import msgspec

from tracec.consumer.ingest.store import topic_of as ingest_topic_of
from tracec.consumer.kafka.clients import Client
from tracec.consumer.kafka.compacted import latest_values
from tracec.consumer.kafka.transaction import Record
from tracec.core.reading.formats.sample import MetricType
from tracec.schemas.errors import SnapshotError
from tracec.schemas.prometheus import CURSOR_FORMAT, Cursor
from tracec.schemas.settings import Settings


def topic_of(settings: Settings) -> str:
    return f"{ingest_topic_of(settings)}.prometheus"


def load(
    admin: Client, settings: Settings, tick: Callable[[], None]
) -> tuple[Cursor | None, dict[str, MetricType]]:
    values = latest_values(admin, settings, topic_of(settings), tick)
    stored, types = values.get(_key("cursor", settings)), values.get(_key("types", settings), b"{}")
    try:
        cursor = msgspec.json.decode(stored, type=Cursor) if stored else None
        if cursor is None or cursor.format <= CURSOR_FORMAT:
            return cursor, msgspec.json.decode(types, type=dict[str, MetricType])
    except ValueError:
        pass
    raise SnapshotError(
        f"topic {topic_of(settings)} holds a record that is damaged or from a newer tracec; "
        "run that version, or delete the topic and start with --history 0"
    )


def changes(
    settings: Settings, cursor: Cursor, types: Mapping[str, MetricType] | None
) -> list[Record]:
    return [
        Record(topic_of(settings), _key(what, settings), msgspec.json.encode(value), 0)
        for what, value in (("cursor", cursor), ("types", types))
        if value is not None
    ]


def _key(what: str, settings: Settings) -> bytes:
    return f"{what}/{settings.consumer.group}".encode()
