"""From a record, or a file's row, to a Row, a Forecast or a BadRow. It never raises."""

import json
import re
from collections.abc import Mapping
from functools import lru_cache
from itertools import accumulate
from typing import Any

import msgspec

from tracec.core.rows.times import parse_instant, parse_settlement
from tracec.core.rows.values import folded, nearest, parse_value, shown
from tracec.schemas.limits import (
    MAX_MAGNITUDE,
    MAX_NESTING,
    MAX_RECORD_BYTES,
    REJECT_ROW_LENGTH,
)
from tracec.schemas.rows import (
    DATE_COLUMN,
    FORECAST_COLUMN,
    PERIOD_COLUMN,
    TIME_COLUMN,
    BadRow,
    Decoded,
    Forecast,
    Reason,
    Row,
)

_ROLES = (DATE_COLUMN, PERIOD_COLUMN, TIME_COLUMN, FORECAST_COLUMN)
_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_ABSENT = object()
_decode_json = msgspec.json.Decoder().decode


class RefusalError(Exception):
    """Why a record cannot be used."""

    def __init__(self, reason: Reason, detail: str) -> None:
        self.reason: Reason = reason
        self.detail = detail


def excerpt(data: bytes | None) -> str:
    """The start of a record, as text."""
    return (data or b"")[: 4 * REJECT_ROW_LENGTH].decode(errors="backslashreplace")[
        :REJECT_ROW_LENGTH
    ]


def is_forecast(indicator: Any) -> bool:
    return isinstance(indicator, str) and indicator.strip().upper() in ("F", "FORECAST")


def is_unfilled(nd: Any, tsd: Any) -> Any:
    """Whether NESO has yet to fill in a row that it marks as actual. It takes arrays too.

    National demand is never zero, and TSD then holds only the 500 MW allowed for station load.
    """
    return (nd == 0) & (tsd == 500)


def parse_record(data: bytes | None) -> dict[str, Any]:
    """The JSON object in a record. Raises RefusalError."""
    if data is None:
        raise RefusalError("tombstone", "the record has no value")
    if len(data) > MAX_RECORD_BYTES:
        raise RefusalError("too_large", f"{len(data):,} bytes; the limit is {MAX_RECORD_BYTES:,}")
    if data.count(b"{") + data.count(b"[") > MAX_NESTING:
        brackets = re.findall(rb"[][{}]", _STRING.sub(b"", data))
        if max(accumulate(1 if b in b"[{" else -1 for b in brackets), default=0) > MAX_NESTING:
            raise RefusalError("too_large", f"nested more than {MAX_NESTING} deep")
    try:
        found = _decode_json(data)
    except ValueError:
        # Slower, but it takes NaN and a byte-order mark, which real producers send.
        try:
            found = json.loads(data)
        except (ValueError, RecursionError) as error:
            raise RefusalError("bad_json", f"not JSON: {str(error)[:200]}") from None
    if not isinstance(found, dict):
        raise RefusalError("bad_json", f"a row is a JSON object, not {shown(found)}")
    return found


def decode_record(
    data: bytes | None, streams: tuple[str, ...], source: str = "", position: int = 0
) -> Decoded:
    """Decode the value of a record.

    >>> decode_record(b'{"timestamp": "1970-01-01T00:05:00Z", "A": "2"}', ("a", "b"))
    Row(time=300, values=(2.0, None), source='', position=0)
    """
    try:
        return _row(parse_record(data), streams, source, position)
    except RefusalError as error:
        return BadRow(error.reason, error.detail, excerpt(data), source, position)


def decode_fields(
    fields: Mapping[str, Any], streams: tuple[str, ...], source: str = "", position: int = 0
) -> Decoded:
    """Decode a row that is already a mapping of column to value."""
    try:
        return _row(fields, streams, source, position)
    except RefusalError as error:
        return BadRow(error.reason, error.detail, excerpt(as_json(fields)), source, position)


def absent_streams(data: bytes | None, streams: tuple[str, ...]) -> list[str]:
    """For each stream that a record does not name, words that say so, with the nearest match."""
    try:
        names = tuple(parse_record(data))
    except RefusalError:
        return []
    keys = _spellings(names, streams)
    others = [name for name in names[:100] if name not in keys]
    pairs = zip(streams, keys[len(_ROLES) :], strict=True)
    return [
        f"no {shown(stream)}{nearest(stream, others)}" for stream, key in pairs if key is _ABSENT
    ]


def as_json(fields: Mapping[str, Any]) -> bytes:
    try:
        return msgspec.json.encode(fields, enc_hook=str)
    except (TypeError, ValueError):
        return ascii(fields).encode()


def _spellings(keys: tuple[Any, ...], streams: tuple[str, ...]) -> tuple[Any, ...]:
    """The key that holds each role and each stream: its exact name, else one like it."""
    by_fold = {folded(key): key for key in keys if isinstance(key, str)}
    exact = set(keys)
    # A key that is one stream's exact name is not also a loose spelling of another's.
    loose = {fold: key for fold, key in by_fold.items() if key not in streams}
    return tuple(n if n in exact else loose.get(folded(n), _ABSENT) for n in _ROLES + streams)


_known_spellings = lru_cache(maxsize=32)(_spellings)


def _row(
    fields: Mapping[str, Any], streams: tuple[str, ...], source: str, position: int
) -> Row | Forecast:
    keys = _known_spellings(tuple(fields), streams)
    day, period, timestamp, indicator, *cells = map(fields.get, keys)
    if indicator is not None and is_forecast(indicator):
        return Forecast()
    try:
        if day is not None and (period is not None or timestamp is None):
            time = parse_settlement(day, period)
        elif timestamp is not None:
            time = parse_instant(timestamp)
        else:
            raise ValueError(f"it has neither {TIME_COLUMN} nor {DATE_COLUMN} and {PERIOD_COLUMN}")
    except ValueError as error:
        raise RefusalError("bad_time", str(error)) from None
    if cells[0] is None and all(key is _ABSENT for key in keys[len(_ROLES) :]):
        hint = nearest(streams[0], map(str, list(fields)[:100]))
        raise RefusalError("no_values", f"it has none of feed.streams, such as {streams[0]}{hint}")
    values: list[float | None] = []
    for stream, cell in zip(streams, cells, strict=True):
        if (type(cell) is int or type(cell) is float) and -MAX_MAGNITUDE <= cell <= MAX_MAGNITUDE:
            values.append(cell + 0.0)
            continue
        try:
            values.append(parse_value(cell))
        except ValueError as error:
            raise RefusalError("bad_value", f"{stream}: {error}") from None
    return Row(time, tuple(values), source, position)
