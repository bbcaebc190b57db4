"""Each format against its specification, and against damage."""

import json
import random
import time
from datetime import UTC, datetime
from decimal import Decimal

import msgspec
import pytest

from tests.ingest.records import (
    ARRIVED,
    T,
    as_bytes,
    as_protobuf,
    attributes,
    avro,
    fault,
    otlp,
    pipeline,
    reader,
    record,
    rows,
)
from tracec.core.reading.bounds import Roster
from tracec.core.reading.formats import recognise
from tracec.core.reading.formats.confluent import avro_decoder
from tracec.core.reading.formats.sample import UnreadableError
from tracec.core.reading.pipeline import outcome_of
from tracec.schemas.ingest import IngestSettings

NS = f"{T}000000000"
KILN = [(T + 300 * n, 61.5 + n / 4, 12.5 - n / 2) for n in range(3)]


def whole(feed="kiln-07", name="{}", late=0):
    return [
        (feed, at + late, name.format(stream), value)
        for at, *values in KILN
        for stream, value in zip(("temp_c", "flow"), values, strict=True)
    ]


SAMPLES = {
    "collectd-graphite": [
        ("kiln-07", 1797751406, "memory.memory-used", 1865175040),
        ("kiln-07", 1797751406, "memory.memory-free", 18557657088),
        ("kiln-07", 1797751406, "memory.memory-slab_unrecl", 42405888),
    ],
    "collectd-json": [
        ("kiln-07", 1797751406.402, "load.load.shortterm", 3.69384765625),
        ("kiln-07", 1797751406.402, "load.load.midterm", 2.359375),
        ("kiln-07", 1797751406.402, "load.load.longterm", 1.14208984375),
        ("kiln-07", 1797751412.398, "load.load.shortterm", 3.47802734375),
        ("kiln-07", 1797751412.398, "load.load.midterm", 2.33642578125),
        ("kiln-07", 1797751412.398, "load.load.longterm", 1.14111328125),
        ("kiln-07", 1797751406.402, "memory.memory-used", 1865175040),
        ("kiln-07", 1797751406.402, "memory.memory-buffered", 35258368),
    ],
    "confluent-avro.hex": whole(),
    "confluent-json-schema.hex": whole(),
    "connect-json-envelope": whole(),
    "debezium-unwrapped": whole(),
    "debezium": whole(),
    "flat-json": whole(),
    "mqtt-emqx": whole(late=0.12),
    "mqtt-passthrough-no-time": [
        ("works/kiln-07/telemetry", ARRIVED, *rest) for _, _, *rest in whole()
    ],
    "mqtt-passthrough-ts": whole("works/kiln-07/telemetry"),
    "one-metric-name-value": whole()[:4],
    "one-metric-per-record": whole()[:4],
    "otlp-json": whole(),
    "otlp-proto.hex": whole(),
    "prometheus-kafka-adapter": whole("kiln-07:9100")[:4],
    "telegraf-influx": whole(name="kiln.{}"),
    "telegraf-json": whole(name="kiln.{}"),
}


def test_every_sample_gives_its_feed_streams_times_and_values(data):
    found = {}
    for path in (data / "records").glob("*.tsv"):
        pairs = [line.split("\t") for line in path.read_text().splitlines()]
        found[path.stem] = sorted(
            (feed, at, *each)
            for key, value in pairs
            for feed, at, values in rows(
                bytes.fromhex(value) if ".hex" in path.name else value, key
            )
            for each in values.items()
        )
    assert found == {name: sorted(expected) for name, expected in SAMPLES.items()}


