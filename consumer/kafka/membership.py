"""Being a member of the consumer group, around the client's quirks.

- Listeners run on the client's I/O thread, where slow work stops heartbeats. So they only note
  the event, and restoring is left to the main thread.
- A join that ends between two polls is thrown away. So while one is under way, `assigned` is
  None, and the caller does nothing but poll.
- If new metadata was that join's cause, the client never joins again. So `poll` tells it to.
- A partition that comes back from a rebalance keeps its old fetch position. So every assignment
  starts paused, and `read_from` seeks before it resumes.
- A paused partition's half-read batch is set aside, and blocks it until the slot for the current
  batch is empty, which a spent batch never leaves. So `poll` empties it, and `read_from` drops
  what was set aside.
- A static member that is fenced on a heartbeat is not told. So `require_own_place` asks.
- A join whose answer is lost is waited for for five minutes. So `poll` gives up sooner.
"""

import time
from collections.abc import Sequence
from typing import Any, Generic, TypeVar, cast

from kafka import ConsumerRebalanceListener, TopicPartition, errors

from tracec.consumer.kafka import clients
from tracec.consumer.kafka.workarounds import ask, discard, within
from tracec.schemas.settings import Settings

Key = TypeVar("Key")

# How late the broker may be in dropping a member whose session has ended.
_EXPIRY_SECONDS = 2


def members_of(admin: clients.Client, settings: Settings) -> list[dict[str, Any]] | None:
    """The group's members, or None if its coordinator cannot soon be asked."""
    name = settings.consumer.group
    try:
        return list(ask(admin, 3, "describe_groups", [name])[name]["members"])
    except errors.RetriableError:
        return None


class Member(ConsumerRebalanceListener, Generic[Key]):  # type: ignore[misc]
    """A member that reads some topics. It knows a partition by its TopicPartition."""

    def __init__(self, settings: Settings, topics: Sequence[str], **own: Any) -> None:
        self._settings, options = settings, settings.consumer
        self._timeout_ms = int(1000 * settings.kafka.timeout)
        self.assigned: list[Key] | None = None
        # The generation that `assigned` belongs to. A commit that names an older one is refused.
        self.generation: Any = None
        self._consumer = clients.consumer(
            settings.kafka,
            group_id=options.group,
            group_instance_id=options.instance_id,
            session_timeout_ms=int(1000 * options.session_timeout),
            heartbeat_interval_ms=int(min(1000 * options.session_timeout / 3, 2000)),
            max_poll_records=options.batch_rows,
            **own,
        )
        try:
            self._consumer.subscribe(list(topics), listener=self)
            # Or the first join is made before the partitions are known, and assigns none.
            for name in topics:
                within(
                    settings.kafka.timeout, "metadata", self._consumer.partitions_for_topic, name
                )
        except BaseException:
            self.close()
            raise
        self._outside_since = time.monotonic()

    def on_partitions_revoked(self, revoked: Any) -> None:
        if self.assigned is not None:
            self._outside_since = time.monotonic()
        self.assigned = self.generation = None

    on_partitions_lost = on_partitions_revoked

    def on_partitions_assigned(self, assigned: Any) -> None:
        for partition in assigned:
            self._consumer.pause(partition)
            # Any position will do while paused; with none, the client would go and look for one.
            self._consumer.seek(partition, 0)
        self.generation = self._consumer.group_metadata()
        self.assigned = [self._key(partition) for partition in sorted(assigned)]

    def poll(self, seconds: float, most: int | None = None) -> dict[Key, list[Any]]:
        """Up to `most` records, by partition. Rebalances happen here and nowhere else."""
        before, coordinator = self.generation, self._consumer._coordinator
        if coordinator.rejoining:
            coordinator.request_rejoin()
        if not (fetcher := self._consumer._fetcher)._next_partition_records:
            fetcher._next_partition_records = None
        records = self._consumer.poll(timeout_ms=int(1000 * seconds), max_records=most)
        if self.assigned is None:
            self._require_hope()
        if self.generation is not before:
            return {}
        return {self._key(partition): batch for partition, batch in records.items()}

    def _require_hope(self) -> None:
        """Raise once a join has taken longer than another member's death or commit explains."""
        options = self._settings.consumer
        limit = options.session_timeout + options.transaction_timeout + self._settings.kafka.timeout
        if time.monotonic() - self._outside_since > limit:
            raise errors.KafkaTimeoutError(f"no place in group {options.group} in {limit:g} s")

    def committed(self, key: Key) -> int | None:
        """The group's offset, once no transaction that could change it is open."""
        offset: int | None = self._consumer.committed(self._at(key), timeout_ms=self._timeout_ms)
        return offset

    def read_from(self, key: Key, offset: int) -> None:
        self._consumer._fetcher._paused_partition_records.pop(self._at(key), None)
        self._consumer.seek(self._at(key), offset)
        self._consumer.resume(self._at(key))

    def position(self, key: Key) -> int:
        """The next offset to poll, which is past any markers and aborted records."""
        at = self._at(key)
        position: int | None = self._consumer.position(at, self._timeout_ms)
        if position is None:
            raise errors.KafkaTimeoutError(
                f"the position in {at.topic}/{at.partition} is not known"
            )
        return position

    def lag(self, key: Key) -> int | None:
        """Offsets between what has been polled and the partition's end, once that is known."""
        end = self._consumer.highwater(self._at(key))
        return None if end is None else max(end - self.position(key), 0)

    def require_own_place(self, admin: clients.Client) -> None:
        """Raise if another process has joined under our instance id, as far as can be learned."""
        ours = self.generation
        if ours is None or ours.group_instance_id is None:
            return

        def holder() -> str | None:
            """The member that has our instance id, "" if none has, or None if Kafka cannot say."""
            if (members := members_of(admin, self._settings)) is None:
                return None
            holders = {member["group_instance_id"]: member["member_id"] for member in members}
            return str(holders.get(ours.group_instance_id, ""))

        if holder() in (None, "", ours.member_id):
            return
        # A join of our own that arrived late takes our place too, but sends no heartbeats.
        deadline = time.monotonic() + self._settings.consumer.session_timeout + _EXPIRY_SECONDS
        while time.monotonic() < deadline:
            time.sleep(0.25)
            if holder() in ("", ours.member_id):
                raise errors.UnknownMemberIdError("a member that has since gone took our place")
        raise errors.FencedInstanceIdError

    def close(self) -> None:
        """Leave the group."""
        discard(self._consumer)

    def _key(self, partition: TopicPartition) -> Key:
        return cast(Key, partition)

    def _at(self, key: Key) -> TopicPartition:
        return key


class Membership(Member[int]):
    """A member that reads the input topic. It knows a partition by its number."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings, [settings.topics.rows])

    def _key(self, partition: TopicPartition) -> int:
        return int(partition.partition)

    def _at(self, key: int) -> TopicPartition:
        return TopicPartition(self._settings.topics.rows, key)
