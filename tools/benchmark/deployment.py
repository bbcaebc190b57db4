"""A consumer under test, as its own process, and the bare loop that it is compared with."""

import json
import os
import re
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from urllib.request import urlopen
from uuid import uuid4

from kafka import OffsetAndMetadata, errors

from tracec.consumer import clients, topics
from tracec.consumer.clients import Client
from tracec.consumer.workarounds import require_delivered
from tracec.schemas.errors import TracecError
from tracec.tools.config import load_settings

PATIENCE = 600


class Deployment:
    """Topics and a group of its own."""

    def __init__(self, admin: Client, bootstrap: str, **variables: object) -> None:
        name = f"bench-{uuid4().hex[:8]}"
        own = {
            f"topics_{t}": f"{name}.{t}" for t in ("rows", "windows", "alerts", "rejects", "state")
        }
        given = (
            {"bootstrap": bootstrap, "consumer_group": name, "metrics_port": 0} | own | variables
        )
        self._variables = {f"TRACEC_{key.upper()}": str(value) for key, value in given.items()}
        self.settings = load_settings(None, self._variables, {})
        self._admin, self._sent, self._url = admin, 0, ""
        topics.ensure(admin, self.settings)

    def send(self, producer: Client, pairs: Sequence[tuple[bytes, bytes]]) -> None:
        topic = self.settings.topics.rows
        for start in range(0, len(pairs), 5000):
            sent = [producer.send(topic, value, key) for key, value in pairs[start : start + 5000]]
            require_delivered(producer, sent, PATIENCE)
        self._sent += len(pairs)

    def drain(self) -> float:
        """Seconds until all that was sent has been committed."""
        began, group = time.perf_counter(), self.settings.consumer.group
        while time.perf_counter() - began < PATIENCE:
            with suppress(errors.RetriableError):
                offsets = self._admin.list_group_offsets(group)[group].values()
                if sum(each.offset for each in offsets) == self._sent:
                    return time.perf_counter() - began
            time.sleep(0.03)
        raise TracecError("the consumer did not catch up")

    @contextmanager
    def running(self, bare_bytes: int | None = None) -> Iterator[None]:
        """Run tracec or, given a size of output, the bare loop. It is entered ready to read."""
        bare = ["-m", __name__, str(bare_bytes)]
        command = [sys.executable, *(bare if bare_bytes else ["-m", "tracec.tools", "run"])]
        env = {k: v for k, v in os.environ.items() if not k.startswith("TRACEC_")} | self._variables
        with subprocess.Popen(command, env=env, stderr=subprocess.PIPE, text=True) as process:
            assert process.stderr
            try:
                restored, line = 0, ""
                for line in process.stderr:
                    event = json.loads(line) if line.startswith("{") else {}
                    self._url = event.get("url", self._url)
                    restored += event.get("event") == "restored"
                    if restored == self.settings.topics.partitions:
                        break
                else:
                    raise TracecError(f"the consumer did not start: {line}")
                # A full pipe would stop it.
                threading.Thread(target=process.stderr.read, daemon=True).start()
                yield
            finally:
                process.terminate()
                process.wait()

    def metric(self, name: str) -> float:
        with urlopen(self._url, timeout=60) as response:
            values = re.findall(
                rf"^{name}(?:{{.*}})? (\S+)$", response.read().decode(), re.MULTILINE
            )
        return sum(map(float, values))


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
            print('{"event": "restored"}', file=sys.stderr, flush=True)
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
