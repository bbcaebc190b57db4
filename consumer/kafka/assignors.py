"""Assignors that give all of a topic's partitions to one member, while the others stand by."""

from typing import Any

from kafka.coordinator.assignors.abstract import ConsumerProtocolAssignment
from kafka.coordinator.assignors.range import RangePartitionAssignor


class OneReader(RangePartitionAssignor):  # type: ignore[misc]
    name = "tracec-one-reader"

    @classmethod
    def assign(cls, cluster: Any, members: list[Any]) -> dict[str, Any]:
        shares, given = {}, set[str]()
        for member in sorted(members, key=lambda m: (m.group_instance_id or "", m.member_id)):
            names = sorted(set(member.metadata.topics) - given)
            given.update(names)
            share = [(name, sorted(cluster.partitions_for_topic(name) or ())) for name in names]
            shares[member.member_id] = ConsumerProtocolAssignment(cls.version, share, b"")
        return shares


class AllToOne(OneReader):
    """The same, by the name that replicas of `notify` agree on."""

    name = "tracec-all-to-one"
