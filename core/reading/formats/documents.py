"""JSON from the senders that tracec knows. Any other document is left to `nested`."""

import json
import re
from base64 import b64decode
from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal
from typing import Any, NamedTuple

import msgspec

from tracec.core.reading.formats import nested, otlp, words
from tracec.core.reading.formats.sample import (
    ParseOptions,
    Part,
    RawSample,
    UnreadableError,
    read_each,
    too_deep,
)
from tracec.core.reading.formats.scalars import decimal_of, number_of, seconds_of, tags_of, text_of
from tracec.core.rejects import printable
from tracec.core.values import shown
from tracec.schemas.limits import MAX_MAGNITUDE, MAX_NESTING

Document = dict[str, Any]

_NUMBERS = frozenset({int, float, bool, Decimal})
_decode = msgspec.json.Decoder().decode
# Parts of an MQTT topic that say nothing of what was measured.
_ROUTING = {*words.WRAPPERS, "state", "status", "up", "event", "events"}
# Base64 of up to 14 bytes. Three bytes need no padding, so _WORD rules out short words.
_BASE64 = re.compile(r"(?:[\w+/]{4}){0,4}[\w+/]{2}[\w+/=]=|[A-Za-z\d+/]{4}", re.ASCII)
_WORD = re.compile(r"[A-Z]?[a-z/]*\d*|[A-Z/]+\d*")


def parse(data: bytes | str) -> Any:
    """One JSON value, or a list of those on several lines."""
    try:
        try:
            return _decode(data)
        except ValueError:
            pass
        try:
            # Slower, but it takes NaN and a byte-order mark, which real producers send.
            return _without_surrogates(json.loads(data))
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
        return [_without_surrogates(json.loads(line)) for line in data.splitlines() if line.strip()]
    except RecursionError:
        raise too_deep() from None
    except ValueError as error:
        raise UnreadableError("bad_json", f"not JSON: {str(error)[:200]}") from None


def _without_surrogates(value: Any) -> Any:
    """Python's own parser lets half a surrogate pair through, which nothing could write again."""
    if isinstance(value, dict):
        return {printable(key): _without_surrogates(each) for key, each in value.items()}
    if isinstance(value, list):
        return list(map(_without_surrogates, value))
    return printable(value) if isinstance(value, str) else value


def read(document: Any, options: ParseOptions, depth: int = 0) -> list[Part]:
    """The samples in a decoded document, be it from JSON or from Avro."""
    if depth > MAX_NESTING:
        raise too_deep()
    document = unwrap_batch(document)
    if isinstance(document, list) and any(isinstance(item, dict) for item in document):
        return read_each(document, lambda item: read(item, options, depth + 1))
    if sender := sender_of(document):
        return sender.read(document, options, depth + 1)
    parts = nested.read(document, options)
    named = any(isinstance(part, RawSample) and part.name for part in parts)
    if not named and all(isinstance(part, RawSample) and not part.fields for part in parts):
        raise UnreadableError("no_values", "it holds no number to watch")
    return parts


def unwrap_batch(document: Any) -> Any:
    """Telegraf sends a batch as {"metrics": [...]}."""
    is_batch = isinstance(document, dict) and document.keys() == {"metrics"}
    return document["metrics"] if is_batch else document


def _telegraf(document: Document, options: ParseOptions, depth: int) -> list[Part]:
    given, tags, stamp = document["fields"], document["tags"], document.get("timestamp")
    if not isinstance(given, dict) or not isinstance(tags, dict):
        return nested.read(document, options)
    fields = {
        name: float(value)
        for name, value in given.items()
        if type(value) in _NUMBERS and -MAX_MAGNITUDE <= value <= MAX_MAGNITUDE
    }
    tags = tags | {name: given[name] for name in options.tags if name in given}
    time = None if stamp is None else seconds_of(stamp, options.zone)
    return [RawSample(text_of(document["name"]), tags_of(tags), fields, time)]


def _collectd(document: Document, options: ParseOptions, depth: int) -> list[Part]:
    names, values, stamp = document["dsnames"], document["values"], document.get("time")
    if not (isinstance(names, list) and isinstance(values, list) and len(names) == len(values)):
        raise UnreadableError("bad_value", "collectd's dsnames and values do not pair up")
    # As collectd names them itself: plugin-instance, then type-instance.
    plugin, kind = (
        "-".join(filter(None, map(text_of, (document.get(of), document.get(f"{of}_instance")))))
        for of in ("plugin", "type")
    )
    fields = _numbers(dict(zip(map(text_of, names), values, strict=True)))
    time = None if stamp is None else seconds_of(stamp)
    return [RawSample(f"{plugin}.{kind}", tags_of({"host": document.get("host")}), fields, time)]


def _connect(document: Document, options: ParseOptions, depth: int) -> list[Part]:
    try:
        payload = _with_decimals(document["payload"], document["schema"])
    except (ValueError, ArithmeticError, LookupError, TypeError, AttributeError, RecursionError):
        raise UnreadableError("bad_value", "the payload does not fit Connect's schema") from None
    if payload is None:
        raise UnreadableError("tombstone", "the envelope has no payload")
    return read(parse(payload) if isinstance(payload, str) else payload, options, depth)


