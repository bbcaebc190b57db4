"""Many warm feeds of five half-hourly streams: in one consumer, and over two replicas."""

import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import islice
from pathlib import Path
from zlib import crc32

import msgspec

from tracec.tools import synthetic
from tracec.tools.benchmark import Figure, Program, compared
from tracec.tools.benchmark.deployment import Cluster, Deployment
from tracec.tools.benchmark.process import complete
from tracec.tools.children import TRACEC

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

# A feed's snapshot, and the records that follow it.
Original = tuple[bytes, list[bytes]]


class WarmFleet(Deployment):
    """One install's deployment, with copies of a few feeds loaded by its `snapshot import`."""

    def __init__(
        self, cluster: Cluster, program: Program, feeds: int, originals: list[Original]
    ) -> None:
        super().__init__(cluster, topics_partitions=PARTITIONS)
        snapshots, records = zip(*originals, strict=True)
        self._program, self._feeds, self._rows = program, feeds, zip(*records, strict=False)
        variables = self.variables | _IMPORT_TIMEOUTS
        for first in range(0, feeds, IMPORTED_AT_ONCE):
            with tempfile.TemporaryDirectory() as folder:
                for n in range(first, min(first + IMPORTED_AT_ONCE, feeds)):
                    copy = _renamed(snapshots[n % len(snapshots)], f"feed-{n}")
                    Path(folder, str(n)).write_bytes(copy)
                complete(*program, "snapshot", "import", *Path(folder).iterdir(), env=variables)

    def send_rows(self, count: int) -> None:
        """That many more rows of each feed, interleaved."""
        for row in islice(self._rows, count):
            self.send((b"feed-%d" % n, row[n % len(row)]) for n in range(self._feeds))

    def round_trip(self) -> float:
        """Seconds from sending a row of each feed until all are committed."""
        began = time.perf_counter()
        self.send_rows(1)
        self.drain()
        return time.perf_counter() - began

    def start(self, stack: ExitStack, count: int = 1) -> float:
        """Seconds until that many replicas have restored every partition."""
        began = time.perf_counter()
        stack.enter_context(self.running((*self._program, "run"), count))
        return time.perf_counter() - began


def _renamed(snapshot: bytes, name: str) -> bytes:
    """As plain data, so that another install's snapshot stays in its own format."""
    envelope = msgspec.msgpack.decode(snapshot)
    state = msgspec.msgpack.encode(msgspec.msgpack.decode(envelope["state"]) | {"feed": name})
    return msgspec.msgpack.encode(envelope | {"state": state, "checksum": crc32(state)})


def half_hourly(program: Program) -> list[Original]:
    """A made-up feed for each group, warmed by that install's `score`."""
    needed = WARM_ROWS + GROUPS * ROWS_APART + BACKLOG_ROWS + TRICKLE_ROWS
    rows, originals = synthetic.generate(needed // 48 + 1)[0], []
    with tempfile.TemporaryDirectory() as folder:
        file, state = Path(folder, "rows.csv"), Path(folder, "state")
        for warm in range(WARM_ROWS, WARM_ROWS + GROUPS * ROWS_APART, ROWS_APART):
            file.write_text(synthetic.as_csv(rows[:warm]))
            complete(*program, "score", file, "--alerts", "--save-state", state)
            originals.append((state.read_bytes(), list(map(synthetic.as_record, rows[warm:]))))
    return originals


def one_consumer(
    cluster: Cluster, programs: list[Program], feeds: int, one_feed_rate: float
) -> Iterator[Figure]:
    fleets = [WarmFleet(cluster, each, feeds, half_hourly(each)) for each in programs]
    name, records, rates = f"{feeds:,} feeds", feeds * BACKLOG_ROWS, []
    with ExitStack() as stack:
        for fleet in fleets:
            fleet.send_rows(BACKLOG_ROWS)
            fleet.start(stack)
            rates.append(records / fleet.drain())
        yield Figure(f"{name}, interleaved", rates[0], "rows/s", one_feed_rate, "one feed")
        if len(fleets) > 1:
            yield compared(f"{name}, that backlog", rates, "rows/s")
        consumers = [fleet.replicas[0] for fleet in fleets]
        memory = [each.metric(_MEMORY) / 1e6 for each in consumers]
        written = [each.metric("tracec_state_written_bytes_total") / records for each in consumers]
        # They take turns, so that a slow spell of the machine hits both.
        turns = [[fleet.round_trip() for fleet in fleets] for _ in range(TRICKLE_ROWS)]
    trickle = [feeds * TRICKLE_ROWS / sum(own) for own in zip(*turns, strict=True)]
    yield compared(f"{name}, a row each per commit", trickle, "rows/s")
    yield compared(f"{name}, memory of the process", memory, "MB")
    yield compared(f"{name}, state written", written, "bytes/row")
    restores = []
    for fleet in fleets:
        with ExitStack() as stack:
            restores.append(fleet.start(stack))
    yield compared(f"{name}, start and restore", restores, "s")


def two_replicas(cluster: Cluster, feeds: int) -> Iterator[Figure]:
    """The baseline is the one replica that is left when the other has been killed."""
    fleet = WarmFleet(cluster, TRACEC, feeds, half_hourly(TRACEC))
    name, timeout = f"{feeds:,} feeds on two replicas", fleet.settings.consumer.session_timeout

    def measure() -> tuple[float, float]:
        rate = feeds * REPLICATED_ROWS / sum(fleet.round_trip() for _ in range(REPLICATED_ROWS))
        return sum(each.metric(_MEMORY) for each in fleet.replicas) / 1e6, rate

    with ExitStack() as stack:
        yield Figure(f"{name}, start and restore", fleet.start(stack, 2), "s")
        # Untimed, since a replica's first commit also pays for its connections and caches.
        fleet.round_trip()
        both = measure()
        fleet.replicas.pop().close(grace=0)
        yield Figure(f"{name}, take-over", fleet.round_trip(), "s", timeout, "session timeout")
        alone = measure()
    yield Figure(f"{name}, memory", both[0], "MB", alone[0], "one replica")
    yield Figure(f"{name}, a row each per commit", both[1], "rows/s", alone[1], "one replica")
