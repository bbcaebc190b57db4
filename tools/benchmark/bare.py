"""The baseline of `run` and `ingest`: a loop that does their work with Kafka, and no other.

It copies the input topic to the topic of windows, in transactions with the offsets. Given a size,
it writes that many bytes for every fourth record instead, as `run` does for each window.
"""

import json
import os
import sys

from kafka import OffsetAndMetadata

from tracec.consumer.kafka import clients
from tracec.tools.config import load_settings

COMMAND = (sys.executable, "-m", "tracec.tools.benchmark.bare")


def copy_for_ever(payload: bytes | None) -> None:
    settings = load_settings(None, os.environ, {})
    group, topics = settings.consumer.group, settings.topics
    consumer = clients.consumer(settings.kafka, group_id=group, auto_offset_reset="earliest")
    producer = clients.producer(settings.kafka, transactional_id=group)
    producer.init_transactions()
    consumer.partitions_for_topic(topics.rows)
    consumer.subscribe([topics.rows])
    batches = {}
    while not consumer.assignment():
        batches = consumer.poll(timeout_ms=20, max_records=1)
    for each in consumer.assignment():
        print(json.dumps({"event": "restored", "partition": each.partition}), flush=True)
    while True:
        if batches:
            producer.begin_transaction()
            for record in (record for batch in batches.values() for record in batch):
                if payload is None or record.offset % 4 == 3:
                    producer.send(topics.windows, payload or record.value, record.key)
            producer.flush()
            ends = {at: OffsetAndMetadata(b[-1].offset + 1, "", -1) for at, b in batches.items()}
            producer.send_offsets_to_transaction(ends, consumer.group_metadata())
            producer.commit_transaction()
        batches = consumer.poll(timeout_ms=500)


if __name__ == "__main__":
    copy_for_ever(bytes(int(sys.argv[1])) if sys.argv[1:] else None)
