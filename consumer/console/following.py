"""Following the topics into a Fleet, outside any consumer group. It writes nothing."""

import math
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from typing import Any

from kafka import OffsetSpec, TopicPartition

from tracec.consumer.console.fleet import Fleet, Orders
from tracec.consumer.kafka import clients, topics
from tracec.consumer.kafka.reading import polls_until
from tracec.consumer.kafka.workarounds import ask, discard
from tracec.consumer.notify.store import pages_topic
from tracec.consumer.run.control import Control, control_topic
from tracec.consumer.run.summary_topic import summaries_topic
from tracec.core.paging.routes import routes_of
from tracec.core.times.calendar import instant
from tracec.schemas.settings import Settings

NO_ANSWER = "Kafka does not answer"
Beat = Callable[[], None]


@dataclass
class Follower(ABC):
    """Reads one topic in rounds, with a pause after each."""

    topic: str
    pause: float
    # Whether it has reached the end since it last failed, and otherwise what is in the way.
    ready: bool = field(default=False, init=False)
    trouble: str | None = field(default=None, init=False)

    @property
    def is_cut_off(self) -> bool:
        return self.trouble == NO_ANSWER

    def failed(self) -> None:
        self.ready, self.trouble = False, NO_ANSWER

    def session(
        self, admin: clients.Client, settings: Settings, beat: Beat, stop: threading.Event
    ) -> None:
        with ExitStack() as stack:
            read = self._reader(stack, admin, settings, beat)
            while True:
                read()
                self.ready, self.trouble = True, None
                stop.wait(self.pause)
                beat()

    @abstractmethod
    def _reader(
        self, stack: ExitStack, admin: clients.Client, settings: Settings, beat: Beat
    ) -> Callable[[], None]:
        """What does one round. A topic that `run` has yet to make counts as empty."""


@dataclass
class RecordFollower(Follower):
    take: Callable[[Any], None]
    # It skips what lies further back than this many records, at the start and if it falls behind.
    backlog: float = math.inf
    missing: bool = False
    _id: str = ""
    _offsets: dict[TopicPartition, int] = field(default_factory=dict)

    def _reader(
        self, stack: ExitStack, admin: clients.Client, settings: Settings, beat: Beat
    ) -> Callable[[], None]:
        consumer = clients.consumer(
            settings.kafka,
            auto_offset_reset="earliest",
            fetch_max_wait_ms=50,
            max_poll_records=2000,
        )
        stack.callback(discard, consumer)

        def read() -> None:
            if not (spans := self._unread(admin, settings)):
                return
            consumer.assign(list(spans))
            for partition, (start, _) in spans.items():
                consumer.seek(partition, start)
            ends = {partition: end for partition, (_, end) in spans.items()}
            for records in polls_until(consumer, ends, settings):
                beat()
                for record in records:
                    self.take(record)
                    self._offsets[TopicPartition(self.topic, record.partition)] = record.offset + 1
            self._offsets |= {at: max(end, self._offsets.get(at, 0)) for at, end in ends.items()}

        return read

    def _unread(
        self, admin: clients.Client, settings: Settings
    ) -> dict[TopicPartition, tuple[int, int]]:
        topic = topics.describe(admin, settings, self.topic).get(self.topic)
        self.missing = not topic
        if not topic:
            return {}
        if topic.id != self._id:
            self._id, self._offsets = topic.id, {}
        partitions = [TopicPartition(self.topic, number) for number in range(topic.partitions)]
        firsts, ends = (
            ask(
                admin,
                settings.kafka.timeout,
                "list_partition_offsets",
                dict.fromkeys(partitions, at),
            )
            for at in (OffsetSpec.EARLIEST, OffsetSpec.LATEST)
        )
        spans = {}
        for each in partitions:
            end = ends[each].offset
            nearest = end - self.backlog / len(partitions)
            if (start := int(max(firsts[each].offset, self._offsets.get(each, 0), nearest))) < end:
                spans[each] = start, end
        return spans


@dataclass
class OrderFollower(Follower):
    fleet: Fleet

    def _reader(
        self, stack: ExitStack, admin: clients.Client, settings: Settings, beat: Beat
    ) -> Callable[[], None]:
        control = stack.enter_context(closing(Control(admin, settings)))
        # The topic may have been made anew, with lower offsets.
        self.fleet.orders = self.fleet.orders._replace(offset=-1)

        def read() -> None:
            control.read()
            note_orders(self.fleet, control)

        return read


def note_orders(fleet: Fleet, control: Control) -> None:
    if control.end > fleet.orders.offset:
        mutes = {name: order.mute for name, order in control.mutes.items()}
        in_force = control.verdicts_in_force()
        verdicts = {name: order.verdict for name, order in in_force.items()}
        given = {name: instant(int(order.given)) for name, order in in_force.items()}
        fleet.take_orders(Orders(control.end, mutes, verdicts, given))


def followers_of(settings: Settings, fleet: Fleet) -> dict[str, Follower]:
    names = settings.topics
    followers: dict[str, Follower] = {
        "incidents": RecordFollower(names.incidents, 0.5, fleet.take_incident),
        "windows": RecordFollower(names.windows, 2, fleet.take_window, backlog=100_000),
        "summaries": RecordFollower(summaries_topic(settings), 2, fleet.take_summary),
        "rows": RecordFollower(names.rows, 5, fleet.take_row, backlog=20_000),
        "control": OrderFollower(control_topic(settings), 2, fleet),
    }
    if any(each.pages_per_week is not None for each in routes_of(settings.notify)):
        followers["pages"] = RecordFollower(pages_topic(settings), 2, fleet.budget.take)
    return followers
