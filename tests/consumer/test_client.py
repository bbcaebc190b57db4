"""The faults of kafka-python that the consumer works around, each shown on real Kafka.

If one of these fails after an upgrade, its workaround may no longer be needed. The empty control
batch is shown in test_restore.py.
"""

import ast
import re
import signal
import threading
import time
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from uuid import uuid4

import kafka
import pytest
from kafka import ConsumerRebalanceListener, OffsetAndMetadata, errors

from tests.consumer.rig import Rig
from tests.support import PATIENCE, ROOT, until
from tracec.consumer.kafka import clients, reading, topics
from tracec.consumer.kafka.compacted import latest_values
from tracec.consumer.kafka.membership import members_of
from tracec.consumer.kafka.workarounds import discard, require_delivered, send, within


@pytest.fixture
def made():
    """Closes the clients that it is given."""
    with ExitStack() as stack:
        yield lambda client: stack.callback(discard, client) and client


def transactional(rig, name=None, **options):
    rig.create()
    producer = clients.producer(
        rig.settings.kafka, transactional_id=name or str(uuid4()), **options
    )
    producer.init_transactions()
    producer.begin_transaction()
    return producer


def member(rig, listener=None, **options):
    options |= {"session_timeout_ms": 3000, "heartbeat_interval_ms": 200}
    consumer = clients.consumer(
        rig.settings.kafka, group_id=rig.name, auto_offset_reset="earliest", **options
    )
    consumer.partitions_for_topic(rig.topic("rows"))
    consumer.subscribe([rig.topic("rows")], listener=listener)
    return consumer


def poll_until_assigned(consumer):
    def assigned():
        consumer.poll(300)
        return consumer.assignment()

    until(assigned)


class Events(ConsumerRebalanceListener):
    def __init__(self):
        self.assigned, self.revoked = [], 0

    def on_partitions_revoked(self, revoked):
        self.revoked += 1

    def on_partitions_assigned(self, assigned):
        self.assigned.append(threading.current_thread())


@contextmanager
def frozen(broker):
    broker.process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        broker.process.send_signal(signal.SIGCONT)


def test_commit_returns_normally_after_a_record_has_timed_out(own_broker, tmp_path, made):
    with closing(Rig(own_broker.bootstrap, tmp_path)) as rig:
        # With the usual timeouts first, since a broker's first transaction is slow.
        made(transactional(rig)).send(rig.topic("windows"), b"warm").get(PATIENCE)
        producer = made(transactional(rig, delivery_timeout_ms=3000, request_timeout_ms=2500))
        producer.send(rig.topic("rows"), b"first").get(30)
        with frozen(own_broker):
            future = producer.send(rig.topic("rows"), b"second")
            with pytest.raises(errors.KafkaError):
                require_delivered(producer, [future], 10)
        within(30, "commit", producer.commit_transaction)
        assert future.failed()


def test_commit_has_no_timeout_and_as_shipped_is_dropped_if_the_coordinator_is_away(
    own_broker, tmp_path, made
):
    with closing(Rig(own_broker.bootstrap, tmp_path)) as rig:
        options = {"delivery_timeout_ms": 3000, "request_timeout_ms": 2500, "max_block_ms": 3000}
        # With the usual timeouts first, since a broker's first transaction is slow.
        made(transactional(rig))
        shipped, patched = (made(transactional(rig, **options)) for _ in range(2))
        del shipped._sender._client.await_ready
        for producer in (shipped, patched):
            producer.send(rig.topic("rows"), b"first").get(30)
        own_broker.stop()
        time.sleep(0.5)
        dropped, kept = (
            threading.Thread(target=each.commit_transaction, daemon=True)
            for each in (shipped, patched)
        )
        dropped.start()
        kept.start()
        kept.join(4)
        assert kept.is_alive()
        own_broker.start()
        until(lambda: not kept.is_alive())
        dropped.join(2)
        assert dropped.is_alive()
        rig.disconnect()
        # Two records and one marker.
        until(lambda: topics.offset_range(rig.admin, rig.settings, rig.partition("rows")) == (0, 3))


def test_only_the_workarounds_touch_the_clients_private_parts():
    def attributes(folder):
        for path in folder.rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_text("utf-8"))):
                if isinstance(node, ast.Attribute) and re.match("_[a-z]", node.attr):
                    yield path, ast.unparse(node.value), node.attr

    # What its clients and their parts keep to themselves, less what every named tuple has.
    private = {
        name for _, owner, name in attributes(Path(kafka.__file__).parent) if owner == "self"
    }
    private -= set(dir(kafka.TopicPartition))
    used = (each for layer in ("consumer", "tools") for each in attributes(ROOT / layer))
    users = {path.name for path, owner, name in used if name in private and owner != "self"}
    assert users == {"workarounds.py"}