def _with_decimals(value: Any, schema: Any) -> Any:
    if value is None or not isinstance(schema, dict):
        return value
    name = schema.get("name")
    if name == "org.apache.kafka.connect.data.Decimal" and isinstance(value, str):
        return decimal_of(value, schema["parameters"]["scale"])
    if name == "io.debezium.data.VariableScaleDecimal":
        return decimal_of(value["value"], value["scale"])
    if schema.get("type") == "bytes":
        return None
    if schema.get("type") == "array":
        return [_with_decimals(item, schema.get("items")) for item in value]
    if schema.get("type") == "struct":
        inner = {each["field"]: each for each in schema.get("fields", ())}
        return {key: _with_decimals(each, inner.get(key)) for key, each in value.items()}
    return value


def _debezium(document: Document, options: ParseOptions, depth: int) -> list[Part]:
    row, source = document["after"], document["source"]
    if not isinstance(source, dict):
        return nested.read(document, options)
    # A deleted row has no values.
    if row is None:
        return []
    stamp = source.get("ts_ms") or document.get("ts_ms")
    outer = RawSample("", (), {}, seconds_of(stamp) if stamp else None, kind="row")
    # MongoDB's connector gives the row as text.
    row = parse(row) if isinstance(row, str) else row
    if not isinstance(row, dict):
        return nested.read(row, options, outer)
    if document["op"] == "u":
        row = _without_old_times(row, document.get("before"), options)
    return [*nested.read(row, options, outer), *_undecodable(row, options)]


def _without_old_times(row: Document, before: Any, options: ParseOptions) -> Document:
    """Drop the columns that cannot be an update's time: `created_at`, an unchanged `updated_at`."""

    def is_old(column: str) -> bool:
        word = words.snake_case(column[:100])
        is_same = isinstance(before, dict) and before.get(column) == row[column]
        return word == "created_at" or (word in words.UPDATES and is_same)

    return {name: v for name, v in row.items() if name == options.time_field or not is_old(name)}


def _undecodable(row: Document, options: ParseOptions) -> list[Part]:
    """Without the schema, a NUMERIC column has no scale, so its value cannot be known."""
    return [
        UnreadableError(
            "bad_value",
            f"column {shown(name)} looks like a NUMERIC in base64, whose scale is only in the "
            "schema. Set the connector's decimal.handling.mode=double, or list the column in "
            "ingest.exclude",
            name,
        )
        for name, value in row.items()
        if isinstance(value, str) and _BASE64.fullmatch(value) and not _WORD.fullmatch(value)
        if name not in options.tags and not words.is_no_reading(name[:100])
    ]


def _mqtt(document: Document, options: ParseOptions, depth: int) -> list[Part]:
    topic, payload = text_of(document["topic"]), document["payload"]
    client = text_of(document.get("clientid") or document.get("client_id"))
    if isinstance(payload, str):
        with suppress(ValueError):
            if number_of(payload) is None:
                payload = b64decode(payload, validate=True).decode()
        payload = parse(payload)
    levels = topic.split("/")
    if client in levels:
        levels = levels[levels.index(client) + 1 :]
    elif not client:
        # The topic is then all that names the device; a bare number's last level names the stream.
        cut = len(levels) - (len(levels) > 1 and not isinstance(payload, dict | list))
        client, levels = "/".join(levels[:cut]), levels[cut:]
    stamp = document.get("timestamp") or document.get("publish_received_at")
    outer = RawSample(
        name=".".join(level for level in levels if level and level not in _ROUTING),
        tags=tags_of({name: document.get(name) for name in options.tags}),
        fields={},
        time=seconds_of(stamp, options.zone) if stamp else None,
        client=client,
    )
    return nested.read(payload, options, outer)


def _prometheus(document: Document, options: ParseOptions, depth: int) -> list[Part]:
    labels, stamp = document["labels"], document["timestamp"]
    if not isinstance(labels, dict) or "__name__" not in labels:
        return nested.read(document, options)
    tags = dict(labels)
    name, fields = text_of(tags.pop("__name__")), _numbers({"value": document["value"]})
    return [RawSample(name, tags_of(tags), fields, seconds_of(stamp, options.zone), type="untyped")]


def _numbers(found: dict[str, Any]) -> dict[str, float]:
    return {name: n for name, value in found.items() if (n := number_of(value)) is not None}


class Sender(NamedTuple):
    # A document with all of these keys is the sender's.
    keys: set[str]
    description: str
    read: Callable[[Document, ParseOptions, int], list[Part]]


_SENDERS = (
    Sender({"name", "tags", "fields"}, "Telegraf's JSON", _telegraf),
    Sender({"schema", "payload"}, "Kafka Connect's JSON envelope", _connect),
    Sender({"op", "after", "source"}, "a Debezium change event", _debezium),
    Sender({"dsnames", "values", "plugin"}, "collectd's JSON", _collectd),
    Sender({"topic", "payload"}, "an MQTT bridge's JSON", _mqtt),
    Sender({"labels", "value", "timestamp"}, "the Prometheus adapter's JSON", _prometheus),
    Sender({"resourceMetrics"}, "OTLP metrics in JSON", lambda d, o, _: otlp.read_json(d, o)),
)


def sender_of(document: Any) -> Sender | None:
    if isinstance(document, dict):
        for sender in _SENDERS:
            if document.keys() >= sender.keys:
                return sender
    return None


def first_sender(document: Any) -> Sender | None:
    """The sender of a document, or of the first in a batch."""
    document = unwrap_batch(document)
    return sender_of(document[0] if document and isinstance(document, list) else document)
