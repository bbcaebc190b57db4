"""Turning what `run` has done into the records of one transaction."""

from collections.abc import Sequence
from typing import Any

import msgspec
from kafka import TopicPartition

from tracec.consumer.kafka.transaction import Record, Transactor
from tracec.consumer.run.incident_topic import IncidentTopic
from tracec.consumer.run.partition import Step
from tracec.schemas.messages import Alert, Incident, Reject, Window
from tracec.schemas.settings import Settings

_encode = msgspec.json.Encoder().encode


class Committer:
    """Commits the steps of partitions: their messages, their state and their input offsets."""

    def __init__(self, settings: Settings, name: str) -> None:
        topics = self._topics = settings.topics
        self._topic_of = {
            Window: topics.windows,
            Alert: topics.alerts,
            Incident: topics.incidents,
            Reject: topics.rejects,
        }
        self._incidents = IncidentTopic(settings)
        self._transactor = Transactor(settings, name)

    def commit(
        self, steps: list[Step], generation: Any, summaries: Sequence[Record] = ()
    ) -> dict[int, int]:
        """Commit, if `generation` is still the group's. Gives each state partition's new end."""
        rows, state = self._topics.rows, self._topics.state
        messages = self._incidents.sift([each for step in steps for each in step.messages])
        records = [
            Record(self._topic_of[type(each)], each.feed.encode() or None, _encode(each))
            for each in messages
        ]
        records += [Record(state, *each, step.partition) for step in steps for each in step.changes]
        offsets = {TopicPartition(rows, step.partition): step.offset for step in steps}
        ends = self._transactor.commit([*records, *summaries], offsets, generation)
        return {where.partition: end for where, end in ends.items() if where.topic == state}

    def close(self) -> None:
        self._transactor.close()
