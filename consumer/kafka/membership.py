"""Being a member of a consumer group.

- The client calls listeners on its I/O thread, where slow work stops heartbeats. So they only note
  the event, and restoring is left to the main thread.
- It throws away a join that ends between two polls. So while one is under way, `assigned` is
  None, and the caller does nothing but poll.
- A partition that comes back from a rebalance keeps its old fetch position. So every assignment
  starts paused, and `read_from` seeks before it resumes.
- A static member that is fenced on a heartbeat is not told. So `require_own_place` asks.
- A join whose answer is lost is waited for for five minutes. So `poll` gives up sooner.
"""

import time
from collections.abc import Sequence
from typing import Any

from kafka import ConsumerRebalanceListener, TopicPartition, errors

from tracec.consumer.kafka import clients, workarounds
from tracec.schemas.settings import Settings

# A poll's records, by partition.
Batches = dict[TopicPartition, list[Any]]

# How late the broker may be in dropping a member whose session has ended.
_EXPIRY_SECONDS = 2


def members_of(admin: clients.Client, settings: Settings) -> list[dict[str, Any]] | None:
    """The group's members, or None if its coordinator cannot soon be asked."""
    name = settings.consumer.group
    try:
        return list(workarounds.ask(admin, 3, "describe_groups", [name])[name]["members"])
    except errors.RetriableError:
        return None


class GroupMember(ConsumerRebalanceListener):  # type: ignore[misc]
    def __init__(self, settings: Settings, topics: Sequence[str], **own: Any) -> None:
        """`own` has further settings for the client."""
        self._settings, options, timeout = settings, settings.consumer, settings.kafka.timeout
        self._timeout_ms = int(1000 * timeout)
        self.assigned: list[TopicPartition] | None = None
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
                workarounds.within(timeout, "metadata", self._consumer.partitions_for_topic, name)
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
        self.assigned = sorted(assigned)

    def seconds_outside(self) -> float:
        """How long it has been waiting for an assignment."""
        return time.monotonic() - self._outside_since if self.assigned is None else 0

    def poll(self, seconds: float, most: int | None = None) -> Batches:
        """Up to `most` records. Rebalances happen here and nowhere else."""
        before, options = self.generation, self._settings.consumer
        batches = workarounds.poll(self._consumer, seconds, most)
        # The longest that another member's death or commit could explain.
        limit = options.session_timeout + options.transaction_timeout + self._settings.kafka.timeout
        if self.seconds_outside() > limit:
            raise errors.KafkaTimeoutError(f"no place in group {options.group} in {limit:g} s")
        return batches if self.generation is before else {}

    def committed(self, at: TopicPartition) -> int | None:
        """The group's offset, once no transaction that could change it is open."""
        offset: int | None = self._consumer.committed(at, timeout_ms=self._timeout_ms)
        return offset

    def read_from(self, at: TopicPartition, offset: int) -> None:
        workarounds.resume_at(self._consumer, at, offset)

    def set_paused(self, at: TopicPartition, paused: bool) -> None:
        (self._consumer.pause if paused else self._consumer.resume)(at)

    def position(self, at: TopicPartition) -> int:
        """The next offset to poll, which is past any markers and aborted records."""
        if (position := self._consumer.position(at, self._timeout_ms)) is None:
            raise errors.KafkaTimeoutError(f"the position in {at.topic}/{at.partition} is unknown")
        return int(position)

    def ends(self, partitions: list[TopicPartition]) -> list[int]:
        """How far each can be read now."""
        found = self._consumer.end_offsets(partitions, self._timeout_ms)
        return [found[at] for at in partitions]

    def lag(self, at: TopicPartition) -> int | None:
        """Offsets between what has been polled and the partition's end, once that is known."""
        end = self._consumer.highwater(at)
        return None if end is None else max(end - self.position(at), 0)

    def require_own_place(self, admin: clients.Client) -> None:
        """Raise if another process has joined under our instance id, as far as can be learned."""
        ours = self.generation
        if ours is None or ours.group_instance_id is None:
            return

        def taken() -> bool | None:
            if (members := members_of(admin, self._settings)) is None:
                return None
            holders = {member["group_instance_id"]: member["member_id"] for member in members}
            return bool(holders.get(ours.group_instance_id, ours.member_id) != ours.member_id)

        if not taken():
            return
        # A join of our own that arrived late takes our place too, but sends no heartbeats.
        deadline = time.monotonic() + self._settings.consumer.session_timeout + _EXPIRY_SECONDS
        while time.monotonic() < deadline:
            time.sleep(0.25)
            if (still := taken()) is False:
                raise errors.UnknownMemberIdError("a member that has since gone took our place")
        if still:
            raise errors.FencedInstanceIdError
        raise errors.CoordinatorNotAvailableError("it is not known who has our place")

    def close(self) -> None:
        """Leave the group."""
        workarounds.discard(self._consumer)
