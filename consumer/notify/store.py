"""The compacted topic in which pages outlast `notify`, and the incidents topic's retention.

It has one partition. A key is a consumer group, a space, and `place PARTITION`, or `page`, `ranked`
or `held` and an id.
"""

from collections.abc import Callable, Collection
from typing import NamedTuple

import msgspec

from tracec.consumer.kafka import topics
from tracec.consumer.kafka.clients import Client
from tracec.consumer.kafka.compacted import ensure_compacted, latest_values
from tracec.consumer.kafka.transaction import Record
from tracec.consumer.run.summary_topic import summaries_topic
from tracec.core.paging.triage import Triage
from tracec.schemas.errors import SettingsError, SnapshotError
from tracec.schemas.notify import PAGES_FORMAT, Held, Page, Place, Ranked
from tracec.schemas.settings import Settings

Kept = Page | Place | Ranked | Held

_decode = msgspec.json.Decoder(Kept).decode


class Stored(NamedTuple):
    pages: list[Page]
    places: dict[int, Place]
    ranked: dict[str, Ranked]
    held: dict[str, Held]


def pages_topic(settings: Settings) -> str:
    return settings.notify.topic or f"{settings.topics.incidents}.pages"


def ensure_topics(admin: Client, settings: Settings) -> None:
    """Make the two topics if allowed, so that `notify` may start before `run`."""
    incidents, pages = settings.topics.incidents, pages_topic(settings)
    if pages in (*msgspec.structs.astuple(settings.topics), summaries_topic(settings)):
        raise SettingsError("notify.topic must differ from every other topic")
    if settings.topics.create:
        topics.create(admin, settings, [incidents], settings.topics.partitions)
    topics.require(admin, settings, incidents)
    ensure_compacted(admin, settings, pages)


def load(
    admin: Client, settings: Settings, partitions: Collection[int], beat: Callable[[], None]
) -> Stored:
    """What the group has stored for these partitions, once open transactions have ended."""
    topic, prefix = pages_topic(settings), _key(settings, "")
    values = latest_values(admin, settings, topic, beat)
    found = [_opened(value, topic) for key, value in values.items() if key.startswith(prefix)]
    # What is the whole fleet's goes with the first partition.
    ours = [each for each in found if getattr(each, "partition", 0) in partitions]
    return Stored(
        pages=[each for each in ours if isinstance(each, Page)],
        places={each.partition: each for each in ours if isinstance(each, Place)},
        ranked={each.id: each for each in ours if isinstance(each, Ranked)},
        held={each.id: each for each in ours if isinstance(each, Held)},
    )


def take_changes(settings: Settings, triage: Triage, places: list[Place]) -> list[Record]:
    """The records that bring the topic up to date. They are taken to be written."""
    values: dict[str, Kept | None] = {f"place {place.partition}": place for place in places}
    for kind, kept, changed in (
        ("page", triage.table.pages, triage.table.changed),
        ("ranked", triage.ranked, triage.changed_ranked),
        ("held", triage.held, triage.changed_held),
    ):
        values |= {f"{kind} {name}": kept.get(name) for name in changed}
        changed.clear()
    topic, encode = pages_topic(settings), msgspec.json.encode
    return [
        Record(topic, _key(settings, name), None if value is None else encode(value), partition=0)
        for name, value in values.items()
    ]


def _key(settings: Settings, name: str) -> bytes:
    return f"{settings.consumer.group} {name}".encode()


def _opened(value: bytes, topic: str) -> Kept:
    try:
        found: Kept = _decode(value)
        if found.format <= PAGES_FORMAT:
            return found
    except (ValueError, RecursionError):
        pass
    raise SnapshotError(
        f"topic {topic} holds a record that is damaged or from a newer tracec; "
        "run that version, or start afresh with another notify.group"
    )
