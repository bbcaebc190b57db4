"""Confluent's wire format: a schema's id, then Avro or JSON.

Byte 0 is followed by an id of 4 bytes, and byte 1 by a GUID of 16.
"""

import json
from collections.abc import Callable, Sequence
from typing import Any
from uuid import UUID

from tracec.core.reading.formats.sample import UnreadableError
from tracec.schemas.errors import SettingsError, how_to_install

SchemaId = int | UUID
Decoder = Callable[[bytes], Any]
# Looks up a schema's decoder. The caller supplies it, since it makes requests to a registry.
Schemas = Callable[[SchemaId], Decoder]

NO_REGISTRY = "it looks like Avro in Confluent's wire format; give --registry URL to read that"


def no_registry(schema: SchemaId) -> Decoder:
    raise UnreadableError("bad_json", NO_REGISTRY)


def matches(data: bytes) -> bool:
    """JSON in UTF-32 also starts with a zero byte, and must not match."""
    if data[:1] == b"\x01":
        return len(data) > 17
    return len(data) > 5 and data[0] == 0 and data[:7] != b"\0\0\0{\0\0\0"


def unframe(data: bytes) -> tuple[SchemaId, bytes]:
    if not matches(data):
        raise UnreadableError("bad_json", "it does not start with a schema's id")
    if data[0]:
        return UUID(bytes=data[1:17]), data[17:]
    return int.from_bytes(data[1:5]), data[5:]


def avro_decoder(schema: str, references: Sequence[str] = ()) -> Decoder:
    """`references` are the schemas that it names, each after those that it needs itself."""
    try:
        import fastavro
    except ImportError:
        raise SettingsError(f"to read Avro, {how_to_install('ingest')}") from None
    # fastavro has no single exception for bad input.
    try:
        named: dict[str, Any] = {}
        for text in (*references, schema):
            parsed = fastavro.parse_schema(json.loads(text), named)
        _require_bounded(parsed, named, ())
    except Exception as error:
        raise UnreadableError("bad_json", f"its schema is no use: {str(error)[:200]}") from None

    def decode(body: bytes) -> Any:
        cursor: Any = _Cursor(body)
        try:
            document = fastavro.schemaless_reader(cursor, parsed, None)
        except Exception:
            raise UnreadableError("bad_json", "the Avro does not fit its schema") from None
        if cursor.at != len(body):
            raise UnreadableError("bad_json", "the Avro is longer than its schema allows")
        return document

    return decode


def _require_bounded(schema: Any, named: dict[str, Any], within: tuple[str, ...]) -> bool:
    """Whether a value takes any bytes. Raises if a short record could exhaust stack or memory."""
    if isinstance(schema, list):
        for branch in schema:
            _require_bounded(branch, named, within)
        return True
    if isinstance(schema, str):
        return (
            _require_bounded(named[schema], named, within) if schema in named else schema != "null"
        )
    if "fields" in schema:
        if schema["name"] in within:
            raise ValueError(f"{schema['name']} contains itself")
        inside = (*within, schema["name"])
        return sum(_require_bounded(each["type"], named, inside) for each in schema["fields"]) > 0
    if "items" in schema and not _require_bounded(schema["items"], named, within):
        raise ValueError("it has an array of nothing")
    if "values" in schema:
        _require_bounded(schema["values"], named, within)
    return bool(schema["type"] != "null" and schema.get("size") != 0)


class _Cursor:
    """A file for fastavro to read, which refuses a length that goes beyond the record."""

    def __init__(self, data: bytes) -> None:
        self._data, self.at = data, 0

    def read(self, size: int) -> bytes:
        start, self.at = self.at, self.at + size
        if not start <= self.at <= len(self._data):
            raise EOFError
        return self._data[start : self.at]