POINT = {"timeUnixNano": NS, "attributes": attributes({"core": "0"})}
OTLP = otlp(
    [
        {"name": "heat", "gauge": {"dataPoints": [POINT | {"asDouble": 0.0}]}},
        {"name": "sent", "sum": {"isMonotonic": True, "dataPoints": [POINT | {"asInt": "-7"}]}},
        {"name": "gone", "gauge": {"dataPoints": [POINT | {"asDouble": 0, "flags": 1}]}},
        {"name": "nan", "gauge": {"dataPoints": [POINT | {"asDouble": "NaN"}]}},
        {"name": "a", "histogram": {"dataPoints": [{"timeUnixNano": NS, "count": "4", "sum": 2}]}},
        {"name": "b", "exponentialHistogram": {"dataPoints": [{"timeUnixNano": NS}]}},
        {"name": "c", "summary": {"dataPoints": [{"timeUnixNano": NS, "count": 1, "sum": 3}]}},
    ],
    {"host.name": "h", "os.type": "linux", "service.instance.id": "9f", "process.pid": "12"},
)
FROM_OTLP = {"heat{core=0}": 0, "sent_total{core=0}": -7, "a_count": 4, "b_count": 0, "c_count": 1}
TELEGRAF = {"name": "m", "tags": {"host": "h"}, "timestamp": T}
DECIMALS = {
    "type": "struct",
    "fields": [
        {"field": "a", "name": "org.apache.kafka.connect.data.Decimal", "parameters": {"scale": 2}},
        {"field": "b", "name": "io.debezium.data.VariableScaleDecimal", "type": "struct"},
    ],
}
CHANGE = {"op": "u", "before": {"a": 0}, "source": {"table": "t", "ts_ms": 1000 * T, "lsn": 5}}

# A record with no key, and the values that it gives feed h at time T.
SOUND = [
    (
        f"m,host=h a=1,b=-1.5e+3,c=.5,d=-4i,e=9u {NS}",
        {"m.a": 1, "m.b": -1500, "m.c": 0.5, "m.d": -4, "m.e": 9},
    ),
    (f"m,host=h a=t,b=True,c=FALSE,d=f {T}", {"m.a": 1, "m.b": 1, "m.c": 0, "m.d": 0}),
    (f'm,host=h s="a, b=2 \\"c\\"\nd\\\\",value=3,n="5" {T}000', {"m": 3}),
    (rf"a\ b\,c,host=h,k\==v\ \,w f\ g=1 {T}000000", {"a b,c.f g{k==v ,w}": 1}),
    (f'"m",path=C:\\x,host=h ü=1 {NS}\r\n', {'"m".ü{path=C:\\x}': 1}),
    (f"# note\n\nm,z=1,host=h,a=2 x=1 {NS}\nn,host=h y=2 {NS}\n", {"m.x{a=2,z=1}": 1, "n.y": 2}),
    (f"disk,device=sda,host=h used=1 {NS}", {"disk.used{device=sda}": 1}),
    (f"h.cpu.idle 9e1 {T}\r\nh.cpu.user nan {T}\r\nh.up -1 {T}.0", {"cpu.idle": 90, "up": -1}),
    (f"collectd.h.load 1 {T}", {"load": 1}),
    (f"disk.used;rack=a1;server=h 5 {T}", {"disk.used{rack=a1}": 5}),
    (OTLP, FROM_OTLP),
    (as_protobuf(OTLP), FROM_OTLP),
    (OTLP | {"later": 1}, FROM_OTLP),
    (TELEGRAF | {"fields": {"on": True, "text": "7", "time": 2}}, {"m.on": 1, "m.time": 2}),
    (
        {"metrics": [TELEGRAF | {"fields": {"a": 1}}, TELEGRAF | {"fields": {"b": 2}}]},
        {"m.a": 1, "m.b": 2},
    ),
    ([TELEGRAF | {"fields": {"a": 1}}, TELEGRAF | {"fields": {"b": 2}}], {"m.a": 1, "m.b": 2}),
    (f'{{"host":"h","ts":{T},"a":1}}\n{{"host":"h","ts":{T},"b":NaN,"c":2}}', {"a": 1, "c": 2}),
    (f'\ufeff{{"host":"h","ts":{T},"a":1}}', {"a": 1}),
    (
        [
            {
                "values": [1, None],
                "dsnames": ["rx", "tx"],
                "time": T,
                "interval": 10,
                "host": "h",
                "plugin": "interface",
                "plugin_instance": "eth0",
                "type": "if_octets",
            }
        ],
        {"interface-eth0.if_octets.rx": 1},
    ),
    (
        {
            "schema": DECIMALS,
            "payload": {"host": "h", "ts": T, "a": "/Bg=", "b": {"scale": 1, "value": "ew=="}},
        },
        {"a": -10, "b": 12.3},
    ),
    (CHANGE | {"after": {"id": 1, "kiln_id": "h", "a": 2}}, {"a": 2}),
    ({"schema": None, "payload": CHANGE | {"after": '{"a": 2, "host": "h"}'}}, {"a": 2}),
    (CHANGE | {"after": {"recorded_at": T * 10**6, "a": 2, "host": "h"}, "source": {}}, {"a": 2}),
    (
        {
            "topic": "w/h/inlet",
            "clientid": "h",
            "payload": "eyJhIjoxfQ==",
            "timestamp": T,
            "qos": 1,
        },
        {"inlet.a": 1},
    ),
    ({"topic": "h/temp", "payload": "21.5", "timestamp": T}, {"temp": 21.5}),
    (
        {
            "topic": "up",
            "clientid": "gw",
            "payload": {"device": "h", "ts": T, "a": 1},
            "timestamp": 5,
        },
        {"a": 1},
    ),
    (
        {
            "labels": {"__name__": "up", "instance": "h"},
            "value": "1",
            "timestamp": "2026-12-20T00:00:00Z",
        },
        {"up": 1},
    ),
    (
        {
            "metric": "disk",
            "value": 1,
            "mount": "/",
            "unit": "%",
            "status": "ok",
            "host": "h",
            "time": T,
        },
        {"disk{mount=/}": 1},
    ),
    (
        {"metric": "a", "value": "2", "tags": {"host": "h", "core": 1}, "timestamp": T},
        {"a{core=1}": 2},
    ),
    (
        {
            "deviceId": "h",
            "@timestamp": "2026-12-20T01:00:00+01:00",
            "state": "hot",
            "seq": 4,
            "a": "1.5",
        },
        {"a": 1.5},
    ),
    (
        {
            "meta": {"device_id": "h", "ts": T, "size": 9},
            "data": {"fan": {"rpm": {"value": 9}}, "v": [1, 2]},
        },
        {"fan.rpm": 9, "v.0": 1, "v.1": 2},
    ),
    (
        {
            "device": {"id": "h"},
            "ts": T,
            "readings": [{"name": "a", "value": 1}, {"sensor": "b", "value": 2}],
        },
        {"a": 1, "b": 2},
    ),
    (
        {"device": "h", "date": "2026-12-20", "time": "00:00:00", "site": "s", "t": 20.5},
        {"t{site=s}": 20.5},
    ),
    ({"host": "h", "timestamp": T, "time": 0.25}, {"time": 0.25}),
    (b"\0\0\0\0\2" + as_bytes({"host": "h", "ts": T, "a": 1}), {"a": 1}),
]


