"""What the consumer's log says of the work that it has committed."""

from collections.abc import Mapping
from typing import Any

import structlog

from tracec.consumer.partition import Partition, Step
from tracec.core.rows.decode import absent_streams
from tracec.core.shape import settings_of
from tracec.schemas.messages import Alert, Incident, Reject
from tracec.schemas.settings import DEFAULT_FEED, Settings

# So many rejects in a row, with no other record between, mean that nothing gets through.
ALL_REJECTED = 20

log = structlog.get_logger()


class Narrator:
    def __init__(self) -> None:
        self._inspected = self._rejecting = False
        self._rejects_in_a_row = 0

    def tell(self, step: Step, partition: Partition) -> None:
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
        for name in step.feeds:
            if stored := partition.feeds.get(name):
                for note in stored.feed.take_notes():
                    log.info("learned", feed=name, note=note)
            else:
                log.info("retired", feed=name)

    def inspect(self, batches: Mapping[int, list[Any]], settings: Settings) -> None:
        """Once, since a misspelt stream is no reject: it would just be missing for ever."""
        if batches and not self._inspected:
            self._inspected, first = True, next(iter(batches.values()))[0]
            name = first.key.decode(errors="replace") if first.key else DEFAULT_FEED
            streams = settings_of(name, settings).feed.streams
            if streams and (absent := absent_streams(first.value, streams)):
                log.warning("the first record lacks some of feed.streams", found=absent[:10])

    def rejects_all(self, steps: list[Step], read: int, held: Mapping[int, Partition]) -> bool:
        """Whether all that has lately, or ever, been read was rejected. The log says so once."""
        rejects = [each for step in steps for each in step.messages if type(each) is Reject]
        self._rejects_in_a_row = self._rejects_in_a_row + read if len(rejects) >= read else 0
        lately = self._rejects_in_a_row >= ALL_REJECTED
        ever = not any(p.feeds for p in held.values()) and any(p.orphans for p in held.values())
        if (lately or ever) and rejects and not self._rejecting:
            self._rejecting = True
            log.error("every record is rejected, so nothing is watched", **_facts(rejects[-1]))
        elif self._rejecting and not (lately or ever):
            self._rejecting = False
            log.info("records are accepted again")
        return lately or ever


def _facts(reject: Reject) -> dict[str, str]:
    return {"feed": reject.feed, "reason": reject.reason, "detail": reject.detail}
