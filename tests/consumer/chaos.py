"""Mixed faults, chosen by a seed, against replicas under load. `make chaos` runs 100."""

import argparse
import random
import tempfile
import time
from collections import Counter
from contextlib import closing
from pathlib import Path

from tests.consumer.brokers import restartable_brokers
from tests.consumer.crash import COMMIT_STEPS, RESTORE_STEPS
from tests.consumer.rig import Rig
from tests.support import until
from tracec.tools import synthetic

FEEDS = 8
WEIGHTS = {"kill": 4, "kill at a step": 5, "freeze": 3, "scale": 4}
LONG_OUTAGE = 60


class Chaos:
    def __init__(self, brokers, rig, seed, faults):
        self.brokers, self.rig, self.random = brokers, rig, random.Random(seed)
        self.rows = [synthetic.generate(20 + 10 * faults, seed + n, True)[0] for n in range(FEEDS)]
        self.sent, self.running = 0, []

    def load(self, count=60):
        """More rows for every feed, with a repeat and a bad record now and then."""
        pairs = []
        for row in range(self.sent, min(self.sent + count, len(self.rows[0]))):
            for feed, rows in enumerate(self.rows):
                extra = self.random.choices([[], [rows[row]], [b"{"]], [200, 1, 1])[0]
                pairs += [(f"feed-{feed}", each) for each in (rows[row], *extra)]
        self.sent += count
        self.rig.send_all(pairs)

    def pick(self):
        self.load()
        time.sleep(self.random.uniform(0, 0.3))
        return self.running.pop(self.random.randrange(len(self.running)))

    def kill(self):
        self.pick().kill()
        self.running.append(self.rig.start())

    def kill_at_a_step(self):
        step = self.random.choice([*COMMIT_STEPS, *RESTORE_STEPS])
        count = self.random.randint(1, 30 if step == "part-sent" else 1)
        # It takes every partition, so that the step is sure to come.
        while self.running:
            self.running.pop().stop()
        self.load()
        doomed = self.rig.start(fault=("SIGKILL", step, count))
        doomed.wait_for("fault", seconds=120)
        self.running += [self.rig.start() for _ in range(self.random.randint(1, 2))]

    def freeze(self):
        frozen = self.pick()
        frozen.signal("SIGSTOP")
        self.running.append(self.rig.start())
        time.sleep(self.random.uniform(1, 8))
        self.load()
        frozen.signal("SIGCONT")
        self.running.append(frozen)

    def scale(self):
        if len(self.running) > 1 and self.random.random() < 0.5:
            self.pick().stop()
        else:
            self.running.append(self.rig.start())

    def restart_a_broker(self, seconds=0):
        self.load()
        broker = self.random.choice(self.brokers)
        broker.stop(gently=self.random.random() < 0.5)
        if len(self.brokers) > 1:
            # The others must carry on without it.
            self.load()
            self.rig.settle()
        time.sleep(seconds)
        broker.start()

    def broker_away_for_a_minute(self):
        self.restart_a_broker(LONG_OUTAGE)

    def recover(self):
        """Let the group come together, without waiting for it to catch up."""
        for replica in self.running:
            replica.wait_for("started", seconds=120)
        while len(self.running) > 3:
            self.pick().stop()
        self.load()
        if self.random.random() < 0.6:
            until(lambda: any(each.get("/readyz")[0] == 200 for each in self.running), 120)
        for replica in self.running:
            assert replica.process.poll() is None, replica.log


def run_chaos(brokers, folder, faults, seed, outages=True, report=lambda _: None):
    """Gives the faults by kind and the messages checked. Raises if one is lost or repeated."""
    with closing(Rig(",".join(each.bootstrap for each in brokers), folder)) as rig:
        rig.set(topics_partitions=4, consumer_batch_rows=150, kafka_timeout=30)
        chaos = Chaos(brokers, rig, seed, faults)
        weights = WEIGHTS | {"restart a broker": len(brokers) if outages else 0}
        kinds = chaos.random.choices(list(weights), list(weights.values()), k=faults)
        if outages:
            kinds[faults // 2] = "broker away for a minute"
        chaos.load(700)
        chaos.running.append(rig.start().ready())
        for number, kind in enumerate(kinds, 1):
            report(f"{number}: {kind}")
            getattr(chaos, kind.replace(" ", "_"))()
            chaos.recover()
        rig.settle(300)
        messages = rig.check()
        assert not any("Traceback" in replica.log for replica in rig.replicas)
        return Counter(kinds), messages


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--brokers", type=int, choices=(1, 3), default=1)
    options, began = parser.parse_args(), time.monotonic()
    with tempfile.TemporaryDirectory() as folder, restartable_brokers(options.brokers) as brokers:
        counts, messages = run_chaos(
            brokers, Path(folder), options.faults, options.seed, report=print
        )
    print(", ".join(f"{kind}: {count}" for kind, count in counts.most_common()))
    print(f"{messages:,} messages, none lost or repeated, in {time.monotonic() - began:.0f} s")


if __name__ == "__main__":
    main()
