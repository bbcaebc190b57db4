"""One feed through Kafka."""

import time
from collections.abc import Iterator
from contextlib import ExitStack

import msgspec
import numpy as np
from kafka import TopicPartition

from tracec.consumer.kafka import clients
from tracec.consumer.kafka.workarounds import discard
from tracec.core.feed import Feed
from tracec.schemas.messages import Profile
from tracec.schemas.rows import Row
from tracec.schemas.settings import Settings
from tracec.tools import synthetic
from tracec.tools.benchmark import Figure, bare
from tracec.tools.benchmark.deployment import Cluster, Deployment
from tracec.tools.benchmark.process import PATIENCE
from tracec.tools.children import TRACEC

WARM_ROWS = 4800
LATENCY_SAMPLES = 300


def backlog(cluster: Cluster, rows: list[Row], profile: Profile) -> Figure:
    pairs = [(b"gb", synthetic.as_record(row)) for row in rows]
    ours, copied = Deployment(cluster, profile=profile), Deployment(cluster)
    ours.send(pairs)
    copied.send(pairs)
    with ours.running((*TRACEC, "run")) as (consumer,):
        rate = len(rows) / ours.drain()
        written = consumer.metric("tracec_state_written_bytes_total")
    written += len(msgspec.json.encode(Feed("gb", Settings(profile=profile)).push(rows)))
    with copied.running((*bare.COMMAND, str(round(4 * written / len(rows))))):
        baseline = len(rows) / copied.drain()
    return Figure(f"backlog, {profile}", rate, "rows/s", baseline, "bare loop")


def latency(cluster: Cluster) -> Iterator[Figure]:
    """To a window being visible. Its alert is in the same transaction."""
    ours, copied = Deployment(cluster), Deployment(cluster)
    with copied.running((*bare.COMMAND, "1200")):
        baseline = _round_trips(copied)
    with ours.running((*TRACEC, "run")) as (consumer,):
        name = "last row to window, 99th percentile"
        yield Figure(name, _round_trips(ours), "ms", baseline, "bare loop")
        before = consumer.metric("process_cpu_seconds_total")
        time.sleep(20)
        used = consumer.metric("process_cpu_seconds_total") - before
        yield Figure("idle consumer", 100 * used / 20, "% of a core")


def _round_trips(deployment: Deployment) -> float:
    rows = synthetic.generate((WARM_ROWS + 4 * LATENCY_SAMPLES) // 48 + 1)[0]
    pairs = [(b"gb", synthetic.as_record(row)) for row in rows]
    deployment.send(pairs[:WARM_ROWS])
    deployment.drain()
    with ExitStack() as stack:
        reader = clients.consumer(deployment.settings.kafka, auto_offset_reset="latest")
        stack.callback(discard, reader)
        reader.assign([TopicPartition(deployment.settings.topics.windows, 0)])
        reader.poll(timeout_ms=1000)
        times = []
        for start in range(WARM_ROWS, WARM_ROWS + 4 * LATENCY_SAMPLES, 4):
            deployment.send(pairs[start : start + 3])
            time.sleep(0.1)
            began = time.perf_counter()
            deployment.send(pairs[start + 3 : start + 4])
            reader.poll(timeout_ms=1000 * PATIENCE)
            times.append(1000 * (time.perf_counter() - began))
    return float(np.quantile(times, 0.99))
