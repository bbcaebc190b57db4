"""`ingest` on a backlog of line protocol, beside a loop that only copies the same records."""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack

from kafka import OffsetAndMetadata

from tracec.consumer.kafka import clients
from tracec.tools.benchmark import Figure
from tracec.tools.benchmark.deployment import Cluster
from tracec.tools.benchmark.process import TRACEC, wait_for
from tracec.tools.config import load_settings

RECORDS, HOSTS, CORES, PARTITIONS = 200_000, 50, 4, 4


def backlog(bootstrap: str, records: int = RECORDS) -> Iterator[Figure]:
    """Both are timed from their assignment, so ingest's figure includes `ingest.wait`."""
    pairs = [_record(number) for number in range(records)]
    with ExitStack() as stack:
        cluster = Cluster(stack, bootstrap)
        ours = _rate(cluster, (*TRACEC, "ingest"), pairs)
        bare = _rate(cluster, (sys.executable, "-m", __name__), pairs)
    yield Figure("ingest, line protocol", ours, "records/s", bare, "bare copy loop")


def _rate(cluster: Cluster, command: tuple[str, ...], pairs: list[tuple[bytes, bytes]]) -> float:
    """A deployment's input topic serves as the source, and its windows topic takes the rows."""
    source = cluster.deploy(topics_partitions=PARTITIONS)
    source.send(pairs)
    topics = source.settings.topics
    source.ingest_into(topics.windows)
    source.variables["TRACEC_TOPICS_WINDOWS"] = topics.alerts
    with source.started(command) as services:
        wait_for(lambda: services[0].is_assigned, services, "join its group")
        return len(pairs) / source.drain()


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
