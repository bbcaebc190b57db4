"""Wire formats: a file for each, from bytes to samples.

>>> recognise(b"kiln,host=kiln-7 temp_c=61.5")
'Influx line protocol'
"""

import re
from typing import Any

from tracec.core.reading.formats import confluent, documents, graphite, influx, otlp, words
from tracec.core.reading.formats.confluent import Schemas
from tracec.core.reading.formats.sample import ParseOptions, Part, UnreadableError, fault_of
from tracec.core.reading.formats.scalars import NUMBER
from tracec.schemas.ingest import Format

# Batches are far larger than rows. This is above what a broker takes by default, decompressed.
MAX_SOURCE_BYTES = 16 << 20

_JSON = re.compile(rb"(?:\xef\xbb\xbf)?\s*+(?:[\[{]|(?:%b|true|false)\s*+\Z)" % NUMBER.encode())
_DESCRIPTIONS = {
    "influx": "Influx line protocol",
    "graphite": "Graphite's plain text",
    "otlp": "OTLP metrics in protobuf",
}


def format_of(data: bytes) -> Format | None:
    """The format that a record's first bytes suggest."""
    if data[:1] == b"\n" and otlp.matches_protobuf(data):
        return "otlp"
    if _JSON.match(data):
        return "json"
    if confluent.matches(data):
        return "confluent"
    text = data[:4096].decode(errors="replace")
    if influx.matches(text):
        return "influx"
    if graphite.matches(text):
        return "graphite"
    # The second line is tried too, so that a bad first line does not spoil a batch.
    text = text.partition("\n")[2]
    return "influx" if influx.matches(text) else "graphite" if graphite.matches(text) else None


def read(data: bytes, form: Format, options: ParseOptions, schemas: Schemas) -> list[Part]:
    """A record's samples, and what was wrong with any part of it."""
    try:
        if len(data) > MAX_SOURCE_BYTES:
            detail = f"{len(data):,} bytes; the limit is {MAX_SOURCE_BYTES:,}"
            raise UnreadableError("too_large", detail)
        match format_of(data) if form == "auto" else form:
            case "influx":
                return influx.read(data.decode())
            case "graphite":
                return graphite.read(data.decode())
            case "otlp" if otlp.matches_protobuf(data):
                return otlp.read_protobuf(data, options)
            case "otlp" | "json":
                return documents.read(documents.parse(data), options)
            case "confluent":
                return documents.read(unwrap(data, schemas), options)
        detail = "it is not JSON, line protocol, Graphite, OTLP or Confluent's wire format"
        return [UnreadableError("bad_json", detail)]
    except UnicodeDecodeError as error:
        return [UnreadableError("bad_json", f"byte {error.start} is not UTF-8")]
    except Exception as error:
        return [fault_of(error)]


def unwrap(data: bytes, schemas: Schemas) -> Any:
    """The document in Confluent's frame. JSON describes itself, so it needs no registry."""
    schema, body = confluent.unframe(data)
    document = _framed_json(body)
    return schemas(schema)(body) if document is None else document


def _framed_json(body: bytes) -> Any:
    try:
        return documents.parse(body) if body[:1] in (b"{", b"[", b'"') else None
    except UnreadableError:
        return None


def recognise(data: bytes) -> str | None:
    """What a foreign record looks like, in words; None for a plain row, and for what is unknown."""
    form = format_of(data)
    if form == "confluent":
        schema, body = confluent.unframe(data)
        kind = "Avro" if _framed_json(body) is None else "JSON"
        return f"{kind} in Confluent's wire format (schema {schema})"
    if form != "json":
        return _DESCRIPTIONS.get(form or "")
    try:
        return _describe(documents.parse(data))
    except UnreadableError:
        return None


def _describe(document: Any) -> str | None:
    if sender := documents.first_sender(document):
        return sender.description
    document = documents.unwrap_batch(document)
    if isinstance(document, list) and document and isinstance(document[0], dict):
        return "a batch of JSON objects"
    if not isinstance(document, dict):
        return None
    keys = {words.snake_case(key[:100]): value for key, value in document.items()}
    if keys.keys() & words.VALUES and any(isinstance(keys.get(w), str) for w in words.MEASUREMENTS):
        return "JSON with a metric's name and value"
    return "nested JSON" if any(isinstance(each, dict) for each in document.values()) else None
