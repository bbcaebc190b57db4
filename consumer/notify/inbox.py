"""Messages that have been read, and wait to be ranked.

A backlog comes partition by partition and feed by feed, but ranks go by time. So under a budget,
messages wait until the reading has caught up, and are then taken in the order of the data's clock.
"""

import time
from collections.abc import Callable
from typing import Any

import structlog

from tracec.consumer.notify.metrics import Counts
from tracec.core.paging.pages import read_incident
from tracec.core.paging.ranks import Scales
from tracec.core.paging.triage import Arrival, Triage
from tracec.schemas.notify import Place

# They wait no longer than this once caught up, and never past this many.
LONGEST_WAIT, MOST_WAITING = 2.0, 50_000

log = structlog.get_logger()


class Inbox:
    def __init__(self, triage: Triage, counts: Counts) -> None:
        self._triage, self._read = triage, counts.read
        self._new: list[Arrival] = []
        # Those that were taken before, and are read again only for their ranks.
        self._past: list[Arrival] = []
        self._alerted: set[str] = set()
        self._emptied = time.monotonic()

    def add(self, record: Any, place: Place) -> None:
        new = record.offset >= place.offset
        try:
            found = read_incident(record.value or b"")
        except ValueError:
            if new:
                self._read["unreadable"] += 1
                log.warning("not an incident", partition=place.partition, offset=record.offset)
            return
        if not found:
            return
        self._triage.note(incident := found[0])
        if (
            incident.alerted
            or incident.id in self._alerted
            or incident.id in self._triage.table.pages
        ):
            published = record.timestamp / 1000 if (record.timestamp or 0) > 0 else time.time()
            arrival = Arrival(*found, place.partition, published, place.began)
            (self._new if new else self._past).append(arrival)
            self._alerted.add(incident.id)
        else:
            self._read["not_alerted"] += new

    def is_ripe(self, caught_up: bool, more: bool) -> bool:
        """`more` says that further messages are known to be on their way."""
        if not self._triage.budgets or len(self._new) + len(self._past) >= MOST_WAITING:
            return True
        return caught_up and (not more or time.monotonic() - self._emptied > LONGEST_WAIT)

    def empty(self, scales: Callable[[], Scales]) -> None:
        triage, self._emptied = self._triage, time.monotonic()
        if not self._alerted:
            return
        if triage.budgets:
            triage.scales = scales()
        if self._past:
            triage.learn(self._past)
        outcomes = triage.enter(self._new)
        if outcomes["history"] and not self._read["history"]:
            log.info("passing over history; --from-start would send it", count=outcomes["history"])
        self._read.update(outcomes)
        self._new, self._past, self._alerted = [], [], set()
