"""One receiver's loop: read incidents into the table, deliver, commit.

A delivery is recorded after it is made, so it happens at least once. A session ends at the first
error from Kafka, and the next starts from the pages topic.
"""

import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from typing import Any

import structlog
from kafka import TopicPartition, errors
from msgspec.structs import replace

from tracec.consumer.kafka import topics
from tracec.consumer.kafka.clients import Client
from tracec.consumer.kafka.membership import Member
from tracec.consumer.kafka.transaction import Transactor, transactional_id
from tracec.consumer.notify import store
from tracec.consumer.notify.assignor import ALL_TO_ONE
from tracec.consumer.notify.catch_up import CatchUp
from tracec.consumer.notify.census import Census
from tracec.consumer.notify.metrics import Counts
from tracec.consumer.notify.notifier import Notifier
from tracec.core.paging.pages import PageTable, read_incident
from tracec.schemas.notify import Place
from tracec.schemas.settings import Settings

POLL_SECONDS = 0.25
# How often it looks at the cluster, and so learns that it has gone or changed.
CHECK_SECONDS = 5.0
BATCH_RECORDS = 2000

log = structlog.get_logger()


def settings_for(settings: Settings, receiver: str) -> Settings:
    """Those of a consumer of incidents. Each receiver has a group, and goes at its own pace."""
    prefix = settings.notify.group or f"{settings.consumer.group}-notify"
    consumer = replace(settings.consumer, group=f"{prefix}-{receiver}", batch_rows=BATCH_RECORDS)
    return replace(settings, consumer=consumer)


class Session:
    def __init__(
        self,
        settings: Settings,
        admin: Client,
        notifier: Notifier,
        counts: Counts,
        *,
        from_start: bool,
        beat: Callable[[], None],
    ) -> None:
        self._settings, self._admin, self._beat = settings, admin, beat
        self._notifier, self._counts = notifier, counts
        self._from_start = notifier.receiver.endpoint.checksum if from_start else None
        self._groups = notifier.receiver.groups
        self._topic = self._describe()
        self._census = Census(admin, settings, beat)
        self._generation: Any = None
        self._checked = time.monotonic()
        self._table = PageTable((), settings.notify.max_age, from_start)
        self._places: dict[int, Place] = {}
        self._stored: dict[int, Place] = {}
        # Nothing is delivered until these are reached: what looks open may be over long ago.
        self._ends: dict[int, int] = {}
        # Old pages whose feed has reached the present. They are news if still open at `_ends`.
        self._waking: set[str] = set()

    def run(self) -> None:
        """Work until `beat` raises or something fails."""
        settings, busy = self._settings, False
        with ExitStack() as stack:
            transactor = Transactor(settings, transactional_id(settings))
            self._transactor = stack.enter_context(closing(transactor))
            self._catch_up = stack.enter_context(closing(CatchUp(self._admin, settings)))
            own = {"partition_assignment_strategy": ALL_TO_ONE} if self._groups else {}
            member: Member[TopicPartition] = Member(settings, [settings.topics.incidents], **own)
            self._group = stack.enter_context(closing(member))
            while True:
                self._beat()
                busy = self._turn(0.01 if busy else POLL_SECONDS)

    def _turn(self, wait: float) -> bool:
        group = self._group
        batches = group.poll(wait)
        if group.assigned is None:
            self._counts.ready = False
            return False
        if group.generation is not self._generation:
            self._restore([each.partition for each in group.assigned])
            return False
        for number, place in self._places.items():
            for record in batches.get(self._at(number), ()):
                self._enter(record, place)
            self._places[number] = replace(place, offset=group.position(self._at(number)))
        busy = False
        if all(self._places[number].offset >= end for number, end in self._ends.items()):
            self._table.wake(self._waking)
            self._waking.clear()
            if self._groups:
                self._table.changed.update(p.id for p in self._census.fill_in(self._table.live()))
            busy = self._notifier.deliver(self._table)
            self._counts.ready = True
        self._commit()
        self._counts.lag = sum(group.lag(self._at(number)) or 0 for number in self._places)
        if time.monotonic() - self._checked > CHECK_SECONDS:
            self._check()
        return busy

    def _check(self) -> None:
        self._group.require_own_place(self._admin)
        if self._describe() != self._topic:
            raise errors.StaleMetadata("the incidents topic has changed")
        self._table.forget(time.time())
        dormant = self._table.dormant()
        if current := self._catch_up.current({page.latest.feed for page in dormant}):
            self._waking |= {page.id for page in dormant if page.latest.feed in current}
            self._ends = {number: self._range(number)[1] for number in self._places}
        self._checked = time.monotonic()

    def _restore(self, assigned: list[int]) -> None:
        settings = self._settings
        self._counts.ready, self._generation = False, self._group.generation
        pages, self._stored = store.load(self._admin, settings, assigned, self._beat)
        self._table = PageTable(pages, settings.notify.max_age, self._from_start is not None)
        self._places, self._ends = {}, {}
        for number in assigned:
            first, self._ends[number] = self._range(number)
            self._places[number] = place = self._start(number, first, self._ends[number])
            self._group.read_from(self._at(number), place.offset)
        log.info("assigned", group=settings.consumer.group, partitions=assigned, pages=len(pages))

    def _start(self, number: int, first: int, end: int) -> Place:
        stored = self._stored.get(number)
        place = Place(
            partition=number,
            topic_id=self._topic.id,
            offset=first,
            began=stored.began if stored else time.time(),
            from_start=self._from_start,
        )
        if stored is None:
            return place
        if self._from_start not in (None, stored.from_start):
            self._table.rewind(number)
            return place
        if stored.topic_id == place.topic_id and first <= stored.offset <= end:
            return replace(place, offset=stored.offset)
        log.warning("incidents were deleted, perhaps unread", partition=number, next=first)
        return place

    def _enter(self, record: Any, place: Place) -> None:
        try:
            found = read_incident(record.value or b"")
        except ValueError:
            self._counts.read["unreadable"] += 1
            log.warning("not an incident", partition=place.partition, offset=record.offset)
            return
        if found:
            published = record.timestamp / 1000 if (record.timestamp or 0) > 0 else time.time()
            outcome = self._table.take(
                *found, partition=place.partition, published=published, began=place.began
            )
            if outcome == "history" and not self._counts.read[outcome]:
                log.info("passing over history; --from-start would send it", id=found[0].id)
            self._counts.read[outcome] += 1

    def _commit(self) -> None:
        if not self._table.changed and self._places == self._stored:
            return
        moved = [place for n, place in self._places.items() if place != self._stored.get(n)]
        records = store.changes(self._settings, self._table, moved)
        # The places are what is read back. The offsets fence an old owner, and show the lag.
        offsets = {self._at(number): place.offset for number, place in self._places.items()}
        self._transactor.commit(records, offsets, self._generation)
        self._table.changed.clear()
        self._stored = dict(self._places)

    def _at(self, number: int) -> TopicPartition:
        return TopicPartition(self._settings.topics.incidents, number)

    def _range(self, number: int) -> tuple[int, int]:
        return topics.offset_range(self._admin, self._settings, self._at(number))

    def _describe(self) -> topics.Topic:
        name = self._settings.topics.incidents
        return topics.require(self._admin, self._settings, name)[name]
