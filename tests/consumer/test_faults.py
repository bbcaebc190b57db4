"""Whatever goes wrong, a read_committed subscriber sees exactly what `score` gives."""

import signal
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from itertools import islice

from tests.consumer.chaos import run_chaos
from tests.consumer.crash import COMMIT_STEPS, RESTORE_STEPS
from tests.consumer.load import faulty_rows
from tests.consumer.proxy import KINDS
from tests.consumer.rig import Rig
from tests.support import PATIENCE, until
from tracec.consumer.kafka.transaction import Transactor
from tracec.consumer.run.metrics import RunMetrics
from tracec.consumer.run.service import consume
from tracec.consumer.service.health import Pulse
from tracec.tools.broker.jvm import HOST

FEEDS = {name: list(islice(faulty_rows(seed), 2800)) for seed, name in enumerate("abcdef")}


def load(rig, start, stop, names=FEEDS):
    rig.send_all([(name, FEEDS[name][row]) for row in range(start, stop) for name in names])


def test_a_kill_at_each_step_of_the_commit_and_of_the_restore(rig):
    """With one instance id, each replica takes over at once from the one before."""
    rig.set(consumer_instance_id="only", consumer_batch_rows=90)
    load(rig, 0, 800, "ab")
    rig.consume()
    load(rig, 800, 1800, "ab")
    for step in COMMIT_STEPS | RESTORE_STEPS:
        count = 30 if step == "part-sent" else 2 if step in COMMIT_STEPS else 1
        assert rig.start(fault=("SIGKILL", step, count)).process.wait(PATIENCE) == -signal.SIGKILL
        assert rig.unread() > 0
    rig.start()
    rig.check()


def test_another_replica_waits_out_a_dead_ones_open_transaction(side_by_side):
    def check(rig, step):
        rig.set(consumer_batch_rows=400)
        load(rig, 0, 1600, "a")
        assert rig.start(fault=("SIGKILL", step, 3)).process.wait(PATIENCE) == -signal.SIGKILL
        rig.start()
        rig.check()

    side_by_side(check, ["all-sent", "offsets-sent"])


def test_a_frozen_replica_is_fenced_when_it_wakes_and_then_rejoins(side_by_side):
    def check(rig, step):
        rig.set(consumer_batch_rows=400)
        load(rig, 0, 1600, "a")
        zombie = rig.start(fault=("SIGSTOP", step, 1 if step == "state-read" else 3))
        zombie.wait_for("fault")
        heir = rig.start()
        rig.check()
        zombie.resume()
        if step != "state-read":
            zombie.wait_for("starting over")
        heir.stop()
        load(rig, 1600, 1800, "a")
        rig.check()
        until(lambda: zombie.metric("rows_received_total") == 1800)

    side_by_side(check, ["scored", "all-sent", "offsets-sent", "state-read"])


def test_a_transaction_that_times_out_is_done_again_though_the_group_stands(side_by_side):
    def check(rig, step):
        rig.set(
            consumer_batch_rows=800, consumer_transaction_timeout=2, consumer_session_timeout=40
        )
        load(rig, 0, 2400, "a")
        replica = rig.start(fault=("SIGSTOP", step, 3))
        replica.wait_for("fault")

        def aborted():
            brokers = rig.admin.list_transactions(state_filters=["Ongoing"]).values()
            return not any(rig.name in each.transactional_id for held in brokers for each in held)

        until(aborted)
        replica.resume()
        replica.wait_for("starting over")
        rig.check()

    side_by_side(check, ["part-sent", "all-sent", "offsets-sent"])


@contextmanager
def under_load(rig, start, stop):
    done = threading.Event()

    def keep_sending():
        for row in range(start, stop, 10):
            if not done.wait(0.1):
                load(rig, row, row + 10)

    with ThreadPoolExecutor(1) as pool:
        sending = pool.submit(keep_sending)
        try:
            yield
        finally:
            done.set()
        sending.result()


def share_out(*replicas):
    """Wait until each is ready with a part, and every feed and partition is shown just once."""

    def settled():
        pages = [each.samples() for each in replicas]
        held = [[s.labels["partition"] for s in page if s.name == "tracec_feeds"] for page in pages]
        feeds = [name for page in pages for name in {s.labels.get("feed") for s in page} if name]
        ready = all(s.value for page in pages for s in page if s.name == "tracec_ready")
        shown = sorted(number for each in held for number in each), sorted(feeds)
        return ready and all(held) and shown == (list("0123"), list(FEEDS))

    until(settled, what=lambda: [each.events("assigned") for each in replicas])


