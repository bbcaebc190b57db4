"""A consumer under test, as its own process, and the bare loop that it is compared with."""

import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from uuid import uuid4

from kafka import OffsetAndMetadata, TopicPartition, errors

from tracec.consumer.kafka import clients, topics
from tracec.consumer.kafka.workarounds import discard, require_delivered
from tracec.schemas.connection import KafkaSettings
from tracec.tools.benchmark.process import PATIENCE, TRACEC, Service, wait_for
from tracec.tools.config import load_settings

RUN = (*TRACEC, "run")


class Cluster:
    """Clients of a broker. They, and the topics of its deployments, go when the stack closes."""

    def __init__(self, stack: ExitStack, bootstrap: str) -> None:
        self.kafka, self._prefix = KafkaSettings(bootstrap=bootstrap, timeout=60), _unique("bench")
        self.admin = stack.enter_context(clients.administering(self.kafka))
        stack.callback(self._delete_topics)
        self.producer = clients.producer(self.kafka)
        stack.callback(discard, self.producer)

    def deploy(self, **variables: object) -> "Deployment":
        return Deployment(self, _unique(self._prefix), variables)

    def _delete_topics(self) -> None:
        with suppress(errors.KafkaError):
            if own := [name for name in self.admin.list_topics() if name.startswith(self._prefix)]:
                self.admin.delete_topics(own)


def _unique(prefix: str) -> str:
    return f"{prefix}-{uuid4().hex[:8]}"


class Deployment:
    """Topics and a group of its own."""

    def __init__(self, cluster: Cluster, name: str, variables: dict[str, object]) -> None:
        kinds = ("rows", "windows", "alerts", "rejects", "state")
        given = {"bootstrap": cluster.kafka.bootstrap, "consumer_group": name, "metrics_port": "0"}
        every = given | {f"topics_{kind}": f"{name}.{kind}" for kind in kinds} | variables
        self.variables = {f"TRACEC_{key.upper()}": str(value) for key, value in every.items()}
        self.settings = load_settings(None, self.variables, {})
        self._cluster, self._sent = cluster, 0
        self._services: list[Service] = []
        topics.ensure(cluster.admin, self.settings)

    def send(self, pairs: Sequence[tuple[bytes, bytes]]) -> None:
        topic, producer = self.settings.topics.rows, self._cluster.producer
        for start in range(0, len(pairs), 5000):
            sent = [producer.send(topic, value, key) for key, value in pairs[start : start + 5000]]
            require_delivered(producer, sent, PATIENCE)
        self._sent += len(pairs)

    def drain(self) -> float:
        """Seconds until all that was sent has been committed."""
        return wait_for(lambda: self._has_reached(self._sent), self._services, "catch up")

    def drain_transactions(self) -> None:
        """The same for what `ingest` has put in one partition, where a marker comes last."""
        rows = TopicPartition(self.settings.topics.rows, 0)
        _, end = topics.offset_range(self._cluster.admin, self.settings, rows)
        wait_for(lambda: self._has_reached(end - 1), self._services, "catch up")

    def ingest_into(self, topic: str) -> None:
        """Make the input topic a source, which `ingest` reads as this deployment's group."""
        self.variables |= {
            "TRACEC_INGEST_SOURCES": self.settings.topics.rows,
            "TRACEC_INGEST_GROUP": self.settings.consumer.group,
            "TRACEC_TOPICS_ROWS": topic,
        }

    def _has_reached(self, count: int) -> bool:
        group = self.settings.consumer.group
        try:
            offsets = self._cluster.admin.list_group_offsets(group)[group].values()
        except errors.RetriableError:
            return False
        return bool(sum(each.offset for each in offsets) >= count)

    @contextmanager
    def started(self, command: Sequence[str], replicas: int = 1) -> Iterator[list[Service]]:
        with ExitStack() as stack:
            self._services = [
                stack.enter_context(closing(Service(command, self.variables)))
                for _ in range(replicas)
            ]
            yield list(self._services)

    @contextmanager
    def running(self, command: Sequence[str] = RUN, replicas: int = 1) -> Iterator[list[Service]]:
        """Entered once the replicas have shared out the partitions, and restored them."""
        every = list(range(self.settings.topics.partitions))
        with self.started(command, replicas) as services:

            def is_ready() -> bool:
                shares = [each.held for each in services]
                return all(shares) and sorted(n for share in shares for n in share) == every

            wait_for(is_ready, services, "restore its state")
            yield services

    def kill(self, service: Service) -> None:
        self._services.remove(service)
        service.kill()


def bare_command(size: int) -> tuple[str, ...]:
    return sys.executable, "-m", __name__, str(size)


def bare_loop(size: int) -> None:
    """Read records, and commit one record of `size` bytes for every fourth, with the offsets."""
    settings = load_settings(None, os.environ, {})
    group, payload = settings.consumer.group, bytes(size)
    consumer = clients.consumer(settings.kafka, group_id=group, auto_offset_reset="earliest")
    producer = clients.producer(settings.kafka, transactional_id=group)
    producer.init_transactions()
    consumer.partitions_for_topic(settings.topics.rows)
    consumer.subscribe([settings.topics.rows])
    announced = False
    while True:
        batches = consumer.poll(timeout_ms=500 if announced else 20)
        if not announced and consumer.assignment():
            print('{"event": "restored", "partition": 0}', file=sys.stderr, flush=True)
            announced = True
        if batches:
            producer.begin_transaction()
            for record in (record for batch in batches.values() for record in batch):
                if record.offset % 4 == 3:
                    producer.send(settings.topics.windows, payload, record.key)
            producer.flush()
            ends = {
                at: OffsetAndMetadata(each[-1].offset + 1, "", -1) for at, each in batches.items()
            }
            producer.send_offsets_to_transaction(ends, consumer.group_metadata())
            producer.commit_transaction()


if __name__ == "__main__":
    bare_loop(int(sys.argv[1]))
