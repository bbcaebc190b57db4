"""`tracec ingest` as a process, on real Kafka."""

import itertools
import json
import math
import random
from base64 import b64decode
from collections import defaultdict
from contextlib import ExitStack

import msgspec
from kafka import TopicPartition

from tests.ingest.records import T, as_bytes
from tests.ingest.test_changes import RELEASE
from tests.ingest.test_instances import DEPLOYED, outcomes
from tests.support import PATIENCE, until
from tracec.consumer.ingest import store
from tracec.core.feed import Feed
from tracec.schemas import Reject, Window
from tracec.tools.benchmark import ingest as benchmark
from tracec.tools.benchmark.deployment import Cluster

PERIOD, ROWS = 1800, 21 * 48
OUTAGE = range(ROWS - 60, ROWS - 48)
# Each gives a device's records for one time, and the names of its streams.
FORMS = {
    "influx": (
        lambda host, at, a, b: [f"kiln,host={host} temp_c={a},flow={b} {at}000000000"],
        ("kiln.temp_c", "kiln.flow"),
    ),
    "telegraf": (
        lambda host, at, a, b: [
            {
                "name": "kiln",
                "tags": {"host": host},
                "fields": {"temp_c": a, "flow": b},
                "timestamp": at,
            }
        ],
        ("kiln.temp_c", "kiln.flow"),
    ),
    "single": (
        lambda host, at, a, b: [
            {"device": host, "timestamp": at, "metric": "temp_c", "value": a},
            {"device": host, "timestamp": at, "metric": "flow", "value": b},
        ],
        ("temp_c", "flow"),
    ),
}


def three_weeks(host):
    """Times, temperatures and flows. The second device's flow stops for six hours."""
    chance = random.Random(host)
    for row in range(ROWS):
        wave = math.sin(row * math.tau / 48)
        flow = 0.0 if host.endswith("1") and row in OUTAGE else chance.gauss(12 + 2 * wave, 0.2)
        yield T - 30 * 86400 + row * PERIOD, round(chance.gauss(60 + wave, 0.3), 2), round(flow, 2)


def scatter(rig, source, values, run):
    """With no keys, over four partitions, and one partition after another, which is the worst."""
    chance, partitions = random.Random(run), defaultdict(list)
    for start in range(0, len(values), run):
        partitions[chance.randrange(4)] += values[start : start + run]
    for number, each in partitions.items():
        rig.send_all([(None, as_bytes(value)) for value in each], source, number)


def test_a_keyless_backlog_gives_its_outages_alert_however_ingest_is_killed(rig):
    """The three forms run side by side, each in a topic of its own; one has an idle partition."""
    expected = {}
    for (form, (write, streams)), run in zip(FORMS.items(), (1, 200, 25), strict=True):
        devices = {f"{form}-{n}": list(three_weeks(f"{form}-{n}")) for n in range(3)}
        values = [v for row in range(ROWS) for h, d in devices.items() for v in write(h, *d[row])]
        scatter(rig, rig.source(5 if run == 1 else 4), values, run)
        for host, rows in devices.items():
            expected[host] = [
                (at, *each) for at, *numbers in rows for each in zip(streams, numbers, strict=True)
            ]
    rig.start()
    small = {"consumer_batch_rows": 1500, "consumer_instance_id": "one"}
    for step, count in (("committed", 2), ("part-sent", 2000), ("offsets-sent", 2)):
        killed = rig.start(*rig.command(), fault=("SIGKILL", step, count), **small)
        assert killed.process.wait(PATIENCE) == -9, killed.log
    assert rig.offsets() != rig.ends(*rig.sources)
    rig.start(*rig.command(), **small)
    rig.drain()

    written = defaultdict(list)
    for feed, row in rig.written():
        written[feed] += [(row["timestamp"], *each) for each in list(row.items())[1:]]
    for feed, samples in expected.items():
        assert sorted(written[feed]) == sorted(samples)
        assert [each[0] for each in written[feed]] == [each[0] for each in samples]

    rig.settle()
    output = rig.output()
    assert [key for key in output if key[1] == "Reject"] == []
    for name, samples in expected.items():
        # What the same samples give with no Kafka, no ingest and no kill.
        feed = Feed(name, rig.settings)
        records = [as_bytes({"timestamp": at, stream: value}) for at, stream, value in samples]
        messages = feed.push([feed.decode(each, "", 0) for each in records])
        windows = [each for each in messages if isinstance(each, Window)]
        assert output[name, "Window"] == windows != []
    start, end = (T - 30 * 86400 + row * PERIOD for row in (OUTAGE.start, OUTAGE.stop))
    for form, (_, streams) in FORMS.items():
        alerts = output[f"{form}-1", "Alert"]
        during = [each for each in alerts if start < each.end.timestamp() <= end]
        assert during[0].lead_stream == streams[1]