@pytest.mark.parametrize(("value", "expected"), SOUND, ids=range(len(SOUND)))
def test_sound_records(value, expected):
    assert rows(value) == [("h", T, expected)]


@pytest.mark.parametrize("value", ["m,host=h a=1", "h.a 1 -1", "h.a 1", {"host": "h", "a": 1}])
def test_a_record_with_no_time_takes_kafkas(value):
    assert rows(value)[0][:2] == ("h", ARRIVED)


@pytest.mark.parametrize(
    "value",
    [
        'system,host=h uptime_format="1 day"',
        TELEGRAF | {"fields": {"uptime_format": "1 day"}},
        CHANGE | {"op": "d", "after": None},
        {"labels": {"__name__": "stale"}, "value": "NaN", "timestamp": T},
    ],
)
def test_a_sound_record_with_no_reading_is_no_fault(value):
    assert rows(value) == []


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (None, "tombstone"),
        (b"", "bad_json: it is not JSON, line protocol"),
        ("error 404", "bad_json: it is not JSON, line protocol"),
        ("m a=1_0", "bad_json: 'm a=1_0' is not Influx"),
        ("m a=1.5i", "is not Influx"),
        ("m a=-1u", "is not Influx"),
        ("m a=NaN", "is not Influx"),
        ("m,t= a=1", "is not Influx"),
        ('m a="open', "is not Influx"),
        ('m a=1 "5"', "is not Influx"),
        (b"m,t=\xff a=1", "bad_json: byte 4 is not UTF-8"),
        ("m a=1 9223372036854775806", "bad_time"),
        ('{"a": ', "bad_json: not JSON"),
        ({"a": 1, "time": "noon"}, "bad_time: 'time': 'noon' is not a date"),
        ({"level": "info", "text": "started"}, "no_values"),
        ({"resourceMetrics": [{"scopeMetrics": 1}]}, "bad_json: not OTLP metrics"),
        ({"dsnames": ["a"], "values": [], "plugin": "p"}, "bad_value"),
        ({"host": "a\nb", "a": 1}, "bad_key: tag 'host'"),
        ('{"a":' * 40 + "1" + "}" * 40, "too_large: nested"),
        (avro({"timestamp": T, "temp_c": 1, "flow": 2})[:-1], "does not fit its schema"),
        (avro({"timestamp": T, "temp_c": 1, "flow": 2}) + b"\0", "longer than its schema"),
    ],
)
def test_unsound_records_say_why(value, expected):
    assert expected in fault(value)


