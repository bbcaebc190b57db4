"""Real senders on real Kafka. The schema registry is a local stand-in for its HTTP API."""

import json
import shutil
import subprocess
import time
from pathlib import Path

from confluent_kafka import Producer
from confluent_kafka.schema_registry import SchemaRegistryClient, header_schema_id_serializer
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.json_schema import JSONSerializer
from confluent_kafka.serialization import MessageField, SerializationContext

from tests.ingest.records import KILN, T
from tests.ingest.registry import stand_in
from tests.support import unavailable, until

COLLECTD = """
Hostname "kiln-07"
BaseDir "{folder}"
PIDFile "{folder}/pid"
Interval 0.5
LoadPlugin memory
LoadPlugin load
LoadPlugin write_kafka
<Plugin write_kafka>
  Property "metadata.broker.list" "{bootstrap}"
  <Topic "{json}">
    Format JSON
  </Topic>
  <Topic "{graphite}">
    Format Graphite
    GraphitePostfix "-graphite"
  </Topic>
</Plugin>
"""


def test_collectd_in_json_and_in_graphite(rig, bootstrap, tmp_path):
    program = shutil.which("collectd") or shutil.which("collectd", path="/usr/sbin")
    if not program:
        unavailable("this needs collectd")
    config = tmp_path / "collectd.conf"
    names = {"json": rig.source(2), "graphite": rig.source(2)}
    config.write_text(COLLECTD.format(folder=tmp_path, bootstrap=bootstrap, **names))
    if subprocess.run([program, "-t", "-C", config], capture_output=True).returncode:
        unavailable("collectd's write_kafka needs librdkafka1 and libyajl2")
    ingest, began = rig.start(*rig.command()), time.time()
    with subprocess.Popen([program, "-f", "-C", config], stderr=subprocess.DEVNULL) as collectd:
        try:
            for name in names.values():
                until(lambda name=name: ingest.metric("ingest_records_total", source=name) >= 30)
        finally:
            collectd.terminate()
    rig.drain()
    rows = rig.written()
    assert rig.written("rejects") == []
    assert {feed for feed, _ in rows} == {"kiln-07", "kiln-07-graphite"}
    memory = 1024 * int(Path("/proc/meminfo").read_text().split()[1])
    for feed in ("kiln-07", "kiln-07-graphite"):
        own = [row for name, row in rows if name == feed]
        used = [row for row in own if "memory.memory-used" in row]
        assert len(used) > 1
        assert all(0 < row["memory.memory-used"] < memory for row in used)
        assert any({"load.load.shortterm", "load.load.longterm"} <= row.keys() for row in own)
        assert all(began - 1 < row["timestamp"] < time.time() + 1 for row in own)


def test_confluents_serializers_lose_nothing_while_the_registry_is_away(rig, bootstrap):
    source, producer = rig.source(), Producer({"bootstrap.servers": bootstrap})
    readings = [{"timestamp": 1000 * (T + n), "temp_c": 61.5 + n, "flow": 12.5} for n in range(9)]
    with stand_in() as server:
        client = SchemaRegistryClient({"url": server.url})
        plain = {"subject.name.strategy.type": "TOPIC"}
        in_header = plain | {"schema.id.serializer": header_schema_id_serializer}
        key = AvroSerializer(client, '"string"', conf=plain)
        serializers = (
            AvroSerializer(client, json.dumps(KILN), conf=plain),
            AvroSerializer(client, json.dumps(KILN), conf=in_header),
            JSONSerializer('{"title": "Kiln", "type": "object"}', client, conf=plain),
        )
        for number, reading in enumerate(readings):
            context = SerializationContext(source, MessageField.VALUE, [])
            value = serializers[number // 3](reading, context)
            name = key("kiln-07", SerializationContext(source, MessageField.KEY))
            producer.produce(source, value, name, headers=context.headers)
        assert producer.flush(60) == 0

        assert "give --registry URL" in rig.start(*rig.command()).refusal()
        producer.produce(source, b"\0\0\0\0\x63unknown")
        assert producer.flush(60) == 0
        server.failing = 503
        ingest = rig.start(*rig.command("--registry", server.url))
        assert "HTTP 503" in ingest.wait_for("starting over", 2)["cause"]
        assert (ingest.get("/healthz")[0], ingest.get("/readyz")[0]) == (200, 503)
        server.failing = None
        rig.drain()
    assert rig.written() == [
        ("kiln-07", r | {"timestamp": r["timestamp"] / 1000}) for r in readings
    ]
    ((_, reject),) = rig.written("rejects")
    assert reject["detail"] == "schema 99: the registry does not have it"
