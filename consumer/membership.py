"""Being a member of the consumer group, around the client's quirks.

- Listeners run on the client's I/O thread, where slow work stops heartbeats. So they only note
  the event, and restoring is left to the main thread.
- A join that ends between two polls is thrown away. So while one is under way, `assigned` is
  None, and the caller does nothing but poll.
- A partition that comes back from a rebalance keeps its old fetch position. So every assignment
  starts paused, and `read_from` seeks before it resumes.
- A static member that is fenced on a heartbeat is not told. So `require_own_place` asks.
"""

from typing import Any

from kafka import ConsumerRebalanceListener, TopicPartition, errors

from tracec.consumer import clients
from tracec.consumer.workarounds import ask, discard, within
from tracec.schemas.settings import Settings


def members_of(admin: clients.Client, settings: Settings) -> list[dict[str, Any]]:
    """The group's members; none if its coordinator cannot soon be asked."""
    name = settings.consumer.group
    try:
        return list(ask(admin, 3, "describe_groups", [name])[name]["members"])
    except errors.RetriableError:
        return []


class Membership(ConsumerRebalanceListener):  # type: ignore[misc]
    def __init__(self, settings: Settings) -> None:
        self._settings, options = settings, settings.consumer
        self._topic, self._timeout_ms = settings.topics.rows, int(1000 * settings.kafka.timeout)
        self.assigned: list[int] | None = None
        # The generation that `assigned` belongs to. A commit that names an older one is refused.
        self.generation: Any = None
        self._consumer = clients.consumer(
            settings.kafka,
            group_id=options.group,
            group_instance_id=options.instance_id,
            session_timeout_ms=int(1000 * options.session_timeout),
            heartbeat_interval_ms=int(min(1000 * options.session_timeout / 3, 2000)),
            max_poll_records=options.batch_rows,
        )
        try:
            # Or the first join is made before the partitions are known, and assigns none.
            within(
                settings.kafka.timeout, "metadata", self._consumer.partitions_for_topic, self._topic
            )
        except BaseException:
            self.close()
            raise
        self._consumer.subscribe([self._topic], listener=self)

    def on_partitions_revoked(self, revoked: Any) -> None:
        self.assigned = self.generation = None

    on_partitions_lost = on_partitions_revoked

    def on_partitions_assigned(self, assigned: Any) -> None:
        for partition in assigned:
            self._consumer.pause(partition)
            # Any position will do while paused; with none, the client would go and look for one.
            self._consumer.seek(partition, 0)
        self.generation = self._consumer.group_metadata()
        self.assigned = sorted(partition.partition for partition in assigned)

    def poll(self, seconds: float) -> dict[int, list[Any]]:
        """Records by partition. Rebalances happen here and nowhere else."""
        before = self.generation
        records = self._consumer.poll(timeout_ms=int(1000 * seconds))
        if self.generation is not before:
            return {}
        return {partition.partition: batch for partition, batch in records.items()}

    def committed(self, number: int) -> int | None:
        """The group's offset, once no transaction that could change it is open."""
        offset: int | None = self._consumer.committed(self._at(number), timeout_ms=self._timeout_ms)
        return offset

    def read_from(self, number: int, offset: int) -> None:
        self._consumer.seek(self._at(number), offset)
        self._consumer.resume(self._at(number))

    def position(self, number: int) -> int:
        """The next offset to poll, which is past any markers and aborted records."""
        position: int | None = self._consumer.position(self._at(number), self._timeout_ms)
        if position is None:
            raise errors.KafkaTimeoutError(f"the position in {self._topic}/{number} is not known")
        return position

    def lag(self, number: int) -> int | None:
        """Offsets between what has been polled and the partition's end, once that is known."""
        end = self._consumer.highwater(self._at(number))
        return None if end is None else max(end - self.position(number), 0)

    def require_own_place(self, admin: clients.Client) -> None:
        """Raise if another process has joined under our instance id, as far as can be learned."""
        ours = self.generation
        if ours is None or ours.group_instance_id is None:
            return
        members = members_of(admin, self._settings)
        holders = {member["group_instance_id"]: member["member_id"] for member in members}
        if holders.get(ours.group_instance_id, ours.member_id) != ours.member_id:
            raise errors.FencedInstanceIdError

    def close(self) -> None:
        """Leave the group."""
        discard(self._consumer)

    def _at(self, number: int) -> Any:
        return TopicPartition(self._topic, number)
