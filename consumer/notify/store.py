"""The compacted topic in which pages outlast `notify`, and the incidents topic's retention.

It has one partition. A key is a consumer group, a space, and `place PARTITION`, or `page`, `ranked`
or `held` and an id.
"""

from collections.abc import Collection
from typing import NamedTuple

import msgspec

from tracec.consumer.kafka import topics
from tracec.consumer.kafka.clients import Client
from tracec.consumer.kafka.compacted import CompactedStore
from tracec.consumer.kafka.reading import Beat
from tracec.consumer.kafka.transaction import Record
from tracec.consumer.run.summary_topic import summaries_topic
from tracec.core.paging.triage import Triage
from tracec.schemas.errors import SettingsError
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
    _store_of(settings).ensure(admin, settings)


def _store_of(settings: Settings) -> CompactedStore:
    return CompactedStore(pages_topic(settings), "start afresh with another notify.group")


def load(admin: Client, settings: Settings, partitions: Collection[int], beat: Beat) -> Stored:
    """What the group has stored for these partitions, once open transactions have ended."""

    def decode(values: dict[bytes, bytes]) -> list[Kept]:
        prefix = _key(settings, "")
        found = [_decode(value) for key, value in values.items() if key.startswith(prefix)]
        if any(each.format > PAGES_FORMAT for each in found):
            raise ValueError("a newer format")
        return found

    found = _store_of(settings).load(admin, settings, beat, decode)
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
    store, encode = _store_of(settings), msgspec.json.encode
    return [
        store.record(_key(settings, name), None if value is None else encode(value))
        for name, value in values.items()
    ]


def _key(settings: Settings, name: str) -> bytes:
    return f"{settings.consumer.group} {name}".encode()
