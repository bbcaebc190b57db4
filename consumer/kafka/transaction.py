"""The commit: records and input offsets become visible together, or not at all."""

import time
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple
from uuid import uuid4

import structlog
from kafka import OffsetAndMetadata, TopicPartition

from tracec.consumer.kafka import clients
from tracec.consumer.kafka.workarounds import (
    Throttling,
    discard,
    forbid_resending,
    names_the_generation,
    partition_of,
    require_delivered,
    send,
    within,
)
from tracec.schemas.settings import Settings

log = structlog.get_logger()


class Record(NamedTuple):
    topic: str
    key: bytes | None
    value: bytes | None
    # Unset: where the key belongs.
    partition: int | None = None


def transactional_id(settings: Settings) -> str:
    """One for the life of a process. The group's generation is what fences an old owner."""
    return f"{settings.consumer.group}-{settings.consumer.instance_id or uuid4()}"


class Transactor:
    """A transactional producer. After any error, close it and go on from what Kafka holds.

    The commit may have been made all the same. The next producer of this name settles that, and
    its new epoch shuts out whatever requests of this one are still on their way.
    """

    def __init__(self, settings: Settings, name: str) -> None:
        self._timeout = timeout = settings.consumer.transaction_timeout
        self._may_abort = False
        self._producer = clients.producer(
            settings.kafka,
            transactional_id=name,
            transaction_timeout_ms=int(1000 * timeout),
            delivery_timeout_ms=int(900 * timeout),
            request_timeout_ms=int(500 * timeout),
        )
        try:
            forbid_resending(self._producer)
            if not names_the_generation(self._producer):
                log.warning("Kafka before 2.5 cannot fence a replica, so messages may be repeated")
            self._throttling = Throttling(self._producer)
            # This also ends whatever an earlier producer of this name left open.
            self._producer.init_transactions()
        except BaseException:
            self.close()
            raise

    def commit(
        self, records: Iterable[Record], offsets: Mapping[TopicPartition, int], generation: Any
    ) -> dict[TopicPartition, int]:
        """Commit, if `generation` is still the group's. `offsets` are the next ones to read.

        Gives the offset after the last record, for each partition that a record named.
        """
        began = time.monotonic()
        try:
            return self._commit(records, offsets, generation)
        finally:
            took = time.monotonic() - began
            if took >= self._timeout / 2 and (held := self._throttling.lately(took)):
                log.warning(
                    "a quota slows commits; a higher producer_byte_rate would catch up sooner",
                    held_back=held,
                )

    def _commit(
        self, records: Iterable[Record], offsets: Mapping[TopicPartition, int], generation: Any
    ) -> dict[TopicPartition, int]:
        producer, timeout = self._producer, self._timeout
        producer.begin_transaction()
        sent, last = [], {}
        # The client would hash the key and sort the topic's partitions again for each record.
        chosen: dict[tuple[str, bytes | None], int | None] = {}
        for topic, key, value, partition in records:
            place = chosen.get((topic, key)) if partition is None else partition
            sent.append(send(producer, topic, value, key, place))
            if partition is not None:
                last[TopicPartition(topic, partition)] = sent[-1]
            elif place is None and key is not None:
                chosen[topic, key] = partition_of(sent[-1])
        require_delivered(producer, sent, timeout)
        # No sooner: a record that arrived after an abort would open a transaction that never ends.
        self._may_abort = True

        # Only now, with the state in the log: whoever takes over after this point will find the
        # transaction there and wait for its end, and before this point we are fenced.
        if marks := {where: OffsetAndMetadata(at, "", -1) for where, at in offsets.items()}:
            within(timeout, "send offsets", producer.send_offsets_to_transaction, marks, generation)
        self._may_abort = False
        within(timeout, "commit", producer.commit_transaction)
        return {where: future.value.offset + 1 for where, future in last.items()}

    def close(self) -> None:
        try:
            if self._may_abort:
                # A courtesy to readers, who would otherwise wait for the timeout.
                within(2, "abort", self._producer.abort_transaction)
        except Exception:  # The broker aborts it in the end, whatever went wrong here.
            pass
        discard(self._producer)
