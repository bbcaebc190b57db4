"""To group or rank pages, one replica takes every partition, and the others stand by."""

from typing import Any

from kafka.coordinator.assignors.range import RangePartitionAssignor
from kafka.protocol.consumer.metadata import ConsumerProtocolAssignment


class AllToOne(RangePartitionAssignor):  # type: ignore[misc]
    name = "tracec-all-to-one"

    @classmethod
    def assign(cls, cluster: Any, members: list[Any]) -> Any:
        first = min(members, key=lambda each: (each.group_instance_id or "", each.member_id))
        idle = {
            each.member_id: ConsumerProtocolAssignment(cls.version, [], b"") for each in members
        }
        return idle | super().assign(cluster, [first])


# With Kafka's usual one as well, so that it can join replicas that do not group.
ALL_TO_ONE = (AllToOne, RangePartitionAssignor)