def test_within_gives_up_on_a_call_that_hangs():
    release = threading.Event()
    with pytest.raises(errors.KafkaTimeoutError, match=r"no answer in 0\.1 s to: commit"):
        within(0.1, "commit", release.wait)
    release.set()


def test_the_admin_client_keeps_asking_a_coordinator_that_is_gone(rig, made):
    rig.create()
    consumer = made(member(rig))
    poll_until_assigned(consumer)
    assert len(members_of(rig.admin, rig.settings)) == 1
    # As though the group had moved here from a broker that has since left.
    remembered = rig.admin._manager.cluster._coordinators
    remembered |= dict.fromkeys(remembered, 99)
    with pytest.raises(errors.UnknownBrokerIdError):
        rig.admin.describe_groups([rig.name])
    assert len(members_of(rig.admin, rig.settings)) == 1


def test_commit_returns_normally_after_the_broker_has_aborted_the_transaction(rig, made):
    """The record meets INVALID_PRODUCER_EPOCH, and the client then sends no EndTxn."""
    producer = made(transactional(rig, transaction_timeout_ms=3000, linger_ms=5000))
    producer.send(rig.topic("rows"), b"first")
    producer.flush()
    until(lambda: topics.offset_range(rig.admin, rig.settings, rig.partition("rows"))[1] == 2)
    future = producer.send(rig.topic("rows"), b"second")
    within(30, "commit", producer.commit_transaction)
    with pytest.raises(errors.InvalidProducerEpochError):
        require_delivered(producer, [future], 10)


def test_an_aborted_transactions_offsets_are_sent_again_with_the_next(rig, made):
    rig.set(topics_partitions=2)
    producer, consumer = made(transactional(rig)), made(member(rig))
    poll_until_assigned(consumer)
    current = consumer.group_metadata()
    stale = current._replace(generation_id=current.generation_id + 5)
    with pytest.raises(errors.CommitFailedError):
        producer.send_offsets_to_transaction(
            {rig.partition("rows", 0): OffsetAndMetadata(7, "", -1)}, stale
        )
    producer.abort_transaction()
    producer.begin_transaction()
    producer.send_offsets_to_transaction(
        {rig.partition("rows", 1): OffsetAndMetadata(1, "", -1)}, current
    )
    producer.commit_transaction()
    assert consumer.committed(rig.partition("rows", 0)) == 7


def test_a_join_that_ends_between_polls_is_thrown_away(rig, made):
    rig.create()
    consumer = made(member(rig, events := Events()))
    rig.send("gb", [b"1"])
    assert consumer.poll(60_000)
    joins, generation = len(events.assigned), consumer.group_metadata().generation_id
    coordinator = consumer._coordinator
    coordinator.request_rejoin()
    until(
        lambda: consumer.poll(0) or (coordinator._join_task and not coordinator._join_task.is_done)
    )
    until(lambda: coordinator._join_task.is_done)
    assert len(events.assigned) == joins
    rig.send("gb", [b"2"])
    assert consumer.poll(60_000)
    assert consumer.group_metadata().generation_id > generation + 1


def test_a_join_for_new_metadata_that_ends_between_polls_is_never_made_again(rig):
    rig.create()
    with rig.join() as group:
        until(lambda: group.poll(0.3) or group.assigned)
        consumer, coordinator = group._consumer, group._consumer._coordinator
        rig.admin.create_partitions({rig.topic("rows"): 2})
        until(lambda: consumer._cluster.request_update() and coordinator.need_rejoin())
        consumer.poll(0)
        until(lambda: coordinator._join_task.is_done)
        consumer.poll(500)
        assert (group.assigned, coordinator.need_rejoin()) == (None, False)
        assert until(lambda: group.poll(0.3) or group.assigned) == [
            rig.partition("rows", n) for n in (0, 1)
        ]


def test_a_partition_that_comes_back_keeps_its_position_and_listeners_use_the_io_thread(rig, made):
    rig.send("gb", [b"1", b"2"])
    consumer = made(member(rig, events := Events()))
    # Long polls, which a record ends: a join must not end between two.
    assert len(consumer.poll(60_000)[rig.partition("rows")]) == 2
    joins = len(events.assigned)
    consumer._coordinator.request_rejoin()
    rig.send("gb", [b"3"])
    assert [record.value for record in consumer.poll(60_000)[rig.partition("rows")]] == [b"3"]
    assert len(events.assigned) > joins
    assert consumer.committed(rig.partition("rows")) is None
    assert threading.current_thread() not in events.assigned


