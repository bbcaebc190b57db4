"""Store what a release leaves on the state topic in mid-journal, and what it says next.

    python -m tests.stored.write HOST:PORT PATH/TO/tracec tests/stored/format-N

It runs that `tracec` against a broker, and refuses to overwrite a file.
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

from tests.consumer.rig import Replica, Rig
from tests.feeds import PROFILES, grid_rows
from tracec.consumer.run.state.restore import StateReader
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


def record(rig, tracec):
    # The first release knows no topic for incidents.
    env = {name: value for name, value in rig.env.items() if "INCIDENTS" not in name}

    def messages():
        names = [rig.topic(each) for each in ("windows", "alerts", "rejects")]
        polls = subscribe(rig.settings, names, True, True)
        return {m.id: json.loads(msgspec.json.encode(m)) for each in polls for m in each}

    def show(feed):
        command = [tracec, "snapshot", "show", feed]
        return json.loads(subprocess.check_output(command, env=os.environ | env))["status"]

    *before, after = batches()
    rig.send_all(before[0])
    rig.replicas.append(Replica([tracec, "run"], env, rig.folder / "log"))
    for batch in [[], *before[1:]]:
        rig.send_all(batch)
        rig.settle()
    with closing(StateReader(rig.admin, rig.settings)) as reader:
        state = reader.read(0).values
    status, sent = {feed: show(feed) for feed in ("gb", "young")}, messages()
    rig.send_all(after)
    rig.settle()
    return {
        "name": rig.name,
        "state": state,
        "status": status,
        "sent": list(sent),
        "rows": after,
        "messages": [message for name, message in messages().items() if name not in sent],
    }


def main(bootstrap, tracec, folder):
    Path(folder).mkdir(exist_ok=True)
    for profile in PROFILES:
        with TemporaryDirectory() as logs, closing(Rig(bootstrap, Path(logs))) as rig:
            rig.set(profile=profile)
            data = gzip.compress(msgspec.msgpack.encode(record(rig, tracec)), mtime=0)
        with (Path(folder) / f"{profile}.mid-journal.msgpack.gz").open("xb") as file:
            file.write(data)


if __name__ == "__main__":
    main(*sys.argv[1:])
