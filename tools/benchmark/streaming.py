"""The figures that go through Kafka."""

import time
from collections.abc import Iterator
from contextlib import ExitStack

import msgspec
import numpy as np
from kafka import TopicPartition

from tracec.consumer import clients
from tracec.consumer.upkeep import editing
from tracec.consumer.workarounds import discard
from tracec.core.feed import Feed
from tracec.core.snapshots import unseal
from tracec.schemas.connection import KafkaSettings
from tracec.schemas.rows import Row
from tracec.schemas.settings import Settings
from tracec.tools import synthetic
from tracec.tools.benchmark import Figure
from tracec.tools.benchmark.deployment import PATIENCE, Deployment

FEEDS, PARTITIONS, WARM_ROWS = 1000, 8, 4800
# More than lie between two snapshots, so that their cost is in the figure.
FLEET_ROWS = 300
TRICKLE_ROWS = 24
LATENCY_SAMPLES = 300


class Bench:
    def __init__(self, stack: ExitStack, bootstrap: str) -> None:
        kafka = KafkaSettings(bootstrap=bootstrap, timeout=60)
        self._stack, self._kafka = stack, kafka
        self._admin = stack.enter_context(clients.administering(kafka))
        self._producer = clients.producer(kafka)
        stack.callback(discard, self._producer)
        self._live_rate: float | None = None

    def _deploy(self, **variables: object) -> Deployment:
        return Deployment(self._admin, self._kafka.bootstrap, **variables)

    def backlog(self, rows: list[Row]) -> Iterator[Figure]:
        pairs = [(b"gb", synthetic.as_record(row)) for row in rows]
        for settings in (Settings(profile="paper"), Settings(profile="live")):
            ours, bare = self._deploy(profile=settings.profile), self._deploy()
            ours.send(self._producer, pairs)
            bare.send(self._producer, pairs)
            with ours.running():
                rate = len(rows) / ours.drain()
                written = ours.metric("tracec_state_written_bytes_total")
            written += len(msgspec.json.encode(Feed("gb", settings).push(rows)))
            with bare.running(round(4 * written / len(rows))):
                baseline = len(rows) / bare.drain()
            self._live_rate = rate
            yield Figure(f"backlog, {settings.profile}", rate, "rows/s", baseline, "bare loop")

    def fleet(self) -> Iterator[Figure]:
        """Warm feeds, so that every window is scored."""
        rows = synthetic.generate((WARM_ROWS + FLEET_ROWS + TRICKLE_ROWS) // 48 + 8)[0]
        fleet = self._deploy(topics_partitions=PARTITIONS)
        warm, starts = Feed("gb", fleet.settings), []
        warm.push(rows[:WARM_ROWS])
        for group in range(10):
            state = warm.snapshot()
            with editing(fleet.settings) as editor:
                for number in range(group, FEEDS, 10):
                    editor.add(f"feed-{number}", unseal(state), None)
            starts.append(warm.tally.received)
            warm.push(rows[starts[-1] : starts[-1] + 33])
        records = list(map(synthetic.as_record, rows))
        keys = [(f"feed-{number}".encode(), starts[number % 10]) for number in range(FEEDS)]
        rounds = [
            [(key, records[start + row]) for key, start in keys]
            for row in range(FLEET_ROWS + TRICKLE_ROWS)
        ]
        pairs = [pair for each in rounds[:FLEET_ROWS] for pair in each]
        fleet.send(self._producer, pairs)
        with fleet.running():
            rate = len(pairs) / fleet.drain()
            memory = fleet.metric("process_resident_memory_bytes")
            written = fleet.metric("tracec_state_written_bytes_total")
            began = time.perf_counter()
            for each in rounds[FLEET_ROWS:]:
                fleet.send(self._producer, each)
                fleet.drain()
            trickle = FEEDS * TRICKLE_ROWS / (time.perf_counter() - began)
        yield Figure("1,000 feeds, interleaved", rate, "rows/s", self._live_rate, "one feed")
        yield Figure("1,000 feeds, a row each per commit", trickle, "rows/s")
        yield Figure("1,000 feeds, memory of the process", memory / 1e6, "MB")
        yield Figure("1,000 feeds, state written", written / len(pairs), "bytes/row")
        began = time.perf_counter()
        with fleet.running():
            yield Figure("1,000 feeds, start and restore", time.perf_counter() - began, "s")

    def latency(self) -> Iterator[Figure]:
        """To a window being visible. Its alert is in the same transaction."""
        ours, bare = self._deploy(), self._deploy()
        with bare.running(1200):
            baseline = self._round_trips(bare)
        with ours.running():
            yield Figure(
                "last row to window, 99th percentile",
                self._round_trips(ours),
                "ms",
                baseline,
                "bare loop",
            )
            before = ours.metric("process_cpu_seconds_total")
            time.sleep(20)
            used = ours.metric("process_cpu_seconds_total") - before
            yield Figure("idle consumer", 100 * used / 20, "% of a core")

    def _round_trips(self, deployment: Deployment) -> float:
        rows = synthetic.generate((WARM_ROWS + 4 * LATENCY_SAMPLES) // 48 + 1)[0]
        pairs = [(b"gb", synthetic.as_record(row)) for row in rows]
        deployment.send(self._producer, pairs[:WARM_ROWS])
        deployment.drain()
        reader = clients.consumer(self._kafka, auto_offset_reset="latest")
        self._stack.callback(discard, reader)
        reader.assign([TopicPartition(deployment.settings.topics.windows, 0)])
        reader.poll(timeout_ms=1000)
        times = []
        for start in range(WARM_ROWS, WARM_ROWS + 4 * LATENCY_SAMPLES, 4):
            deployment.send(self._producer, pairs[start : start + 3])
            time.sleep(0.1)
            began = time.perf_counter()
            deployment.send(self._producer, pairs[start + 3 : start + 4])
            reader.poll(timeout_ms=1000 * PATIENCE)
            times.append(1000 * (time.perf_counter() - began))
        return float(np.quantile(times, 0.99))
