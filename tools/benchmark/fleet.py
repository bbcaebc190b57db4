"""Many warm feeds of five half-hourly streams: in one consumer, and over two replicas."""

import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from zlib import crc32

import msgspec

from tracec.tools import synthetic
from tracec.tools.benchmark import OTHER, Figure
from tracec.tools.benchmark.deployment import Cluster
from tracec.tools.benchmark.process import TRACEC, Service, complete

FEEDS, REPLICATED_FEEDS, PARTITIONS, WARM_ROWS = 1000, 10_000, 8, 4800
# More than lie between two snapshots, so that their cost is in the figure.
BACKLOG_ROWS = 300
TRICKLE_ROWS = 24
REPLICATED_ROWS = 8
# Groups of feeds are some rows apart, so that each commit closes a quarter of the windows.
GROUPS, ROWS_APART = 4, 85
IMPORTED_AT_ONCE = 5000

_IMPORT_TIMEOUTS = {"TRACEC_CONSUMER_TRANSACTION_TIMEOUT": "600", "TRACEC_KAFKA_TIMEOUT": "120"}
_MEMORY = "process_resident_memory_bytes"


class Fleet:
    """One install's deployment, warmed through its own `score` and `snapshot import`."""

    def __init__(self, cluster: Cluster, feeds: int, program: Sequence[str] = TRACEC) -> None:
        self.deployment = cluster.deploy(topics_partitions=PARTITIONS)
        self.program, self._feeds, self._sent = program, feeds, 0
        needed = WARM_ROWS + GROUPS * ROWS_APART + BACKLOG_ROWS + TRICKLE_ROWS
        self._rows = synthetic.generate(needed // 48 + 1)[0]
        with tempfile.TemporaryDirectory() as folder:
            self._warm(Path(folder))

    def _warm(self, folder: Path) -> None:
        rows, state, snapshots = folder / "rows.csv", folder / "state", []
        for group in range(GROUPS):
            rows.write_text(synthetic.as_csv(self._rows[: WARM_ROWS + group * ROWS_APART]))
            complete(*self.program, "score", rows, "--alerts", "--save-state", state)
            snapshots.append(state.read_bytes())
        variables = self.deployment.variables | _IMPORT_TIMEOUTS
        for first in range(0, self._feeds, IMPORTED_AT_ONCE):
            numbers = range(first, min(first + IMPORTED_AT_ONCE, self._feeds))
            files = [folder / str(number - first) for number in numbers]
            for number, file in zip(numbers, files, strict=True):
                file.write_bytes(_renamed(snapshots[number % GROUPS], f"feed-{number}"))
            complete(*self.program, "snapshot", "import", *files, variables=variables)

    def send(self, rows: int) -> int:
        """That many more rows of each feed, interleaved. Gives the number of records."""
        for row in range(WARM_ROWS + self._sent, WARM_ROWS + self._sent + rows):
            records = [synthetic.as_record(self._rows[row + g * ROWS_APART]) for g in range(GROUPS)]
            self.deployment.send(
                [(b"feed-%d" % n, records[n % GROUPS]) for n in range(self._feeds)]
            )
        self._sent += rows
        return rows * self._feeds

    def round_trip(self) -> float:
        """Seconds from sending a row of each feed until all are committed."""
        began = time.perf_counter()
        self.send(1)
        self.deployment.drain()
        return time.perf_counter() - began

    def start(self, stack: ExitStack, replicas: int = 1) -> tuple[list[Service], float]:
        """The replicas, and the seconds until they had restored every partition."""
        began = time.perf_counter()
        services = stack.enter_context(self.deployment.running((*self.program, "run"), replicas))
        return services, time.perf_counter() - began


def _renamed(snapshot: bytes, name: str) -> bytes:
    """As plain data, so that another install's snapshot stays in its own format."""
    envelope = msgspec.msgpack.decode(snapshot)
    state = msgspec.msgpack.encode(msgspec.msgpack.decode(envelope["state"]) | {"feed": name})
    return msgspec.msgpack.encode(envelope | {"state": state, "checksum": crc32(state)})


def one_consumer(
    cluster: Cluster, feeds: int, against: Path | None, one_feed_rate: float
) -> Iterator[Figure]:
    fleets = [Fleet(cluster, feeds)] + ([Fleet(cluster, feeds, [str(against)])] if against else [])

    def figure(name: str, values: list[float], unit: str) -> Figure:
        baseline = (values[1], OTHER) if against else ()
        return Figure(f"{feeds:,} feeds, {name}", values[0], unit, *baseline)

    with ExitStack() as stack:
        consumers, rates = [], []
        for fleet in fleets:
            records = fleet.send(BACKLOG_ROWS)
            consumers += fleet.start(stack)[0]
            rates.append(records / fleet.deployment.drain())
        yield Figure(f"{feeds:,} feeds, interleaved", rates[0], "rows/s", one_feed_rate, "one feed")
        if against:
            yield figure("that backlog", rates, "rows/s")
        memory = [each.metric(_MEMORY) / 1e6 for each in consumers]
        written = [each.metric("tracec_state_written_bytes_total") / records for each in consumers]
        # They take turns, so that a slow spell of the machine hits both.
        turns = [[fleet.round_trip() for fleet in fleets] for _ in range(TRICKLE_ROWS)]
    trickle = [feeds * TRICKLE_ROWS / sum(own) for own in zip(*turns, strict=True)]
    yield figure("a row each per commit", trickle, "rows/s")
    yield figure("memory of the process", memory, "MB")
    yield figure("state written", written, "bytes/row")
    restores = []
    for fleet in fleets:
        with ExitStack() as stack:
            restores.append(fleet.start(stack)[1])
    yield figure("start and restore", restores, "s")


def two_replicas(cluster: Cluster, feeds: int) -> Iterator[Figure]:
    """The baseline is the one replica that is left when the other has been killed."""
    fleet, name = Fleet(cluster, feeds), f"{feeds:,} feeds on two replicas"
    deployment = fleet.deployment

    def measure(services: list[Service]) -> tuple[float, float]:
        seconds = sum(fleet.round_trip() for _ in range(REPLICATED_ROWS))
        return sum(
            each.metric(_MEMORY) for each in services
        ) / 1e6, feeds * REPLICATED_ROWS / seconds

    with ExitStack() as stack:
        (survivor, victim), restore = fleet.start(stack, replicas=2)
        yield Figure(f"{name}, start and restore", restore, "s")
        # Untimed, since a replica's first commit also pays for its connections and caches.
        fleet.round_trip()
        both = measure([survivor, victim])
        deployment.kill(victim)
        timeout = deployment.settings.consumer.session_timeout
        yield Figure(f"{name}, take-over", fleet.round_trip(), "s", timeout, "session timeout")
        alone = measure([survivor])
    yield Figure(f"{name}, memory", both[0], "MB", alone[0], "one replica")
    yield Figure(f"{name}, a row each per commit", both[1], "rows/s", alone[1], "one replica")
