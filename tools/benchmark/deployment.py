"""Topics and a consumer group for each thing that is measured, and the processes that use them."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from uuid import uuid4

from kafka import TopicPartition, errors

from tracec.consumer.kafka import clients, topics
from tracec.consumer.kafka.workarounds import discard
from tracec.schemas.connection import KafkaSettings
from tracec.schemas.errors import TracecError
from tracec.tools.benchmark import Program
from tracec.tools.benchmark.process import PATIENCE, Replica
from tracec.tools.config import load_settings
from tracec.tools.transport import send_all


class Cluster:
    """Clients of a broker. They, and the topics of its deployments, go when the stack closes."""

    def __init__(self, stack: ExitStack, bootstrap: str) -> None:
        self.kafka = KafkaSettings(bootstrap=bootstrap, timeout=60)
        self.prefix = f"bench-{uuid4().hex[:8]}"
        self.admin = stack.enter_context(clients.administering(self.kafka))
        stack.callback(self._delete_topics)
        self._producer = clients.producer(self.kafka)
        stack.callback(discard, self._producer)

    def send(self, topic: str, pairs: Iterable[tuple[bytes, bytes]]) -> int:
        return send_all(self._producer, topic, pairs, PATIENCE)

    def _delete_topics(self) -> None:
        with suppress(errors.KafkaError):
            if own := [name for name in self.admin.list_topics() if name.startswith(self.prefix)]:
                self.admin.delete_topics(own)


class Deployment:
    """Topics and a group of its own. `settings` are named as variables are, less TRACEC_."""

    def __init__(self, cluster: Cluster, **settings: object) -> None:
        name = f"{cluster.prefix}-{uuid4().hex[:8]}"
        kinds = ("rows", "windows", "alerts", "rejects", "state")
        given = {"bootstrap": cluster.kafka.bootstrap, "consumer_group": name, "metrics_port": "0"}
        every = given | {f"topics_{kind}": f"{name}.{kind}" for kind in kinds} | settings
        self.variables = {f"TRACEC_{key.upper()}": str(value) for key, value in every.items()}
        self.settings = load_settings(None, self.variables, {})
        self._cluster, self._sent = cluster, 0
        self.replicas: list[Replica] = []
        topics.ensure(cluster.admin, self.settings)

    def send(self, pairs: Iterable[tuple[bytes, bytes]]) -> None:
        """Put keys and values on its input topic."""
        self._sent += self._cluster.send(self.settings.topics.rows, pairs)

    def wait_for(self, condition: Callable[[], bool], what: str) -> float:
        """Seconds until it holds. Raises TracecError if a replica ends first."""
        began = time.perf_counter()
        while not condition():
            for replica in self.replicas:
                replica.require_running()
            if time.perf_counter() - began > PATIENCE:
                raise TracecError(f"the process under test did not {what} in {PATIENCE} s")
            time.sleep(0.01)
        return time.perf_counter() - began

    def drain(self) -> float:
        """Seconds until all that was sent has been committed."""
        return self.wait_for(lambda: self._has_reached(self._sent), "catch up")

    def drain_transactions(self) -> None:
        """The same for what `ingest` has put in one partition, where a marker comes last."""
        rows = TopicPartition(self.settings.topics.rows, 0)
        _, end = topics.offset_range(self._cluster.admin, self.settings, rows)
        self.wait_for(lambda: self._has_reached(end - 1), "catch up")

    def _has_reached(self, count: int) -> bool:
        group = self.settings.consumer.group
        try:
            offsets = self._cluster.admin.list_group_offsets(group)[group].values()
        except errors.RetriableError:
            return False
        return bool(sum(each.offset for each in offsets) >= count)

    @contextmanager
    def started(self, command: Sequence[str], count: int = 1) -> Iterator[list[Replica]]:
        with ExitStack() as stack:
            self.replicas = [
                stack.enter_context(closing(Replica(command, self.variables))) for _ in range(count)
            ]
            yield self.replicas

    @contextmanager
    def running(self, command: Sequence[str], count: int = 1) -> Iterator[list[Replica]]:
        """Entered once the replicas have shared out the partitions, and restored them."""
        every = list(range(self.settings.topics.partitions))

        def is_ready() -> bool:
            shares = [each.held for each in self.replicas]
            return all(shares) and sorted(n for share in shares for n in share) == every

        with self.started(command, count) as replicas:
            self.wait_for(is_ready, "restore its state")
            yield replicas

    @contextmanager
    def ingesting(self, program: Program, sink: "Deployment") -> Iterator[Replica]:
        """Run `ingest` from this deployment's input topic to another's."""
        self.variables |= {
            "TRACEC_INGEST_SOURCES": self.settings.topics.rows,
            "TRACEC_INGEST_GROUP": self.settings.consumer.group,
            "TRACEC_TOPICS_ROWS": sink.settings.topics.rows,
        }
        with self.started((*program, "ingest")) as (ingest,):
            self.wait_for(lambda: ingest.is_assigned, "join its group")
            yield ingest
