"""The feeds as of their last commit, and which of them have series of their own.

A status costs more than a row, so it is taken only when somebody looks. That must not be while
feeds are ahead of their commit: the loop holds `_at_rest` for that time.
"""

import threading
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

from msgspec.structs import replace

from tracec.consumer.run.feed_metrics import OTHER, Totals, add_up, trimmed
from tracec.consumer.run.partition import Partition, PartitionStep
from tracec.schemas.messages import Alert, Incident
from tracec.schemas.status import Status, Tally

# How long a scrape waits for a commit to end, before it shows what the last scrape left.
WAIT_SECONDS = 2.0
# How long a feed keeps its series after an alert or incident, so that no scrape can miss it.
LINGER_SECONDS = 3600.0


@dataclass
class PartitionStatus:
    """A partition as of its last commit."""

    source: Partition
    feeds: dict[str, Status] = field(default_factory=dict)
    # Feeds that have changed since their status was taken.
    stale: set[str] = field(default_factory=set)
    orphans: dict[str, int] = field(default_factory=dict)
    aside: list[str] = field(default_factory=list)
    # What retired feeds had brought to OTHER, which must not go down.
    departed: Totals = field(default_factory=dict)
    state_bytes: int = 0
    lag: int | None = None


class StatusView(NamedTuple):
    partitions: dict[int, PartitionStatus]
    everyone: list[Status]
    named: dict[str, Status]
    # Feeds past the cap that are in trouble. They count in `others` all the same.
    troubled: dict[str, Status]
    others: Totals


class Statuses:
    def __init__(self, max_feeds: int, max_streams: int) -> None:
        self._max_feeds, self._max_streams = max_feeds, max_streams
        self._partitions: dict[int, PartitionStatus] = {}
        # Within the cap, with their partition: first come, first served.
        self._named: dict[str, int] = {}
        # Feeds that have been counted in OTHER. They stay in it, even when a place falls free.
        self._summed: set[tuple[int, str]] = set()
        self._summed_streams: set[str] = set()
        self._eventful: dict[str, float] = {}
        self._wanted = False
        self._at_rest, self._lock = threading.RLock(), threading.Lock()

    @contextmanager
    def working(self) -> Iterator[None]:
        """Change feeds and commit them within this. After an error, nothing is shown."""
        with self._at_rest:
            try:
                yield
            except BaseException:
                self.keep_only(())
                raise
            if self._wanted:
                self._refresh()

    def hold(self, partition: Partition) -> None:
        """Show a partition as it is, in place of all that was shown for it."""
        with self._at_rest:
            was = self._partitions.get(partition.number)
            if was is None or was.source is not partition:
                self.keep_only(self._partitions.keys() - {partition.number})
                with self._lock:
                    self._partitions[partition.number] = PartitionStatus(partition)
                self._note(partition.number, partition.feeds)
                self._refresh()

    def committed(self, step: PartitionStep) -> None:
        self._note(step.partition, step.feeds)
        if eventful := [m.feed for m in step.messages if type(m) in (Alert, Incident)]:
            with self._lock:
                self._eventful |= dict.fromkeys(eventful, time.monotonic())

    def set_lag(self, number: int, lag: int | None) -> None:
        self._partitions[number].lag = lag

    def keep_only(self, numbers: Collection[int]) -> None:
        """Drop the series of partitions that are no longer ours."""
        with self._lock:
            self._partitions = {n: shown for n, shown in self._partitions.items() if n in numbers}
            self._named = {name: n for name, n in self._named.items() if n in numbers}

    def view(self, also: Collection[str] = ()) -> StatusView:
        """`also` names feeds in trouble of which their status knows nothing."""
        self._wanted = True
        if self._at_rest.acquire(timeout=WAIT_SECONDS):
            try:
                self._refresh()
            finally:
                self._at_rest.release()
        with self._lock:
            recent = time.monotonic() - LINGER_SECONDS
            self._eventful = {name: at for name, at in self._eventful.items() if at > recent}
            view, summed = StatusView(dict(self._partitions), [], {}, {}, {}), []
            for number, shown in view.partitions.items():
                for name, status in shown.feeds.items():
                    view.everyone.append(status)
                    if self._named.get(name) == number:
                        view.named[name] = status
                        continue
                    summed.append(status)
                    if status.incidents or name in self._eventful or name in also:
                        view.troubled[name] = status
                if shown.orphans:
                    summed.append(_as_status(shown.orphans))
                for key, value in shown.departed.items():
                    view.others[key] = view.others.get(key, 0) + value
        for name in view.troubled.keys() & {OTHER, *view.named}:
            del view.troubled[name]
        add_up(summed, view.others, self._summed_streams)
        return view

    def _note(self, number: int, names: Collection[str]) -> None:
        shown = self._partitions[number]
        with self._lock:
            for name in names:
                if name not in shown.stale and name not in shown.feeds:
                    self._place(number, name)
            shown.stale.update(names)
            for name in [name for name in names if name not in shown.source.feeds]:
                self._remove(shown, name)

    def _place(self, number: int, name: str) -> None:
        room = len(self._named) < self._max_feeds and name not in self._named and name != OTHER
        if room and (number, name) not in self._summed:
            self._named[name] = number
        else:
            self._summed.add((number, name))

    def _remove(self, shown: PartitionStatus, name: str) -> None:
        number, last = shown.source.number, shown.feeds.pop(name, None)
        shown.stale.discard(name)
        self._summed.discard((number, name))
        if self._named.get(name) == number:
            del self._named[name]
        elif last:
            add_up([replace(last, waiting=0)], shown.departed, self._summed_streams)

    def _refresh(self) -> None:
        for shown in list(self._partitions.values()):
            source, statuses = shown.source, {}
            for name in shown.stale:
                status = source.attempt(name, source.feeds[name].feed.status)
                status = status or shown.feeds.get(name) or _as_status({})
                statuses[name] = trimmed(status, self._max_streams)
            size = source.state_bytes()
            with self._lock:
                shown.feeds |= statuses
                shown.aside = list(source.aside)
                shown.stale, shown.orphans, shown.state_bytes = set(), dict(source.orphans), size
        self._wanted = False


def _as_status(orphans: dict[str, int]) -> Status:
    return Status(
        tally=Tally(received=sum(orphans.values()), rejected=orphans),
        waiting=0,
        warmup=0,
        newest_row=None,
        budget_day=None,
        budget_used=0,
        budget_limit=0,
    )
