"""Following the topics into a FleetView, outside any consumer group. It writes nothing."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

from tracec.consumer.console.fleet import FleetView, Orders
from tracec.consumer.kafka.reading import ENDLESS, Tail, TopicReader
from tracec.consumer.notify.store import pages_topic
from tracec.consumer.run.control import Control, control_topic
from tracec.consumer.run.summary_topic import summaries_topic
from tracec.consumer.service.workers import Worker
from tracec.core.paging.routes import routes_of
from tracec.core.times.calendar import instant
from tracec.schemas.settings import Settings

NO_ANSWER = "Kafka does not answer"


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

    @abstractmethod
    def session(self, worker: Worker) -> None:
        """A topic that `run` has yet to make counts as empty."""

    def _end_round(self, worker: Worker) -> None:
        self.ready, self.trouble = True, None
        worker.beat(self.pause)


@dataclass
class RecordFollower(Follower):
    take: Callable[[Any], None]
    # It skips what lies further back than this many records, at the start and if it falls behind.
    backlog: int = ENDLESS
    missing: bool = False

    def __post_init__(self) -> None:
        self._tail = Tail(self.topic, self.backlog)

    def session(self, worker: Worker) -> None:
        with closing(TopicReader(worker.admin, worker.settings, worker.beat)) as reader:
            while True:
                for record in self._tail.read(reader):
                    self.take(record)
                self.missing = not self._tail.exists
                self._end_round(worker)


@dataclass
class OrderFollower(Follower):
    fleet: FleetView

    def session(self, worker: Worker) -> None:
        # The topic may have been made anew, with lower offsets.
        self.fleet.orders = self.fleet.orders._replace(offset=-1)
        with closing(Control(worker.admin, worker.settings)) as control:
            while True:
                control.read()
                note_orders(self.fleet, control)
                self._end_round(worker)


def note_orders(fleet: FleetView, control: Control) -> None:
    if control.end > fleet.orders.offset:
        mutes = {name: order.mute for name, order in control.mutes.items()}
        in_force = control.verdicts_in_force()
        verdicts = {name: order.verdict for name, order in in_force.items()}
        given = {name: instant(int(order.given)) for name, order in in_force.items()}
        fleet.take_orders(Orders(control.end, mutes, verdicts, given))


def followers_of(settings: Settings, fleet: FleetView) -> dict[str, Follower]:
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
