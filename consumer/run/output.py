"""Turning what `run` has done into the records and offsets of one transaction."""

import msgspec
from kafka import TopicPartition

from tracec.consumer.kafka.clients import Client
from tracec.consumer.kafka.transaction import Record
from tracec.consumer.run.incident_topic import can_publish
from tracec.consumer.run.partition import PartitionStep
from tracec.schemas.messages import Alert, Incident, Reject, Window
from tracec.schemas.settings import Settings

_encode = msgspec.json.Encoder().encode


class StepEncoder:
    def __init__(self, admin: Client, settings: Settings) -> None:
        self._admin, self._settings, names = admin, settings, settings.topics
        # Incidents are added once their topic is known to be writable.
        self._topic_of: dict[type, str] = {
            Window: names.windows,
            Alert: names.alerts,
            Reject: names.rejects,
        }

    def encode(self, steps: list[PartitionStep]) -> tuple[list[Record], dict[TopicPartition, int]]:
        """Their messages and changes of state, and the input offsets that they have reached."""
        names, topic_of = self._settings.topics, self._topic_of
        messages = [each for step in steps for each in step.messages]
        # Asked whenever there is an incident, until the answer is yes: a cure needs no restart.
        count = Incident not in topic_of and sum(type(each) is Incident for each in messages)
        if count and can_publish(self._admin, self._settings, left_out=count):
            topic_of[Incident] = names.incidents
        records = [
            Record(topic, each.feed.encode() or None, _encode(each))
            for each in messages
            if (topic := topic_of.get(type(each)))
        ]
        records += [Record(names.state, *each, s.partition) for s in steps for each in s.changes]
        return records, {TopicPartition(names.rows, step.partition): step.offset for step in steps}
