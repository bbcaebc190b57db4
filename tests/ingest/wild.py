"""A sender with no manners: sound records of every format, damaged, at any cadence."""

import copy
import json
import math
import random

from tests.ingest.records import T, as_bytes, as_protobuf, avro, otlp

HALF_AN_EMOJI = "shop \ud83d"
TEXTS = [HALF_AN_EMOJI, "", " ", "\0", "a\nb", "::added", "é" * 300, "+Inf", "NaN", "1e999", "{=,}"]
TEXTS += ["2026-12-20T01:00:00", "0001-01-01T00:00:00+23:59", "timestamp", "released", "²", "٣"]
NUMBERS = [0, -1, 0.5, 5e-324, 1e30, -1e30, 1e308, 2**63, 10**400, math.nan, math.inf, True]
ODD = [*TEXTS, *NUMBERS, None, [], {}, [[]], [None], {"value": {}}, [1, "a"]]
GAPS = [0, 1e-6, 0.001, 0.4, 1, 1, 7, 10, 60, 60, 3600, 4000, 86_400, 10**7, -1, -3600]


def sound(chance, host, at):
    """A document, or a line."""
    value, name = chance.choice([chance.random(), at % 1000, 0]), f"m{chance.randrange(3)}"
    pod = f"{host}-7d9f8b6c5-x2k4{chance.choice('pqr')}"
    labels = {"job": host, "instance": f"{host}:80", "pod": pod, "namespace": "n", "le": "0.5"}
    labels = dict(chance.sample(sorted(labels.items()), chance.randint(2, 5)))
    point = {"startTimeUnixNano": T * 10**9, "timeUnixNano": int(at * 1e9)}
    spread = {"count": 4, "sum": value, "explicitBounds": [0.1, 0.5], "bucketCounts": [1, 2, 1]}
    scaled = {"count": 3, "scale": 1, "positive": {"offset": 1, "bucketCounts": [1, 2]}}
    ranks = {"count": 3, "sum": 1, "quantileValues": [{"quantile": 0.99, "value": value}]}
    kind, fields = chance.choice(
        [
            ("sum", {"asDouble": value}),
            ("gauge", {"asInt": 3}),
            ("histogram", spread),
            ("exponentialHistogram", scaled),
            ("summary", ranks),
        ]
    )
    body = {"dataPoints": [point | fields]}
    if kind == "sum":
        body |= {"isMonotonic": True, "aggregationTemporality": chance.randint(1, 2)}
    resource = {"service.name": host, "service.instance.id": pod}
    end = chance.choice(["_total", "_bucket", "_sum", "_count", ""])
    tagged = ",".join(map("=".join, labels.items()))
    schema = {"type": "struct", "fields": [{"field": "v", "type": "double"}]}
    return chance.choice(
        [
            {"name": name, "tags": {"host": host}, "fields": {"a": value}, "timestamp": at},
            {"name": name + end, "tags": labels, "fields": {"counter": value}, "timestamp": at},
            {"labels": labels | {"__name__": name + end}, "value": str(value), "timestamp": at},
            {"device": host, "timestamp": at, "metric": name, "value": value},
            {"device": host, "time": at, "a": {"b": [value, {"c": 1}]}, "ND": value},
            {"schema": schema, "payload": {"after": {"device": host, "v": value}, "ts_ms": at}},
            [{"host": host, "plugin": name, "values": [value], "dsnames": ["v"], "time": at}],
            otlp([{"name": name, "unit": "s", kind: body}], resource),
            otlp([{"name": name, "unit": "s", kind: body}], resource),
            f"{name},host={host} a={value},b=2i {int(at * 1e9)}",
            f"{name}{end},{tagged} counter={value},sum=1,count=2,0.5=1 {int(at * 1e9)}",
            f"{host}.{name}.idle;dc=x {value} {at}",
            avro({"timestamp": int(at), "temp_c": value, "flow": 1.0}),
        ]
    )


def damaged(chance, value):
    """With one part, at any depth, put out of shape."""
    if isinstance(value, dict | list) and value and chance.random() < 0.9:
        value = copy.copy(value)
        key = chance.choice(list(value) if isinstance(value, dict) else range(len(value)))
        if isinstance(value, dict) and chance.random() < 0.1:
            value[chance.choice(TEXTS)] = value.pop(key)
        else:
            value[key] = damaged(chance, value[key])
        return value
    if isinstance(value, str) and chance.random() < 0.002:
        return value + "x" * 1_100_000
    return chance.choice(NUMBERS if type(value) in (int, float) and chance.random() < 0.7 else ODD)


def scrambled(chance, data):
    at = chance.randrange(len(data) + 1)
    odd = chance.choice([chance.randbytes(2), json.dumps(chance.choice(ODD)).encode(), b"\\", b""])
    return data[:at] + odd + data[at + chance.choice([0, 1, 5, 10_000]) :]


def wild_records(seed, count, host="wild"):
    """In spells, each with its own format, cadence and share of damage."""
    chance, at = random.Random(seed), T - 60 * 86_400
    while count > 0:
        form, gaps = chance.random(), chance.sample(GAPS, chance.randint(1, 2))
        damage = chance.choice([0, 0.1, 1])
        for _ in range(min(chance.choice([3, 12, 45]), count)):
            at, count = abs(at + chance.choice(gaps)), count - 1
            value = sound(random.Random(form) if chance.random() < 0.8 else chance, host, at)
            if isinstance(value, dict | list) and chance.random() < damage:
                value = damaged(chance, value)
            if "resourceMetrics" in str(value)[:20] and chance.random() < 0.3:
                try:
                    value = as_protobuf(value)
                except Exception:
                    value = json.dumps(value)
            data = value.encode(errors="surrogatepass") if type(value) is str else as_bytes(value)
            yield scrambled(chance, data) if data and chance.random() < damage / 3 else data
