"""One receiver's session: read incidents, rank them, commit, deliver, commit.

A delivery is recorded after it is made, so it happens at least once.
"""

import time

import structlog
from kafka import TopicPartition
from kafka.coordinator.assignors.range import RangePartitionAssignor
from msgspec.structs import replace

from tracec.consumer.kafka import topics
from tracec.consumer.kafka.assignors import AllToOne
from tracec.consumer.kafka.clients import TopicChangedError
from tracec.consumer.kafka.membership import Batches, GroupMember
from tracec.consumer.notify import store
from tracec.consumer.notify.digests import Digests
from tracec.consumer.notify.fleet import Fleet
from tracec.consumer.notify.inbox import Inbox
from tracec.consumer.notify.metrics import Counts, Spending
from tracec.consumer.notify.notifier import Notifier
from tracec.consumer.notify.webhook import Webhook
from tracec.consumer.service.session import GroupSession
from tracec.consumer.service.workers import Worker
from tracec.core.paging.pacing import count_fleet
from tracec.core.paging.pages import PageTable
from tracec.core.paging.routes import routes_of
from tracec.core.paging.triage import Triage
from tracec.schemas.notify import Place
from tracec.schemas.settings import Settings

POLL_SECONDS = 0.25
BATCH_RECORDS = 2000

log = structlog.get_logger()


def settings_for(settings: Settings, receiver: str) -> Settings:
    """Those of a consumer of incidents. Each receiver has a group, and goes at its own pace."""
    prefix = settings.notify.group or f"{settings.consumer.group}-notify"
    consumer = replace(settings.consumer, group=f"{prefix}-{receiver}", batch_rows=BATCH_RECORDS)
    return replace(settings, consumer=consumer)