def test_a_backlog_deeper_than_the_merge_keeps_its_order_through_a_rebalance(rig):
    """With so many partitions, each may queue 1,000 records before it is paused."""
    source, count = rig.source(40), 24_000
    scatter(rig, source, [f"m,host=h a=1 {T + n}" for n in range(count)], 300)
    first = rig.start(*rig.command(), fault=("SIGSTOP", "committed", 3), ingest_wait=0)
    first.wait_for("fault")
    second = rig.start(*rig.command())
    second.wait_for("started")
    first.resume()
    second.wait_for("assigned")
    rig.drain()
    assert [row["timestamp"] - T for _, row in rig.written()] == list(range(count))


def test_a_live_record_waits_for_an_earlier_one_but_not_for_an_idle_partition(rig):
    source = rig.source(3)
    ingest = rig.start(*rig.command(), ingest_wait=6).ready()
    rig.send(None, [f"m,host=h a=1 {T + 1}".encode()], source, 0)
    until(lambda: ingest.metric("ingest_lag_records") == 1)
    rig.send(None, [f"m,host=h a=1 {T}".encode()], source, 1)
    rig.drain()
    assert [row["timestamp"] for _, row in rig.written()] == [T, T + 1]


def test_live_records_with_a_second_replica_and_a_takeover(rig):
    source = rig.source(3)
    replicas = [rig.start(*rig.command(), ingest_max_series=5) for _ in range(2)]

    def shares():
        lasts = [(each.events("assigned") or [{}])[-1].get("partitions") for each in replicas]
        return lasts if None not in lasts and sorted(map(len, lasts)) == [0, 3] else None

    reading, standing = replicas if until(shares)[0] else replicas[::-1]
    standing.ready()
    bad = [b"what?", None, b'm,host=h text="only"']
    wild = [f"http,host=h,request={n} ms=1 {T + n}".encode() for n in range(20)]
    rig.send_all([("k", each) for each in bad + wild[:10]], source, 0)
    rig.drain()
    until(lambda: reading.metric("ingest_records_total") == 13)
    assert reading.metric("ingest_dropped_values_total", bound="max_series") == 5
    assert (reading.metric("ingest_skipped_total"), reading.metric("ingest_rows_total")) == (1, 5)
    assert "tag 'request'" in reading.wait_for("rejected", 3)["detail"]

    # The next reader knows which streams were let in, and lets in no others.
    reading.stop()
    rig.send_all([(None, each) for each in wild[::-1]], source, 1)
    rig.drain()
    assert [row["timestamp"] - T for _, row in rig.written()] == [0, 1, 2, 3, 4, 4, 3, 2, 1, 0]
    rejects = [msgspec.convert(each, Reject) for _, each in rig.written("rejects")]
    assert [each.reason for each in rejects] == ["bad_json", "tombstone", *["too_large"] * 20]
    assert (rejects[0].source, rejects[0].position, rejects[0].row) == (f"{source}/0", 0, "what?")
    assert len({each.id for each in rejects}) == 22


