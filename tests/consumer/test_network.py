"""Requests that are dropped, left unanswered or delivered late lose nothing and repeat nothing."""

from contextlib import closing, suppress

import pytest
from kafka import errors

from tests.consumer.load import FIRST_FAULT, Load
from tests.consumer.proxy import KINDS, OF_A_COMMIT, Proxy
from tests.feeds import grid_rows
from tests.support import until
from tracec.consumer.kafka import clients, transaction, workarounds
from tracec.consumer.kafka.transaction import Record, Transactor
from tracec.tools import transport
from tracec.tools.synthetic import as_record


@pytest.fixture
def proxy(rig):
    with closing(Proxy(rig.settings.kafka.bootstrap)) as proxy:
        yield proxy


def behind(proxy, **variables):
    """Settings that lead through the proxy, and that soon give up on an answer."""
    quick = '{"request_timeout_ms": 1000}'
    return {"bootstrap": proxy.bootstrap, "kafka_client": quick} | variables


@pytest.fixture(params=["as shipped", "guarded"])
def guarded(request, monkeypatch):
    """Each harm is shown without the guard too, so that the tests are known to be able to fail."""
    if request.param == "as shipped":
        monkeypatch.setattr(transaction, "forbid_resending", lambda _: None)
    return request.param == "guarded"


def count_to_three(rig, proxy):
    """Commit two records and the offset for each number, starting over after an error."""
    rig.create()
    settings = rig.settings_with(bootstrap=proxy.bootstrap)
    rows, windows = rig.partition("rows"), rig.topic("windows")

    def records(number):
        yield Record(windows, b"key", b"%da" % number)
        # So that they go in two requests, as a large batch does.
        transactor._producer.flush()
        proxy.deliver_late("halfway")
        until(lambda: "Prepare" not in str(rig.admin.describe_transactions([rig.name])))
        yield Record(windows, b"key", b"%db" % number)

    with rig.join() as group:
        until(lambda: group.poll(0.1) or group.assigned)
        for _ in range(3):
            with closing(Transactor(settings, rig.name)) as transactor, suppress(errors.KafkaError):
                for number in range(group.committed(rows) or 0, 3):
                    transactor.commit(records(number), {rows: number + 1}, group.generation)
                break
        offset = group.committed(rows)
    swapped = rig.settings_with(topics_rows=windows, topics_windows=rows.topic)
    return b" ".join(transport.last_records(swapped, "key")), offset


def test_a_commit_that_arrives_late_does_not_commit_half_of_the_next(rig, proxy, guarded):
    fault = proxy.arm("delay", "EndTxn", until="halfway")
    seen, offset = count_to_three(rig, proxy)
    assert fault.over.is_set()
    assert (seen == b"0a 0b 1a 1b 2a 2b", offset) == (guarded, 3), seen


def test_offsets_that_arrive_late_do_not_put_the_group_back(rig, proxy, guarded):
    fault = proxy.arm("delay", "TxnOffsetCommit", until="EndTxn", later=3)
    seen, offset = count_to_three(rig, proxy)
    assert fault.over.is_set()
    assert (seen, offset) == (b"0a 0b 1a 1b 2a 2b", 3 if guarded else 1)


def test_every_fault_at_every_request_of_a_commit(side_by_side):
    def check(rig, request):
        load = Load(rig)
        load.send(FIRST_FAULT - 20)
        with closing(Proxy(rig.settings.kafka.bootstrap)) as proxy:
            replica = rig.start(**behind(proxy)).ready()
            for kind in KINDS:
                load.through(proxy, kind, request, "Produce", 2)
            rig.check()
        assert ("feed-0", "Incident") in rig.expected()
        assert request == "Produce" or f"{request} got no answer" in replica.log

    side_by_side(check, OF_A_COMMIT)


def test_a_join_whose_answer_is_lost_is_not_waited_for_for_minutes(rig, proxy):
    rig.create()
    proxy.arm("lose the answer", "JoinGroup")
    short = {"kafka_timeout": 1, "consumer_session_timeout": 1, "consumer_transaction_timeout": 2}
    with rig.join(rig.settings_with(bootstrap=proxy.bootstrap)) as group:
        # Only once it has connected, which may take longer than this.
        group._settings = rig.settings_with(**short)
        with pytest.raises(errors.KafkaTimeoutError, match="no place in group"):
            until(lambda: group.poll(0.1) or group.assigned)
        proxy.close()


def test_a_replicas_own_late_join_is_not_taken_for_a_second_replica(rig, proxy):
    load = Load(rig)
    load.send(300)
    fault = proxy.arm("delay", "JoinGroup", until="AddOffsetsToTxn")
    replica = rig.start(**behind(proxy, consumer_instance_id="only"))
    rig.check()
    assert fault.over.is_set()
    # On a busy machine it may start over for a late answer as well.
    until(lambda: any("took our place" in e["cause"] for e in replica.events("starting over")))


def test_rows_are_published_once_and_in_order(rig, proxy, monkeypatch):
    monkeypatch.setattr(transport, "_FLUSH_EVERY", 10)
    faults = [proxy.arm(kind, "Produce", later=3, skip=3) for kind in KINDS]
    faults += [proxy.arm("drop after", each) for each in ("CreateTopics", "InitProducerId")]
    records = list(map(as_record, grid_rows()[:300]))
    transport.publish(rig.settings_with(**behind(proxy)), "gb", records)
    assert all(fault.over.is_set() for fault in faults)
    assert transport.last_records(rig.settings, "gb") == records


def test_the_brokers_error_is_found_inside_the_clients():
    inner = errors.TransactionalIdAuthorizationFailedError()
    for error in (errors.KafkaError("Cannot send", inner), errors.KafkaError(f"Cannot: {inner}")):
        assert type(workarounds.cause_of(error)) is type(inner)
        assert clients.is_lasting(error)