def test_a_bad_line_costs_a_batch_only_itself():
    for batch in (f"?\nm a=1 {T}\nm b\nm c=3 {T}", [{"ts": "?"}, {"a": 1}, {"ts": "?"}, {"c": 3}]):
        outcome = pipeline().record(record(batch))
        assert [list(values.values()) for _, _, values in outcome.rows] == [[1, 3]]
        assert "1 more of the record's parts" in outcome.reject.detail


@pytest.mark.parametrize(
    ("before", "times", "expected"),
    [
        (None, {"created_at": T - 900, "updated_at": T - 1}, T - 1),
        (None, {"created_at": T - 900, "updated_at": None}, T),
        (None, {"createdAt": T - 900}, T),
        ({"updated_at": T - 900}, {"updated_at": T - 900}, T),
        ({"measured_at": T - 900}, {"measured_at": T - 900, "updated_at": T}, T - 900),
    ],
)
def test_an_update_has_the_time_of_the_update(before, times, expected):
    change = CHANGE | {"before": before, "after": {"host": "h", "a": 1, **times}}
    assert rows(change) == [("h", expected, {"a": 1})]


def test_an_unwrapped_row_has_its_last_time_and_its_decimals():
    row = {"host": "h", "created_at": T - 9, "updated_at": T, "a": {"scale": 1, "value": "ew=="}}
    assert rows(row) == [("h", T, {"a": 12.3})]


@pytest.mark.parametrize("unscaled", ["ew==", "MDk=", "AeJA", "B1vNFQ=="])
def test_a_numeric_with_no_schema_is_named_and_the_rest_is_used(unscaled):
    texts = {"host": "K7a2", "door": "open", "mode": "AUTO", "bay": "Bay7"}
    change = CHANGE | {"after": {"price": unscaled, "a": 1, **texts}}
    outcome = pipeline().record(record(change))
    assert outcome.rows == rows(change, exclude=("price",)) == [("K7a2", T, {"a": 1})]
    assert "column 'price' looks like a NUMERIC" in outcome.reject.detail
    assert "decimal.handling.mode=double" in outcome.reject.detail


@pytest.mark.parametrize("first", [0, 1, 0x7B, 0xFF])
def test_the_collectors_hash_of_a_resource_is_no_key(first):
    metric = {"name": "a", "gauge": {"dataPoints": [{"timeUnixNano": NS, "asInt": 1}]}}
    key = bytes([first]) + random.Random(first).randbytes(15)
    assert rows(as_protobuf(otlp([metric], {})), key) == [("source", T, {"a": 1})]
    assert rows(otlp([metric], {}), "kiln-0000-0000-7")[0][0] == "kiln-0000-0000-7"


def test_a_format_that_is_set_is_the_only_one_tried():
    assert rows("flow 5", format="graphite") == [("source", ARRIVED, {"flow": 5})]
    assert "not Influx" in fault({"a": 1}, format="influx")
    assert rows(OTLP, format="otlp") == rows(as_protobuf(OTLP), format="otlp") != []


def test_avros_logical_types_unions_and_references():
    place = {"type": "record", "name": "Place", "fields": [{"name": "host", "type": "string"}]}
    money = {"type": "bytes", "logicalType": "decimal", "precision": 5, "scale": 2}
    types = {
        "time": {"type": "long", "logicalType": "timestamp-micros"},
        "cost": ["null", money],
        "absent": ["null", "double"],
        "place": place,
    }
    schema = {
        "type": "record",
        "name": "R",
        "fields": [{"name": n, "type": t} for n, t in types.items()],
    }
    datum = {
        "time": datetime.fromtimestamp(T + 0.5, UTC),
        "cost": Decimal("1.25"),
        "place": {"host": "h"},
    }
    value = avro(datum, schema)
    assert rows(value, schema=schema) == [("h", T + 0.5, {"cost": 1.25})]
    schema["fields"][-1]["type"] = "Place"
    assert avro_decoder(json.dumps(schema), [json.dumps(place)])(value[5:]) == datum | {
        "absent": None
    }