def test_a_large_record_goes_on_in_pieces_and_none_is_repeated(rig):
    source, count = rig.source(), 9000
    lines = "\n".join(f"m,host=h a=1 {T + n}" for n in range(count))
    rig.send(None, [f"?\n{lines}".encode(), f"m,host=h a=1 {T + count}".encode()], source, 0)
    small = {"consumer_batch_rows": 1500, "consumer_instance_id": "one"}
    killed = rig.start(*rig.command(), fault=("SIGKILL", "committed", 3), **small)
    assert killed.process.wait(PATIENCE) == -9, killed.log
    assert 0 < len(rig.written()) < count
    rig.start(*rig.command(), **small)
    rig.drain()
    assert [row["timestamp"] - T for _, row in rig.written()] == list(range(count + 1))
    assert len(rig.written("rejects")) == 1


def test_a_device_whose_clock_is_put_back_holds_up_no_partition(rig):
    """It goes on writing times that are earlier than its last record in partition 0."""
    source = rig.source(3)
    rig.start(*rig.command(), ingest_wait=0.2).ready()
    times = itertools.count(T - 3600)

    def sound_host_is_through():
        for number in (1, 2):
            rig.send(None, [f"m,host=wild a=1 {next(times)}".encode()], source, number)
        return rig.offsets().get(TopicPartition(source, 0)) == 2

    sound_host_is_through()
    rig.send(None, [f"m,host={host} a=1 {T}".encode() for host in ("wild", "sound")], source, 0)
    until(sound_host_is_through)
    assert next(times) < T


def test_a_service_gives_the_same_rows_however_ingest_is_killed(rig):
    """The first start finds the ingest topic as the last release left it."""
    source, state = rig.source(), f"{rig.name}.state.ingest"
    store.ensure(rig.admin, rig.settings)
    rig.send_all([(key, b64decode(value)) for key, value in RELEASE["topic"]], state, 0)
    rig.send(None, list(map(as_bytes, [*DEPLOYED, RELEASE["records"][0]])), source, 0)
    small = {"consumer_batch_rows": 60, "consumer_instance_id": "one"}
    for step, count in (("committed", 2), ("offsets-sent", 2)):
        killed = rig.start(*rig.command(), fault=("SIGKILL", step, count), **small)
        assert killed.process.wait(PATIENCE) == -9, killed.log
    rig.start(*rig.command(), **small)
    rig.drain()
    written = rig.written()
    ((_, _, verbatim),) = RELEASE["rows"][0]
    assert ("web-1", {"timestamp": T, **verbatim}) in written
    expected = [each for outcome in outcomes(DEPLOYED) for each in outcome.documents()]
    assert [each for each in written if each[0] == "shop"] == expected


def test_a_dry_run_prints_the_next_records_and_writes_nothing(rig):
    source, producer = rig.source(2), rig.client("producer")
    for partition, value in enumerate((f"kiln,host=k,zone=2 temp=61.5 {T}".encode(), b"what?")):
        producer.send(source, value, partition=partition).get(60)
    good, bad = map(json.loads, rig.tracec(*rig.command("--dry-run")).stdout.splitlines())
    assert (good["looks_like"], good["feed_from"]) == ("Influx line protocol", "tag 'host'")
    assert good["rows"] == [
        {"feed": "k", "timestamp": "2026-12-20T00:00:00Z", "values": {"kiln.temp{zone=2}": 61.5}}
    ]
    assert bad["reject"]["reason"] == "bad_json"
    assert [name for name in rig.admin.list_topics() if rig.name in name] == [source]
    assert rig.offsets() == {}


def test_sources_that_will_not_do(rig):
    assert "--source TOPIC" in rig.tracec("ingest", status=1).stderr
    assert "writes to it" in rig.tracec("ingest", "--source", rig.topic("rows"), status=1).stderr


def test_the_benchmark_runs(bootstrap):
    with ExitStack() as stack:
        figure = benchmark.backlog(Cluster(stack, bootstrap), records=1000)
    assert figure.value > 0 < figure.baseline
