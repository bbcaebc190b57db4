"""The control topic: orders for running replicas, and where feeds were found out of place.

It is apart from the input, so that no row can pose as an order. `run` can do without it.
"""

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import TypeVar

import structlog
from kafka import TopicPartition, errors

from tracec.consumer.kafka import clients, topics
from tracec.consumer.kafka.clients import Client
from tracec.consumer.kafka.reading import TopicReader
from tracec.consumer.kafka.workarounds import discard, require_delivered, send
from tracec.consumer.run.state.records import Change, open_value
from tracec.core.times.calendar import DAY
from tracec.schemas.errors import ClusterError, SnapshotError
from tracec.schemas.policy import Mute, Verdict
from tracec.schemas.settings import Settings
from tracec.schemas.store import MuteOrder, RetireOrder, VerdictOrder

# After a refusal, how long until a replica asks again.
RETRY_SECONDS = 60.0
# An order is deleted when it has had nothing to say for this long.
KEEP_SECONDS = 30 * DAY
# A verdict holds for a year, unless so many newer ones have been given, on its feed or in all.
VERDICT_SECONDS, VERDICTS_PER_FEED, MOST_VERDICTS = 366 * DAY, 50, 10_000

T = TypeVar("T")

log = structlog.get_logger()


def control_topic(settings: Settings) -> str:
    return f"{settings.topics.state}.control"


def ensure(admin: Client, settings: Settings) -> str | None:
    """Make the topic if it is missing and that is allowed. Gives what is lacking, if anything."""
    name = control_topic(settings)
    try:
        if settings.topics.create:
            topics.create(admin, settings, [name], 1, {"cleanup.policy": "compact"})
        if topics.describe(admin, settings, name):
            return None
        cause = "it is missing, and topics.create is false"
    except errors.AuthorizationError:
        cause = "permission is lacking"
    except ClusterError as error:
        cause = str(error)
    return (
        f"topic {name} cannot be used ({cause}); create it with one partition and "
        "cleanup.policy=compact, and allow Read and Write on it"
    )


class Control:
    """What the control topic holds, as of the last `refresh`."""

    def __init__(self, admin: Client, settings: Settings) -> None:
        self._admin, self._settings = admin, settings
        self._at = TopicPartition(control_topic(settings), 0)
        self._reader = TopicReader(admin, settings)
        self._producer: Client = None
        self.exists, self._refused_until = False, 0.0
        self.end = 0
        self.mutes: dict[str, MuteOrder] = {}
        # By incident, oldest first, those that have lapsed included.
        self.verdicts: dict[str, VerdictOrder] = {}
        self._all_verdicts: tuple[object, tuple[Verdict, ...]] = None, ()
        # By feed, oldest first, each with its offset.
        self.retirements: dict[str, tuple[int, RetireOrder]] = {}
        # Partition and feed.
        self.homes: set[tuple[int, str]] = set()

    def all_mutes(self) -> tuple[Mute, ...]:
        return (*self._settings.mutes, *(order.mute for order in self.mutes.values()))

    def all_verdicts(self) -> tuple[Verdict, ...]:
        """It is asked for with each batch, so it is worked out once an hour and on a change."""
        if (version := (self.end, time.time() // 3600)) != self._all_verdicts[0]:
            given = (order.verdict for order in self.verdicts_in_force().values())
            self._all_verdicts = version, (*self._settings.verdicts, *given)
        return self._all_verdicts[1]

    def verdicts_in_force(self) -> dict[str, VerdictOrder]:
        """By incident, oldest first."""
        counts: Counter[str] = Counter()
        kept, oldest = [], time.time() - VERDICT_SECONDS
        for name, order in reversed(self.verdicts.items()):
            counts[order.verdict.feed] += 1
            if order.given > oldest and counts[order.verdict.feed] <= VERDICTS_PER_FEED:
                kept.append((name, order))
        return dict(reversed(kept[:MOST_VERDICTS]))

    def refresh(self) -> None:
        """Read all that has been written by now. Without the topic, there is nothing to read."""
        if time.monotonic() < self._refused_until:
            return
        try:
            self.read()
        except errors.AuthorizationError:
            if not self._refused_until:
                log.warning("mute and retire have no effect", cause=f"no Read on {self._at.topic}")
            self._refused_until = time.monotonic() + RETRY_SECONDS

    def read(self) -> None:
        admin, settings, at = self._admin, self._settings, self._at
        self.exists = self.exists or bool(topics.describe(admin, settings, at.topic))
        if not self.exists or (end := topics.offsets(admin, settings, [at])[at]) == self.end:
            return
        if end < self.end:
            raise errors.UnknownTopicOrPartitionError(f"{at.topic} has been made anew")
        for record in self._reader.records({at: range(self.end, end)}):
            self._note(record.key or b"", record.value, record.offset)
        self.end = end

    def write(self, changes: list[Change]) -> None:
        if changes:
            producer = self._producer = self._producer or clients.producer(self._settings.kafka)
            sent = [send(producer, self._at.topic, value, key, 0) for key, value in changes]
            require_delivered(producer, sent, self._settings.kafka.timeout)

    def require_compacted(self) -> None:
        topics.require_compacted(self._admin, self._settings, self._at.topic)

    def spent(self, now: float) -> list[Change]:
        """Deletions of the orders that are long past."""
        mutes = {f"mute/{n}": max(o.given, o.mute.end.timestamp()) for n, o in self.mutes.items()}
        ends = mutes | {f"retire/{n}": order.given for n, (_, order) in self.retirements.items()}
        keys = [key for key, end in ends.items() if now - end > KEEP_SECONDS]
        keys += [f"verdict/{name}" for name in self.verdicts.keys() - self.verdicts_in_force()]
        return [(key.encode(), None) for key in keys]

    def close(self) -> None:
        """It connects again if it is used again."""
        self._reader.close()
        if self._producer:
            discard(self._producer)
            self._producer = None

    def _note(self, key: bytes, value: bytes | None, offset: int) -> None:
        kind, _, name = key.decode(errors="replace").partition("/")
        if kind == "mute":
            self.mutes.pop(name, None)
            if mute := _order(key, value, MuteOrder):
                self.mutes[name] = mute
        elif kind == "verdict":
            self.verdicts.pop(name, None)
            if verdict := _order(key, value, VerdictOrder):
                self.verdicts[name] = verdict
        elif kind == "retire":
            self.retirements.pop(name, None)
            if order := _order(key, value, RetireOrder):
                self.retirements[name] = offset, order
        elif kind == "home":
            number, _, feed = name.partition("/")
            if number.isdecimal():
                (self.homes.add if value else self.homes.discard)((int(number), feed))


def _order(key: bytes, value: bytes | None, kind: type[T]) -> T | None:
    try:
        return None if value is None else open_value(value, kind)
    except SnapshotError as error:
        log.warning(
            "passing over an order", key=key[:200].decode(errors="replace"), cause=str(error)
        )
        return None


@contextmanager
def commanding(settings: Settings) -> Iterator[tuple[Client, Control]]:
    """For a command: an admin client, and the control topic read to its end."""
    with clients.administering(settings.kafka) as admin:
        # A misspelt topic must not make a control topic that nothing reads.
        topics.require(admin, settings, settings.topics.state)
        if lack := ensure(admin, settings):
            raise ClusterError(lack)
        with closing(Control(admin, settings)) as control:
            control.read()
            yield admin, control