@pytest.mark.parametrize("inner", [["null", "R"], {"type": "array", "items": "null"}])
def test_a_schema_that_lets_a_short_record_be_endless_is_refused(inner):
    with pytest.raises(UnreadableError):
        avro_decoder(
            json.dumps({"type": "record", "name": "R", "fields": [{"name": "a", "type": inner}]})
        )


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        ({"timestamp": T, "a": 1}, None),
        (b"\xff\xfe", None),
        ("m a=1", "Influx line protocol"),
        ("a.b 1 2", "Graphite's plain text"),
        (as_protobuf(OTLP), "OTLP metrics in protobuf"),
        (
            avro({"timestamp": T, "temp_c": 1, "flow": 2}),
            "Avro in Confluent's wire format (schema 1)",
        ),
        ({"metrics": [TELEGRAF | {"fields": {}}]}, "Telegraf's JSON"),
        ({"metric": "a", "value": 1}, "JSON with a metric's name and value"),
        ({"data": {"a": 1}}, "nested JSON"),
    ],
)
def test_what_a_record_looks_like(value, expected):
    assert recognise(as_bytes(value)) == expected


ODD = [
    None,
    True,
    -1,
    10**400,
    1e308,
    float("nan"),
    "",
    "\ud800",
    "9" * 5000,
    [],
    [[]],
    {},
    [{}],
    {"": {}},
]


def with_an_odd_part(document, chance):
    if chance.random() < 0.12:
        return chance.choice(ODD)
    if isinstance(document, list):
        return [with_an_odd_part(each, chance) for each in document]
    if isinstance(document, dict):
        rename = lambda key: chance.choice(["", "\ud800", "value", "ts", *[key] * 60])  # noqa: E731
        return {rename(key): with_an_odd_part(each, chance) for key, each in document.items()}
    return document


def damaged(value, chance):
    if isinstance(value, dict | list) and chance.random() < 0.7:
        return as_bytes([with_an_odd_part(value, chance)])[1:-1]
    data = bytearray(as_bytes(value))
    for _ in range(chance.randint(1, 3)):
        at, width = chance.randrange(len(data) + 1), chance.choice([0, 1, 1, 9])
        marks = bytes(chance.choices(b'\\", =;\n\0{}[]:.-e9\xff', k=chance.randint(0, 3)))
        data[at : at + width] = chance.choice([marks, chance.randbytes(1), data[at : at + 20] * 3])
    return bytes(data)


@pytest.mark.slow
def test_damaged_records_give_rows_or_rejects_and_never_raise():
    chance, roster, seen = random.Random(15), Roster(IngestSettings(), {}), set()
    seeds = [value for value, _ in SOUND] + [avro({"timestamp": T, "temp_c": 1, "flow": 2})]
    forms = ("auto",) * 8 + ("json", "influx", "graphite", "otlp", "confluent")
    readers = [reader(format=form) for form in forms] + [reader(feed=("host", "@name[0]", "@key"))]
    for _ in range(20_000):
        value = damaged(chance.choice(seeds), chance)
        key = chance.choice([None, damaged({"schema": {}, "payload": {"host": "k"}}, chance)])
        recognise(value)
        outcome = outcome_of(chance.choice(readers).read(record(value, key)), roster)
        for feed, at, values in msgspec.json.decode(msgspec.json.encode(outcome))[0]:
            assert 0 < len(feed) <= 200
            assert -2.3e9 < at < 7.3e9
            assert all(0 < len(name) <= 200 and abs(each) <= 1e30 for name, each in values.items())
        seen.add(outcome.reject and outcome.reject.reason)
    assert seen >= {None, "bad_json", "bad_time", "bad_key", "bad_value", "no_values"}


@pytest.mark.parametrize(
    "piece",
    ["\\", " ", "\n", "9", "[", "#", ",a=1", 'm a="\n', 'a="\n",', ";a=b", "a.b 1 x\n", "\n\1\n"],
)
def test_a_long_run_of_one_thing_takes_little_time(piece):
    began = time.process_time()
    for start in ("", "m a=", "m", "a.b 1 ", '{"ts":"'):
        for form in ("auto", "influx", "graphite"):
            reader(format=form).read(record(start + piece * (300_000 // len(piece)) + '?"}'))
    assert time.process_time() - began < 10