class NotifySession(GroupSession):
    check_seconds = 5.0

    def __init__(
        self, worker: Worker, notifier: Notifier, counts: Counts, fleet: Fleet, from_start: bool
    ) -> None:
        super().__init__(worker)
        self._notifier, self._counts, self._fleet = notifier, counts, fleet
        self._from_start = notifier.receiver.endpoint.checksum if from_start else None
        self._groups = notifier.receiver.groups
        webhook = notifier.receiver if isinstance(notifier.receiver, Webhook) else None
        self._route = webhook.route if webhook else None
        self._digests = Digests(webhook, counts) if webhook else None
        self._topic = self._describe()
        self._begin(store.Stored([], {}, {}, {}))
        # To group or rank pages, one replica takes every partition, and the others stand by.
        self._is_alone = bool(self._groups or self._triage.budgets)
        self._places: dict[int, Place] = {}
        # Nothing is delivered until these are reached: what looks open may be over long ago.
        self._ends: dict[int, int] = {}
        # Old pages whose feed has reached the present. They are news if still open at `_ends`.
        self._waking: set[str] = set()

    def _join(self) -> GroupMember:
        # With Kafka's usual way as well, so that it can join replicas that do not group.
        ways = {"partition_assignment_strategy": (AllToOne, RangePartitionAssignor)}
        own = ways if self._is_alone else {}
        return GroupMember(self._settings, [self._settings.topics.incidents], **own)

    def _work(self, batches: Batches) -> None:
        group, inbox = self._group, self._inbox
        for number, place in self._places.items():
            for record in batches.get(self._at(number), ()):
                inbox.add(record, place)
        self._counts.lag = sum(group.lag(self._at(number)) or 0 for number in self._places)
        positions = {number: group.position(self._at(number)) for number in self._places}
        caught_up = all(positions[number] >= end for number, end in self._ends.items())
        caught_up &= self._fleet.tried.is_set() or not self._is_alone
        busy = False
        if inbox.is_ripe(caught_up, more=bool(self._counts.lag)):
            inbox.empty(self._fleet.scales)
            for number, place in self._places.items():
                self._places[number] = replace(place, offset=max(positions[number], place.offset))
            busy = caught_up and self._deliver()
            self._commit()
        self._poll_seconds = 0.01 if busy else POLL_SECONDS

    def _deliver(self) -> bool:
        triage, table = self._triage, self._triage.table
        triage.wake(self._waking)
        self._waking.clear()
        if self._groups:
            table.changed.update(page.id for page in count_fleet(table.live(), self._fleet.sending))
        if self._digests:
            self._digests.seal(triage, time.time())
        if triage.budgets or triage.changed_held:
            # What was decided is stored before it is sent, so a restart cannot decide otherwise.
            self._commit()
        busy = self._notifier.deliver(table)
        if self._digests:
            self._digests.deliver(triage, time.time())
        self._counts.ready = True
        return busy

    def _check(self) -> None:
        if self._describe() != self._topic:
            raise TopicChangedError("incidents")
        now, triage = time.time(), self._triage
        triage.forget(now)
        if dormant := triage.table.dormant():
            current = self._fleet.sending(now - self._settings.notify.max_age)
            if waking := {page.id for page in dormant if page.latest.feed in current}:
                self._waking |= waking
                self._ends = {number: self._range(number)[1] for number in self._places}
        self._count()

    def _count(self) -> None:
        now, triage = time.time(), self._triage
        self._counts.held = len(triage.held)
        self._counts.routes = {
            route: Spending(budget, triage.pages_in_week(route, now), triage.line(route, now))
            for route, budget in (triage.budgets.items() if 0 in self._places else ())
        }

    def _begin(self, stored: store.Stored) -> None:
        notify = self._settings.notify
        table = PageTable(stored.pages, notify.max_age, self._from_start is not None)
        self._triage = triage = Triage(table, routes_of(notify), self._route)
        triage.ranked, triage.held = stored.ranked, stored.held
        if first := stored.places.get(0):
            triage.since = {
                route: at for route, at in first.since.items() if route in triage.budgets
            }
            triage.digested = first.digested
        self._stored, self._inbox = stored.places, Inbox(triage, self._counts)

    def _assign(self, assigned: list[TopicPartition]) -> None:
        settings, numbers = self._settings, [at.partition for at in assigned]
        self._begin(store.load(self._admin, settings, numbers, self._beat))
        self._places, self._ends = {}, {}
        triage, self._poll_seconds = self._triage, POLL_SECONDS
        # A budget that is new takes its line from all that the topic still holds.
        again = triage.budgets.keys() - triage.since.keys()
        for number in numbers:
            first, self._ends[number] = self._range(number)
            self._places[number] = place = self._start(number, first, self._ends[number])
            self._group.read_from(self._at(number), first if again else place.offset)
        self._count()
        pages = len(triage.table.pages)
        log.info("assigned", group=settings.consumer.group, partitions=numbers, pages=pages)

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
            self._triage.table.rewind(number)
            return place
        if stored.topic_id == place.topic_id and first <= stored.offset <= end:
            return replace(place, offset=stored.offset)
        log.warning("incidents were deleted, perhaps unread", partition=number, next=first)
        return place

    def _commit(self) -> None:
        triage = self._triage
        if first := self._places.get(0):
            self._places[0] = replace(first, since=dict(triage.since), digested=triage.digested)
        moved = [place for n, place in self._places.items() if place != self._stored.get(n)]
        if not (records := store.take_changes(self._settings, triage, moved)):
            return
        # The places are what is read back. The offsets fence an old owner, and show the lag.
        offsets = {self._at(number): place.offset for number, place in self._places.items()}
        self._transact(records, offsets)
        self._stored = dict(self._places)

    def _at(self, number: int) -> TopicPartition:
        return TopicPartition(self._settings.topics.incidents, number)

    def _range(self, number: int) -> tuple[int, int]:
        return topics.offset_range(self._admin, self._settings, self._at(number))

    def _describe(self) -> topics.Topic:
        name = self._settings.topics.incidents
        return topics.require(self._admin, self._settings, name)[name]
