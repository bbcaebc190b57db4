"""What `ingest` does whatever its source: committing rows with the roster, and pruning that."""

import time
from collections.abc import Mapping, Sequence
from contextlib import closing

import msgspec
import structlog
from kafka import TopicPartition

from tracec.consumer.ingest import store
from tracec.consumer.ingest.metrics import IngestMetrics
from tracec.consumer.kafka.transaction import Record
from tracec.consumer.run.control import Control
from tracec.consumer.service.session import GroupSession
from tracec.consumer.service.workers import Worker
from tracec.core.reading.bounds import Roster
from tracec.core.reading.pipeline import ReadOutcome
from tracec.core.times.calendar import DAY
from tracec.core.times.staleness import Departed
from tracec.schemas.settings import Settings

# How often `tracec retire` is looked for while there is room. With none, it is before each batch.
_ORDER_SECONDS = 10.0
# The least time between two lines of the log that say the same.
WARNING_SECONDS = 60.0

log = structlog.get_logger()

_encode = msgspec.json.Encoder().encode


class IngestSession(GroupSession):
    def __init__(self, worker: Worker, metrics: IngestMetrics) -> None:
        super().__init__(worker)
        self._metrics = metrics

    def run(self) -> None:
        with closing(Control(self._admin, self._settings)) as self._control:
            super().run()

    def _load_roster(self) -> Roster:
        self._roster = store.load(self._admin, self._settings, self._beat)
        self._swept: float | None = None
        self._not_before.pop("orders", None)
        return self._roster

    def _prune_roster(self, may_sweep: bool = True) -> None:
        """Before each batch: forget what is long unseen or retired. The next commit stores that."""
        roster, control, now = self._roster, self._control, time.monotonic()
        # Time has passed, however few records have.
        roster.now, roster.departed = time.time(), Departed()
        if self._swept is None:
            self._swept = now
            roster.date_the_unheard()
        if may_sweep and now - self._swept > DAY:
            self._swept = now
            roster.forget_unseen()
        if not (self._is_time_for("orders", _ORDER_SECONDS) or roster.is_full):
            return
        control.refresh()
        place = f"{self._settings.consumer.group}/orders"
        obeyed, _ = roster.places.get(place, (0, 0))
        # The topic may have been made anew.
        first = obeyed if obeyed <= control.end else 0
        orders = control.retirements.items()
        if given := {name: order.given for name, (at, order) in orders if at >= first}:
            roster.forget_feeds(given)
            roster.set_place(place, (control.end, 0))

    def _commit_outcomes(
        self,
        outcomes: Sequence[ReadOutcome],
        offsets: Mapping[TopicPartition, int],
        weight: int,
        also: Sequence[Record] = (),
    ) -> dict[TopicPartition, int]:
        roster = self._roster
        has_changed = bool(roster.changed)
        records = [*records_of(self._settings, outcomes, roster), *also]
        ends = self._transact(records, offsets, weight)
        self._metrics.count_outcomes(outcomes)
        if has_changed:
            self._metrics.hold(roster)
        for name, newcomer in roster.gave_way:
            log.info("a dead feed gave way", feed=name, to=newcomer, bound="ingest.max_feeds")
        roster.gave_way.clear()
        for each in (outcome.reject for outcome in outcomes if outcome.reject):
            if self._is_time_for(f"rejected {each.reason}", WARNING_SECONDS):
                facts = {"feed": each.feed, "reason": each.reason, "detail": each.detail}
                log.warning("rejected", source=each.source, **facts)
        return ends


def records_of(settings: Settings, outcomes: Sequence[ReadOutcome], roster: Roster) -> list[Record]:
    """Their rows and rejects, and what the roster has come to remember since the last call."""
    topics = settings.topics
    # Streams that a change of settings has released do not wait for a record.
    released = ReadOutcome([], None, [], roster.take_released())
    records = [
        Record(topics.rows, feed.encode(), _encode(document))
        for outcome in (released, *outcomes)
        for feed, document in outcome.documents()
    ]
    records += [
        Record(topics.rejects, each.reject.feed.encode() or None, _encode(each.reject))
        for each in outcomes
        if each.reject
    ]
    return [*records, *store.changes(settings, roster)]
