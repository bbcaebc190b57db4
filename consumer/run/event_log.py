"""What the consumer's log says of the work that it has committed."""

import math
import time
from collections.abc import Iterable
from typing import Any

import structlog

from tracec.consumer.run.partition import Partition, PartitionStep
from tracec.core.config import review
from tracec.core.config.shape import settings_of
from tracec.core.rows.decode import absent_streams
from tracec.schemas.messages import Alert, Incident, Reject
from tracec.schemas.settings import DEFAULT_FEED, Settings

# So many rejects in a row, with no other record between, mean that nothing gets through.
ALL_REJECTED = 20
# That holds for this long if nothing more comes: a stray record must not raise it for ever.
REJECTING_SECONDS = 3600.0
REVIEW_SECONDS = 600.0

log = structlog.get_logger()


class EventLog:
    def __init__(self) -> None:
        self._inspected = False
        self._reviewed_at, self._unmatched = -math.inf, set[str]()
        self._rejects_in_a_row, self._rejecting_until = 0, 0.0

    def tell(self, step: PartitionStep, partition: Partition) -> None:
        rejects = []
        for each in step.messages:
            if type(each) is Alert:
                log.info("alert", feed=each.feed, id=each.id, summary=each.summary)
            elif type(each) is Incident:
                log.info("incident", id=each.id, state=each.state, summary=each.summary)
            elif type(each) is Reject:
                rejects.append(each)
        if rejects:
            log.warning("rejected", rows=len(rejects), **_facts(rejects[0]))
        for name, error in step.failed:
            log.error("a feed failed", feed=name, detail=partition.aside.get(name), exc_info=error)
        for name in step.feeds:
            if (stored := partition.feeds.get(name)) is None:
                log.info("retired", feed=name)
            elif name not in partition.aside:
                for note in stored.feed.take_notes():
                    log.info("learned", feed=name, note=note)
                if stored.arrivals.ended:
                    log.info("a feed has ended", feed=name, cause=stored.arrivals.ended)

    def inspect(self, first: Any, settings: Settings) -> None:
        """Once, since a misspelt stream is no reject: it would just be missing for ever."""
        if not self._inspected:
            self._inspected = True
            name = first.key.decode(errors="replace") if first.key else DEFAULT_FEED
            streams = settings_of(name, settings).feed.streams
            if streams and (absent := absent_streams(first.value, streams)):
                log.warning("the first record lacks some of feed.streams", found=absent[:10])

    def review(self, partitions: Iterable[Partition], settings: Settings) -> None:
        """Once it has caught up with its feeds: the settings that match nothing, each said once."""
        if time.monotonic() - self._reviewed_at < REVIEW_SECONDS:
            return
        feeds = (stored.feed for each in partitions for stored in each.feeds.values())
        if fleet := {feed.name: feed.shape.streams for feed in feeds if not feed.learning}:
            self._reviewed_at, found = time.monotonic(), set(review.unmatched(fleet, settings))
            for problem in sorted(found - self._unmatched):
                log.warning("a setting matches none of this replica's feeds", detail=problem)
            self._unmatched = found

    def count_rejects(self, steps: list[PartitionStep], read: int, has_feeds: bool) -> None:
        """After a batch of `read` records. The log says once that all are rejected."""
        rejects = [each for step in steps for each in step.messages if type(each) is Reject]
        was_rejecting = self.rejects_all()
        self._rejects_in_a_row = self._rejects_in_a_row + read if len(rejects) >= read else 0
        if self._rejects_in_a_row >= (ALL_REJECTED if has_feeds else 1):
            self._rejecting_until = time.monotonic() + REJECTING_SECONDS
            if not was_rejecting:
                log.error("every record is rejected, so nothing is watched", **_facts(rejects[-1]))
        elif was_rejecting:
            self._rejecting_until = 0.0
            log.info("records are accepted again")

    def rejects_all(self) -> bool:
        return time.monotonic() < self._rejecting_until


def _facts(reject: Reject) -> dict[str, str]:
    return {"feed": reject.feed, "reason": reject.reason, "detail": reject.detail}