def test_a_partition_that_was_paused_in_mid_batch_is_never_read_again(rig):
    rig.set(topics_partitions=2)
    rig.send("a", [b"1", b"2"], partition=0)
    with rig.join() as group:
        until(lambda: group.poll(0.3) or group.assigned)
        consumer, first = group._consumer, rig.partition("rows", 0)
        for number in (0, 1):
            group.read_from(rig.partition("rows", number), 0)
        until(lambda: group.poll(0.3, most=1))
        consumer.pause(first)
        rig.send("b", [b"3"], partition=1)
        until(lambda: group.poll(0.3))
        consumer.resume(first)
        assert consumer.poll(1000) == {}
        assert [record.value for record in until(lambda: group.poll(0.3))[first]] == [b"2"]


def test_membership_gives_nothing_until_it_is_told_where_to_read(rig):
    rig.send("gb", [b"1", b"2", b"3"])
    with rig.join() as group:
        until(lambda: group.poll(0.3) or group.assigned)
        assert group.poll(0.5) == {}
        group.read_from(rows := rig.partition("rows"), 1)
        assert [record.value for record in until(lambda: group.poll(0.3))[rows]] == [b"2", b"3"]


def test_a_static_member_that_is_fenced_gets_no_exception(rig, made):
    rig.create()
    first = made(member(rig, group_instance_id="same"))
    poll_until_assigned(first)
    # A leader joins once more if the topic's metadata has just come.
    first.poll(500)
    second = made(member(rig, group_instance_id="same"))
    poll_until_assigned(second)
    assert first.poll(1500) == {}
    offsets = {rig.partition("rows"): OffsetAndMetadata(0, "", -1)}
    with pytest.raises(errors.FencedInstanceIdError) as caught:
        made(transactional(rig)).send_offsets_to_transaction(offsets, first.group_metadata())
    assert clients.is_lasting(caught.value)


def test_a_partition_that_the_metadata_lacks_is_a_value_error(rig):
    rig.create()
    producer, topic = rig.client("producer"), rig.topic("rows")
    with pytest.raises(ValueError, match="Unrecognized partition"):
        producer.send(topic, b"row", partition=1)
    with pytest.raises(errors.RetriableError, match=topic):
        send(producer, topic, b"row", None, 1)


def test_a_read_that_an_open_transaction_holds_up_ends_and_says_where(rig, made, monkeypatch):
    monkeypatch.setattr(reading, "_ABORT_SECONDS", 0)
    rig.send("gb", [b"before"])
    made(transactional(rig)).send(rig.topic("rows"), b"open").get(30)
    with rig.reader() as reader:
        assert len(list(reader.records({rig.partition("rows"): range(1)}))) == 1
        # Only once it has connected, which may take longer than this.
        reader.settings = rig.settings_with(kafka_timeout=1, consumer_transaction_timeout=2)
        with pytest.raises(errors.KafkaTimeoutError, match="rows/0 is held up at offset 1 of 2"):
            list(reader.records({rig.partition("rows"): range(2)}))


def test_a_store_is_read_in_whole_transactions_beside_a_writer(rig, made):
    """A long value is stored in pieces, and some without the rest would look like damage."""
    writer, topic, rest = made(transactional(rig)), rig.topic("state"), [b"second"]
    writer.send(topic, b"1", b"first").get(PATIENCE)

    def finish():
        """The reader has seen where the topic ends, and waits for the transaction."""
        if rest:
            writer.send(topic, b"2", rest.pop()).get(PATIENCE)
            writer.commit_transaction()

    assert latest_values(rig.admin, rig.settings, topic, finish) == {
        b"first": b"1",
        b"second": b"2",
    }


def test_end_offsets_stops_at_an_open_transaction_and_offset_range_does_not(rig, made):
    made(transactional(rig)).send(rig.topic("rows"), b"open").get(30)
    rig.send("gb", [b"after"])
    partition = rig.partition("rows")
    assert made(clients.consumer(rig.settings.kafka)).end_offsets([partition]) == {partition: 0}
    assert topics.offset_range(rig.admin, rig.settings, partition) == (0, 2)


def test_the_admin_client_learns_again_of_a_broker_that_it_had_seen_go(rig, monkeypatch):
    rig.send("gb", [b"row"])
    cluster, send_to = rig.admin._manager.cluster, rig.admin._manager.send

    def only_if_known(request, node_id=None, **options):
        """As when there is no connection to it yet."""
        if node_id is not None and not cluster._brokers:
            raise errors.UnknownBrokerIdError(node_id)
        return send_to(request, node_id=node_id, **options)

    def refreshed():
        cluster._brokers = known

    known, cluster._brokers = cluster._brokers, {}
    monkeypatch.setattr(rig.admin._manager, "send", only_if_known)
    monkeypatch.setattr(cluster, "request_update", refreshed)
    assert topics.offset_range(rig.admin, rig.settings, rig.partition("rows")) == (0, 1)
