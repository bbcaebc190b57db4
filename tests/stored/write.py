"""Store what a release leaves on the state topic in mid-journal, and what it says next.

    python -m tests.stored.write HOST:PORT PATH/TO/tracec tests/stored/format-N

It runs that `tracec` against a broker, and writes only the files that the folder lacks.
"""

import gzip
import json
import os
import subprocess
import sys
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

import msgspec
import numpy as np

from tests.consumer.desk import reading
from tests.consumer.rig import Replica, Rig
from tests.feeds import PROFILES, START, grid_rows
from tracec.consumer.kafka.compacted import latest_values
from tracec.consumer.run.control import control_topic
from tracec.consumer.run.state.restore import StateReader
from tracec.core.times.calendar import rfc3339
from tracec.schemas.rows import Row
from tracec.tools.synthetic import as_record
from tracec.tools.transport import subscribe

# About the first row of a day, well after both profiles have warmed up.
DAY = 140 * 48
# Factors by stream, each worse than the last. Two spend the budget, and the third comes too late.
FAULTS = {0: (1.2, 0.8, 1, 1, 1), 20: (30, -30, 30, 1, 1), 40: (3e3, -3e3, 3e3, 3e3, 3e3)}


def batches():
    """What is sent: up to a snapshot, three runs of journal, and what follows the upgrade."""
    rows = list(grid_rows())
    for start, factors in FAULTS.items():
        for at in range(DAY + start, DAY + start + 4):
            pairs = zip(rows[at].values, factors, strict=True)
            rows[at] = Row(rows[at].time, tuple(value * factor for value, factor in pairs))

    def of(feed, chosen):
        return [(feed, as_record(row)) for row in chosen]

    # It stops inside a window, with one row waiting for the one before it.
    last = [*of("gb", [*rows[DAY + 20 : DAY + 33], rows[DAY + 34]]), ("gb", b"{")]
    return [
        of("gb", rows[: DAY - 100]),
        [*of("gb", rows[DAY - 100 : DAY]), *of("young", rows[:150]), ("junk", b"[]")],
        of("gb", rows[DAY : DAY + 20]),
        last,
        of("gb", [rows[DAY + 33], *rows[DAY + 35 :]]) + of("young", rows[150:900]),
    ]


def host_rows(count):
    """Every five minutes: a gauge and a counter that follow the day, and a steady gauge."""
    random, times = np.random.default_rng(2), START + 300 * np.arange(count)
    day = np.sin(2 * np.pi * times / 86_400)
    cpu = (40 + 15 * day + random.normal(0, 1.5, count)).round(2)
    total = 10**6 + random.poisson(6000 + 2000 * day).cumsum()
    volts = random.normal(230, 1, count).round(2)
    columns = zip(*(each.tolist() for each in (times, cpu, total, volts)), strict=True)
    return [{"time": t, "cpu": c, "requests_total": r, "volts": v} for t, c, r, v in columns]


class Release:
    """A past `tracec`, running on a rig."""

    def __init__(self, rig, tracec):
        self.rig, self.tracec = rig, tracec

    def command(self, *arguments):
        return subprocess.check_output([self.tracec, *arguments], env=os.environ | self.rig.env)

    def take(self, *batches):
        rig = self.rig
        for batch in batches:
            rig.send_all(batch)
            if not rig.replicas:
                rig.replicas.append(Replica([self.tracec, "run"], rig.env, rig.folder / "log"))
            rig.settle()

    def stored(self, feeds, topics, after):
        """The state as it stands, and what the release makes of the rows after it."""
        rig = self.rig

        def messages():
            polls = subscribe(rig.settings, list(map(rig.topic, topics)), True, True)
            return [json.loads(msgspec.json.encode(each)) for poll in polls for each in poll]

        with closing(StateReader(rig.admin, rig.settings)) as reader:
            state = reader.read(0).values
        status = {n: json.loads(self.command("snapshot", "show", n))["status"] for n in feeds}
        sent = {(each["id"], each.get("state")) for each in messages()}
        self.take(after)
        return {
            "name": rig.name,
            "state": state,
            "status": status,
            "sent": [name for name, _ in sent],
            "rows": after,
            "messages": [m for m in messages() if (m["id"], m.get("state")) not in sent],
        }


def grid(release):
    """NESO's streams, beside a young feed, with the day's budget spent."""
    # The first release knows no topic for incidents.
    del release.rig.env["TRACEC_TOPICS_INCIDENTS"]
    *before, after = batches()
    release.take(*before)
    return release.stored(("gb", "young"), ("windows", "alerts", "rejects"), after)


def host(release):
    """Five weeks of a host, then an open incident and a mute in its journal. Also the orders."""
    rig, weeks = release.rig, 35 * 288
    healthy = host_rows(weeks + 600)
    rows = [row | {"volts": 0.0} if 24 <= n - weeks < 72 else row for n, row in enumerate(healthy)]

    def of(chosen, feed="host"):
        return [(feed, reading(**row)) for row in chosen]

    release.take(of(rows[:weeks]) + of(rows[:50], "gone"))
    release.command("snapshot", "export", "host", "--out", rig.folder / "snapshot")
    release.command("retire", "gone")
    start = rfc3339(rows[weeks + 300]["time"])
    release.command("mute", "--streams", "cpu", "--from", start, "--for", "4h", "--reason", "why")
    release.take(of(rows[weeks : weeks + 30]), of(rows[weeks + 30 : weeks + 50]))
    if b"verdict" in release.command("--help"):
        (incident,) = json.loads(release.command("snapshot", "show", "host"))["status"]["incidents"]
        release.command("verdict", incident["id"], "real")
    return release.stored(["host"], ("windows", "alerts", "incidents"), of(rows[weeks + 50 :])) | {
        "snapshot": (rig.folder / "snapshot").read_bytes(),
        "healthy": [record for _, record in of(healthy[weeks:])],
        "control": latest_values(rig.admin, rig.settings, control_topic(rig.settings), lambda: 0),
    }


def main(bootstrap, tracec, folder):
    Path(folder).mkdir(exist_ok=True)
    files = {f"{each}.mid-journal": (grid, each) for each in PROFILES} | {"host": (host, "live")}
    for name, (scene, profile) in files.items():
        if (path := Path(folder, f"{name}.msgpack.gz")).exists():
            continue
        with TemporaryDirectory() as logs, closing(Rig(bootstrap, Path(logs))) as rig:
            rig.set(profile=profile)
            data = msgspec.msgpack.encode(scene(Release(rig, tracec)))
        path.write_bytes(gzip.compress(data, mtime=0))


if __name__ == "__main__":
    main(*sys.argv[1:])
