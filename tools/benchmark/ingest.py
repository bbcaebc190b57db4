"""`ingest` on a backlog of line protocol, beside a loop that only copies the same records."""

import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from kafka import OffsetAndMetadata

from tracec.consumer import clients
from tracec.consumer.workarounds import discard
from tracec.schemas.connection import KafkaSettings
from tracec.schemas.errors import TracecError
from tracec.tools.benchmark import Figure
from tracec.tools.benchmark.deployment import Deployment
from tracec.tools.config import load_settings

RECORDS, HOSTS, CORES, PARTITIONS = 200_000, 50, 4, 4


class _Source(Deployment):
    """A deployment whose input topic is the source, and whose windows topic takes the rows."""

    @contextmanager
    def reading(self, *command: str) -> Iterator[None]:
        """Run a process. It is entered once that has its partitions."""
        topics = self.settings.topics
        env = {k: v for k, v in os.environ.items() if not k.startswith("TRACEC_")}
        env |= self._variables | {
            "TRACEC_INGEST_SOURCES": topics.rows,
            "TRACEC_INGEST_GROUP": self.settings.consumer.group,
            "TRACEC_TOPICS_ROWS": topics.windows,
            "TRACEC_TOPICS_WINDOWS": topics.alerts,
        }
        arguments = [sys.executable, "-m", *command]
        with subprocess.Popen(arguments, env=env, stderr=subprocess.PIPE, text=True) as process:
            assert process.stderr
            try:
                if not any('"assigned"' in line for line in process.stderr):
                    raise TracecError(f"{' '.join(command)} did not start")
                # A full pipe would stop it.
                threading.Thread(target=process.stderr.read, daemon=True).start()
                yield
            finally:
                process.terminate()


def backlog(bootstrap: str, records: int = RECORDS) -> Iterator[Figure]:
    """Both are timed from their assignment, so ingest's figure includes `ingest.wait`."""
    kafka, rates = KafkaSettings(bootstrap=bootstrap, timeout=60), []
    pairs = [_record(number) for number in range(records)]
    with ExitStack() as stack:
        admin = stack.enter_context(clients.administering(kafka))
        producer = clients.producer(kafka)
        stack.callback(discard, producer)
        for command in (("tracec.tools", "ingest"), (__name__,)):
            source = _Source(admin, bootstrap, topics_partitions=PARTITIONS)
            source.send(producer, pairs)
            with source.reading(*command):
                rates.append(records / source.drain())
    yield Figure("ingest, line protocol", rates[0], "records/s", rates[1], "bare copy loop")


def _record(number: int) -> tuple[bytes, bytes]:
    """Five fields of a core, every ten seconds. With a key for each core, hosts span partitions."""
    tick, series = divmod(number, HOSTS * CORES)
    host, core = divmod(series, CORES)
    fields = ",".join(
        f"usage_{name}={number * step % 9973 / 99.73:.6f}"
        for step, name in enumerate(("user", "system", "idle", "iowait", "steal"), 3)
    )
    line = f"cpu,cpu=cpu{core},host=web-{host} {fields} {1_800_000_000 + 10 * tick}000000000\n"
    return f"core-{series}".encode(), line.encode()


def copy_loop() -> None:
    """Copy each record as it is, in transactions with the offsets."""
    settings = load_settings(None, os.environ, {})
    group, (source,) = settings.consumer.group, settings.ingest.sources
    consumer = clients.consumer(settings.kafka, group_id=group, auto_offset_reset="earliest")
    producer = clients.producer(settings.kafka, transactional_id=group)
    producer.init_transactions()
    consumer.partitions_for_topic(source)
    consumer.subscribe([source])
    batches = {}
    while not consumer.assignment():
        batches = consumer.poll(timeout_ms=20, max_records=1)
    print('{"event": "assigned"}', file=sys.stderr, flush=True)
    while True:
        if batches:
            producer.begin_transaction()
            for record in (record for batch in batches.values() for record in batch):
                producer.send(settings.topics.rows, record.value, record.key)
            producer.flush()
            ends = {at: OffsetAndMetadata(b[-1].offset + 1, "", -1) for at, b in batches.items()}
            producer.send_offsets_to_transaction(ends, consumer.group_metadata())
            producer.commit_transaction()
        batches = consumer.poll(timeout_ms=500)


if __name__ == "__main__":
    copy_loop()
