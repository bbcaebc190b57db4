"""The commit: output, state and input offsets become visible together, or not at all."""

from typing import Any
from uuid import uuid4

import msgspec
from kafka import OffsetAndMetadata, TopicPartition

from tracec.consumer import clients
from tracec.consumer.partition import Step
from tracec.consumer.workarounds import discard, require_delivered, send, within
from tracec.schemas.messages import Alert, Incident, Reject, Window
from tracec.schemas.settings import Settings

_encode = msgspec.json.Encoder().encode


def transactional_id(settings: Settings) -> str:
    """One for the life of a process. The group's generation is what fences an old owner."""
    return f"{settings.consumer.group}-{settings.consumer.instance_id or uuid4()}"


class Committer:
    """A transactional producer. After any error, close it and restore the state from Kafka.

    The client would send an aborted transaction's offsets again with the next one.
    """

    def __init__(self, settings: Settings, name: str) -> None:
        topics = self._topics = settings.topics
        self._topic_of = {
            Window: topics.windows,
            Alert: topics.alerts,
            Incident: topics.incidents,
            Reject: topics.rejects,
        }
        self._timeout = timeout = settings.consumer.transaction_timeout
        self._open = False
        self._producer = clients.producer(
            settings.kafka,
            transactional_id=name,
            transaction_timeout_ms=int(1000 * timeout),
            delivery_timeout_ms=int(900 * timeout),
            request_timeout_ms=int(500 * timeout),
        )
        try:
            # This also ends whatever an earlier producer of this name left open.
            self._producer.init_transactions()
        except BaseException:
            self.close()
            raise

    def commit(self, steps: list[Step], generation: Any) -> dict[int, int]:
        """Commit, if `generation` is still the group's. Gives each state partition's new end."""
        producer, topics, timeout = self._producer, self._topics, self._timeout
        producer.begin_transaction()
        self._open = True

        sent, last = [], {}
        for step in steps:
            for message in step.messages:
                topic, key = self._topic_of[type(message)], message.feed.encode() or None
                sent.append(send(producer, topic, _encode(message), key))
            for key, value in step.changes:
                sent.append(send(producer, topics.state, value, key, step.partition))
            last[step.partition] = sent[-1]
        require_delivered(producer, sent, timeout)

        # Only now, with the state in the log: whoever takes over after this point will find the
        # transaction there and wait for its end, and before this point we are fenced.
        offsets = {
            TopicPartition(topics.rows, step.partition): OffsetAndMetadata(step.offset, "", -1)
            for step in steps
        }
        within(timeout, "send offsets", producer.send_offsets_to_transaction, offsets, generation)
        within(timeout, "commit", producer.commit_transaction)
        self._open = False
        return {number: future.value.offset + 1 for number, future in last.items()}

    def close(self) -> None:
        try:
            if self._open:
                # A courtesy to readers, who would otherwise wait for the timeout.
                within(2, "abort", self._producer.abort_transaction)
        except Exception:  # The broker aborts it in the end, whatever went wrong here.
            pass
        discard(self._producer)
