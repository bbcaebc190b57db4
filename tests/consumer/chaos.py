"""Mixed faults, chosen by a seed, against replicas under load. `make chaos` runs 300."""

import argparse
import random
import shutil
import tempfile
import time
from collections import Counter
from contextlib import closing
from pathlib import Path

from tests.consumer.brokers import restartable_brokers
from tests.consumer.crash import COMMIT_STEPS, RESTORE_STEPS
from tests.consumer.load import FIRST_FAULT, Load
from tests.consumer.proxy import KINDS, OF_A_COMMIT, OF_A_START, Proxy
from tests.consumer.rig import Rig
from tests.support import until
from tracec.consumer.kafka import topics

# Of every 300 faults.
OF_PROCESSES = {"kill": 22, "kill at a step": 27, "freeze": 18, "scale": 22}
OF_BROKERS = {"restart a broker": 5, "broker away for a minute": 1}
# Those of a commit can do the most harm.
REQUESTS = (*OF_A_COMMIT * 4, "EndTxn", "EndTxn", "Fetch", "Heartbeat", *OF_A_START)
# So many faults may overlap before the replicas must have caught up, and this soon.
OVERLAP, CATCH_UP_SECONDS = 10, 90


class Chaos:
    def __init__(self, brokers, rig, proxy, seed):
        self.brokers, self.rig, self.proxy, self.random = brokers, rig, proxy, random.Random(seed)
        self.load = Load(rig, feeds=8, seed=seed)
        self.running, self.away, self.back_at = [], None, 0

    def start(self, **options):
        return self.rig.start(bootstrap=self.proxy.bootstrap, **options)

    def strike(self, kind):
        if kind in KINDS:
            pick = self.random.choice
            request = pick(REQUESTS)
            self.load.through(self.proxy, kind, request, pick(OF_A_COMMIT), pick((1, 2, 3, 4)))
            return f"{kind}, at {request}"
        getattr(self, kind.replace(" ", "_"))()
        return kind

    def pick(self):
        self.load.send(60)
        time.sleep(self.random.uniform(0, 0.3))
        return self.running.pop(self.random.randrange(len(self.running)))

    def kill(self):
        self.pick().kill()
        self.running.append(self.start())

    def kill_at_a_step(self):
        step = self.random.choice([*COMMIT_STEPS, *RESTORE_STEPS])
        count = self.random.randint(1, 30 if step == "part-sent" else 1)
        doomed = self.start(fault=("SIGKILL", step, count))
        # It takes every partition, so that the step is sure to come.
        while self.running:
            self.running.pop().stop()
        self.load.until(lambda: doomed.events("fault"))
        self.running += [self.start() for _ in range(self.random.randint(1, 2))]

    def freeze(self):
        frozen = self.pick()
        frozen.signal("SIGSTOP")
        if not self.running:
            self.running.append(self.start())
        # Some wake within their session, some after it, and some after their transaction's end.
        time.sleep(self.random.uniform(1, 7))
        self.load.send(60)
        frozen.signal("SIGCONT")
        self.running.append(frozen)

    def scale(self):
        if len(self.running) > 2 or (len(self.running) > 1 and self.random.random() < 0.5):
            self.pick().stop()
        else:
            self.running.append(self.start())

    def restart_a_broker(self, seconds=0):
        self.bring_back(wait=True)
        self.load.send(60)
        self.away, self.back_at = self.random.choice(self.brokers), time.monotonic() + seconds
        self.away.stop(gently=self.random.random() < 0.5)
        if len(self.brokers) == 1:
            self.bring_back(wait=True)
        else:
            # The others must carry on without it, and other faults come while it is away.
            self.load.send(60)
            self.rig.settle()

    def broker_away_for_a_minute(self):
        self.restart_a_broker(60)

    def bring_back(self, wait=False):
        if self.away and (wait or time.monotonic() > self.back_at):
            time.sleep(max(self.back_at - time.monotonic(), 0))
            self.away.start()
            self.away = None

    def recover(self):
        """Wait until the replicas have started, though not for the group to come together."""
        for replica in self.running:
            replica.wait_for("started", seconds=120)
            assert replica.process.poll() is None, replica.log
        self.bring_back()


def plan(faults, shuffle, outages):
    """The kinds of fault in their set shares, and the network's for the rest."""
    shares = OF_PROCESSES | (OF_BROKERS if outages else {})
    kinds = [kind for kind, share in shares.items() for _ in range(round(share * faults / 300))]
    kinds += [KINDS[number % len(KINDS)] for number in range(faults - len(kinds))]
    shuffle(kinds)
    return kinds


def run_chaos(brokers, folder, faults, seed, outages=True, report=lambda _: None):
    """Gives the faults by kind and the messages by kind. Raises if one is lost or repeated."""
    bootstrap = ",".join(each.bootstrap for each in brokers)
    with closing(Rig(bootstrap, folder)) as rig, closing(Proxy(bootstrap)) as proxy:
        rig.set(topics_partitions=4, consumer_batch_rows=150, kafka_timeout=20)
        # Small segments, so that restores meet a state topic that is being compacted.
        small = topics.STATE_CONFIG | {"segment.bytes": str(2 << 20)}
        topics.create(rig.admin, rig.settings, [rig.topic("state")], 4, small)
        chaos = Chaos(brokers, rig, proxy, seed)
        chaos.load.send(FIRST_FAULT - 20)
        # A lost answer costs this long.
        rig.set(kafka_client='{"request_timeout_ms": 2000}')
        chaos.running.append(chaos.start().ready())
        kinds, slowest = plan(faults, chaos.random.shuffle, outages), 0
        for number, kind in enumerate(kinds, 1):
            began = time.monotonic()
            what = chaos.strike(kind)
            chaos.recover()
            report(f"{number}: {what} ({time.monotonic() - began:.1f} s)")
            if number % OVERLAP == 0 or number == faults:
                began = time.monotonic()
                rig.settle(CATCH_UP_SECONDS)
                slowest = max(slowest, time.monotonic() - began)
                report(f"caught up in {time.monotonic() - began:.1f} s; at worst {slowest:.1f} s")
        until(lambda: all(each.get("/readyz")[0] == 200 for each in chaos.running), 120)
        rig.check()
        assert not any("Traceback" in replica.log for replica in rig.replicas)
        messages = Counter(kind for (_, kind), each in rig.expected().items() for _ in each)
        assert messages.keys() == {"Window", "Alert", "Incident", "Reject"}, messages
        return Counter(kinds), messages


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=300)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--brokers", type=int, choices=(1, 3), default=1)
    parser.add_argument("--oldest", default="3.9.1", help="the first broker's version")
    options, began = parser.parse_args(), time.monotonic()
    folder = Path(tempfile.mkdtemp(prefix="tracec-chaos-"))
    print(f"the replicas' logs are in {folder}, and are kept if the run fails")
    with restartable_brokers(options.brokers, options.oldest) as brokers:
        counts, messages = run_chaos(
            brokers, folder, options.faults, options.seed, report=lambda x: print(x, flush=True)
        )
    shutil.rmtree(folder)
    for tally in (counts, messages):
        print(", ".join(f"{kind}: {count:,}" for kind, count in tally.most_common()))
    print(f"{counts.total()} faults, {sum(counts[kind] for kind in KINDS)} of the network")
    print(
        f"{messages.total():,} messages, none lost or repeated, in {time.monotonic() - began:.0f} s"
    )


if __name__ == "__main__":
    main()