def test_one_two_three_and_one_replica_under_load(rig):
    rig.set(topics_partitions=4, consumer_batch_rows=300)
    load(rig, 0, 700)
    with under_load(rig, 700, 2800):
        one = rig.start().ready()
        # The third joins while the second is in the middle of a restore.
        two = rig.start(fault=("SIGSTOP", "state-read", 1), consumer_session_timeout=20)
        two.wait_for("fault")
        three = rig.start()
        until(lambda: len(rig.members()) == 3)
        two.resume()
        share_out(one, two, three)
        one.stop()
        three.stop()
        share_out(two)
    rig.check()


def test_a_replica_that_is_kept_out_of_the_group_stops_showing_its_feeds_until_it_is_back(rig):
    rig.set(topics_partitions=4)
    load(rig, 0, 20)
    one, two = rig.start(), rig.start(consumer_session_timeout=60)
    rig.settle()
    share_out(one, two)
    # The rebalance for a third has to wait for the frozen one.
    two.signal("SIGSTOP")
    three = rig.start()
    until(lambda: not any("feed" in sample.labels for sample in one.samples()))
    assert len(rig.members()) == 3
    two.resume()
    share_out(one, two, three)
    assert sum(each.metric("rows_received_total") for each in (one, two, three)) == 20 * len(FEEDS)


def test_a_broker_that_stays_away_past_every_timeout_and_comes_back_elsewhere(own_broker, tmp_path):
    with closing(Rig(own_broker.bootstrap, tmp_path)) as rig, socket.socket() as spare:
        spare.bind((HOST, 0))
        port = spare.getsockname()[1]
        rig.set(consumer_batch_rows=20)
        load(rig, 0, 2000, "ab")
        replica = rig.start(kafka_timeout=3, bootstrap=f"{own_broker.bootstrap},{HOST}:{port}")
        until(lambda: replica.metric("windows_total") > 0)
        own_broker.stop()
        replica.wait_for("starting over", 2)
        assert (replica.get("/healthz")[0], replica.get("/readyz")[0]) == (200, 503)
        spare.close()
        own_broker.move(port)
        own_broker.start()
        rig.set(bootstrap=own_broker.bootstrap)
        rig.disconnect()
        replica.ready()
        rig.check()


def test_a_second_replica_with_the_same_instance_id_ends_the_first(rig):
    # Not so short a session that a busy machine could cost either replica its place.
    rig.set(consumer_instance_id="same", consumer_session_timeout=10)
    load(rig, 0, 800, "a")
    first = rig.start().ready()
    (before,) = rig.members()
    second = rig.start(fault=("SIGSTOP", "initialised", 1))
    second.wait_for("fault")
    # Were the first fenced while it still had its place, it would start over and end the second.
    (after,) = rig.members()
    assert after["member_id"] != before["member_id"]
    second.resume().ready()
    load(rig, 800, 1200, "a")
    rig.check()
    assert "consumer.instance_id" in first.refusal()
    assert second.process.poll() is None


def test_metrics_leave_out_work_that_is_not_committed_and_liveness_fails_when_stuck(
    rig, monkeypatch
):
    load(rig, 0, 800, "a")
    reached, release, stop = threading.Event(), threading.Event(), threading.Event()
    commit = Transactor.commit

    def stuck(*arguments):
        reached.set()
        release.wait(PATIENCE)
        return commit(*arguments)

    monkeypatch.setattr(Transactor, "commit", stuck)
    metrics, pulse = RunMetrics(10), Pulse(2)
    thread = threading.Thread(
        target=consume, args=(rig.settings, metrics, pulse, stop), daemon=True
    )
    thread.start()
    assert reached.wait(PATIENCE)
    until(lambda: not pulse.alive())
    assert metrics.status("a") is None
    release.set()
    until(lambda: metrics.status("a") and pulse.alive())
    stop.set()
    thread.join(PATIENCE)
    rig.check()


def test_a_short_run_of_random_faults(own_broker, tmp_path):
    counts, messages = run_chaos([own_broker], tmp_path, faults=9, seed=0, outages=False)
    assert counts.total() == 9
    assert counts.keys() >= {*KINDS, "kill"}
    assert messages.total() > 100
