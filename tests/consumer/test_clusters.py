"""Clusters with rules of their own: quotas, limits, and settings that they keep to themselves."""

from contextlib import closing, suppress

import pytest
from kafka import errors
from kafka.protocol.admin import AlterClientQuotasRequest
from structlog.testing import capture_logs

from tests.consumer.proxy import Proxy
from tests.consumer.rig import Rig
from tests.feeds import as_csv, grid_rows
from tracec.consumer.kafka import clients
from tracec.consumer.kafka.batching import BatchSize
from tracec.consumer.kafka.transaction import Transactor
from tracec.schemas import Settings, SettingsError
from tracec.tools.config import load_settings

ROWS = grid_rows()


def set_quota(admin, client_id, bytes_a_second):
    entry = AlterClientQuotasRequest.EntryData
    whose = entry.EntityData(entity_type="client-id", entity_name=client_id)
    what = entry.OpData(key="producer_byte_rate", value=float(bytes_a_second), remove=False)
    request = AlterClientQuotasRequest(entries=[entry(entity=[whose], ops=[what])])
    assert admin._manager.run(admin._manager.send, request).entries[0].error_code == 0


def test_under_a_quota_the_batch_shrinks_and_the_cause_is_named(own_broker, tmp_path):
    with closing(Rig(own_broker.bootstrap, tmp_path)) as rig:
        rig.set(profile="paper", feed_fit_until="2024-02-01", feed_window=1)
        rig.set(consumer_transaction_timeout=3)
        rig.send("gb", ROWS[:5200])
        set_quota(rig.admin, rig.name, 200 << 10)
        replica = rig.start(kafka_client=f'{{"client_id": "{rig.name}"}}')
        rig.check()
        assert replica.events("starting over")
        assert "a quota slows commits" in replica.log
        assert replica.events("commits are slow, so batches shrink")


def test_the_batch_shrinks_for_slowness_alone_and_grows_back():
    now = 0

    def commit(seconds, fails=False, rows=None):
        nonlocal now
        with suppress(errors.KafkaError), size.timing(rows or size.rows):
            now += seconds
            if fails:
                raise errors.KafkaTimeoutError
        return size.rows

    size = BatchSize(Settings(), lambda: now)
    assert commit(1, fails=True) == 20_000
    assert [commit(18, fails=True), commit(12), commit(6)] == [5000, 2500, 2500]
    # A few rows that went quickly say nothing of many.
    assert commit(0.1, rows=3) == 2500
    assert [commit(1) for _ in range(4)] == [5000, 10_000, 20_000, 20_000]
    assert [commit(20, fails=True, rows=2), commit(20, fails=True), commit(1)] == [1, 1, 2]


def test_a_cluster_that_refuses_segment_bytes_is_asked_for_less(rig, tmp_path):
    def unknown(name, request):
        """The broker refuses a setting that it does not know, as some refuse this one."""
        if name != "CreateTopics":
            return request
        return request.replace(b"segment.bytes", b"segment.other")

    (tmp_path / "rows.csv").write_text(as_csv(ROWS[:10]))
    with closing(Proxy(rig.settings.kafka.bootstrap, unknown)) as proxy:
        rig.set(bootstrap=proxy.bootstrap)
        rig.tracec("produce", tmp_path / "rows.csv")
        # Which requires a state topic that is compacted.
        rig.consume(topics_create="false")
        rig.close()


def test_a_transaction_timeout_over_the_brokers_limit_is_named(rig):
    cause = rig.start(consumer_transaction_timeout=3600).refusal()
    assert "consumer.transaction_timeout" in cause
    assert "transaction.max.timeout.ms" in cause


def test_a_request_timeout_longer_than_the_transactions_is_taken(rig, tmp_path):
    rig.set(kafka_client='{"request_timeout_ms": 60000, "connections_max_idle_ms": 180000}')
    (tmp_path / "rows.csv").write_text(as_csv(ROWS[:10]))
    rig.tracec("produce", tmp_path / "rows.csv")
    assert rig.unread() == 10
    rig.consume()


def test_a_broker_too_old_to_fence_a_replica_is_warned_of(rig):
    for version, warnings in (("2.4", 1), ("2.5", 0)):
        settings = rig.settings_with(kafka_client=f'{{"api_version": "{version}"}}')
        with capture_logs() as logs:
            Transactor(settings, rig.name).close()
        assert sum("before 2.5" in each["event"] for each in logs) == warnings


def test_client_settings_that_disagree_are_named(rig):
    settings = rig.settings_with(kafka_client='{"request_timeout_ms": 100, "client_rack": "a"}')
    words = r"change kafka.client.request_timeout_ms, which must agree with .*fetch_max_wait_ms"
    with pytest.raises(SettingsError, match=words):
        clients.consumer(settings.kafka)


@pytest.mark.parametrize(
    ("given", "incidents"),
    [
        ({}, "tracec.incidents"),
        ({"ROWS": "telemetry"}, "tracec.incidents"),
        ({"ALERTS": "plant-2.alerts.v1"}, "plant-2.incidents.v1"),
        ({"ALERTS": "ops.alerts", "ROWS": "ops.incidents"}, "ops.alerts.incidents"),
        ({"ALERTS": "findings"}, "findings.incidents"),
        ({"ALERTS": "findings", "INCIDENTS": "tracec.incidents"}, "tracec.incidents"),
    ],
)
def test_a_deployment_that_renamed_its_topics_gets_its_own_for_incidents(given, incidents):
    variables = {f"TRACEC_TOPICS_{name}": value for name, value in given.items()}
    assert load_settings(None, variables, {}).topics.incidents == incidents
