"""`ingest` on a backlog of line protocol, beside a loop that only copies the same records."""

from tracec.tools.benchmark import Figure, bare
from tracec.tools.benchmark.deployment import Cluster, Deployment
from tracec.tools.children import TRACEC

RECORDS, HOSTS, CORES, PARTITIONS = 200_000, 50, 4, 4


def backlog(cluster: Cluster, records: int = RECORDS) -> Figure:
    """Both are timed from their assignment, so ingest's figure includes `ingest.wait`."""
    ours, sink, copied = (Deployment(cluster, topics_partitions=PARTITIONS) for _ in range(3))
    for each in (ours, copied):
        each.send(map(_record, range(records)))
    with ours.ingesting(TRACEC, sink):
        rate = records / ours.drain()
    with copied.running(bare.COMMAND):
        baseline = records / copied.drain()
    return Figure("ingest, line protocol", rate, "records/s", baseline, "bare copy loop")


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
