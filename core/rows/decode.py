"""From a record, or a file's row, to one of the types of schemas/rows.py. It never raises."""

import json
import re
from collections.abc import Mapping
from itertools import accumulate
from typing import Any, Literal, NamedTuple

import msgspec

from tracec.core.config.shape import is_plain, shape_of
from tracec.core.rejects import excerpt
from tracec.core.rows import members
from tracec.core.rows.members import RefusalError as RefusalError
from tracec.core.times.calendar import rfc3339
from tracec.core.times.parsing import parse_moment, parse_settlement
from tracec.core.values import nearest, shown
from tracec.schemas.limits import MAX_NESTING, MAX_RECORD_BYTES
from tracec.schemas.rows import (
    DATE_COLUMN,
    PERIOD_COLUMN,
    TIME_COLUMN,
    BadRow,
    Decoded,
    Forecast,
    Reason,
    Released,
    Row,
    Sample,
)
from tracec.schemas.settings import Settings

_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_SIGNS_OF_ANOTHER_FORMAT = ("bad_json", "bad_time", "bad_columns", "no_values")
_USE_INGEST = "put it on a topic of its own, and read that with `tracec ingest --source TOPIC`"
_decode_json = msgspec.json.Decoder().decode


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
        except UnicodeError:
            raise RefusalError("bad_json", "not JSON: it is not UTF-8 text") from None
        except (ValueError, RecursionError) as error:
            raise RefusalError("bad_json", f"not JSON: {str(error)[:200]}") from None
    if not isinstance(found, dict):
        raise RefusalError("bad_json", f"a row is a JSON object, not {shown(found)}")
    return found


class Decoder(NamedTuple):
    """How one feed's records are read. It holds settings, and no state."""

    # The streams of a Row.
    streams: tuple[str, ...]
    # rows: every record is a whole Row. samples: it may have any of the streams.
    # any: NESO's records are Rows, and in others every number is a reading.
    takes: Literal["rows", "samples", "any"] = "rows"
    # Where the time is, in a record that has no timestamp.
    time_column: str | None = None

    @classmethod
    def of(cls, settings: Settings) -> "Decoder":
        """`settings` are the feed's own."""
        shape, column = shape_of(settings), settings.input.time_column
        if shape.profile == "live" and settings.feed.streams is None:
            return cls(shape.streams, "any", column)
        return cls(shape.streams, "rows" if is_plain(shape) else "samples", column)

    def record(self, data: bytes | None, source: str = "", position: int = 0) -> Decoded:
        """Decode the value of a record.

        >>> Decoder(("ND",), "any").record(b'{"timestamp": 0.5, "on": true, "site": "x"}')
        Sample(time=0.5, names=('on',), values=(1.0,))
        """
        try:
            fields = parse_record(data)
            if self.takes == "any" and members.may_be_foreign(fields) and _format_of(data):
                raise RefusalError("bad_columns", "its members are not streams")
            return self._item(fields, source, position)
        except RefusalError as error:
            detail = error.detail
            if error.reason in _SIGNS_OF_ANOTHER_FORMAT and (found := _format_of(data)):
                detail = f"it looks like {found}; {_USE_INGEST}"
            return BadRow(error.reason, detail, excerpt(data), source, position)

    def fields(self, fields: Mapping[str, Any], source: str = "", position: int = 0) -> Decoded:
        """Decode a row that is already a mapping of column to value."""
        try:
            return self._item(fields, source, position)
        except RefusalError as error:
            return BadRow(error.reason, error.detail, excerpt(as_json(fields)), source, position)

    def _item(self, fields: Mapping[str, Any], source: str, position: int) -> Decoded:
        if len(fields) == 1 and isinstance(released := fields.get("released"), list):
            return Released(tuple(members.as_name(n) for n in released if isinstance(n, str)))
        layout = members.layout_of(tuple(fields), self.streams, self.time_column)
        day, period, timestamp, indicator = map(fields.get, layout.roles)
        if indicator is not None and is_forecast(indicator):
            return Forecast()
        time, fraction = _time_of(day, period, timestamp)
        if self.takes == "any" and not layout.neso:
            names, values = members.readings(fields, layout)
            return Sample(time + fraction, names, values, source, position)
        if not layout.present:
            first = self.streams[0]
            hint = nearest(first, map(str, list(fields)[:100]))
            raise RefusalError("no_values", f"it has none of feed.streams, such as {first}{hint}")
        if self.takes == "samples":
            cells = map(fields.get, layout.present_keys)
            values = members.values_of(layout.present, cells, switches=True)
            if fraction or len(values) < len(self.streams):
                return Sample(time + fraction, layout.present, values, source, position)
            return Row(time, values, source, position)
        values = members.values_of(self.streams, map(fields.get, layout.keys), switches=False)
        if layout.demand and members.number(fields[layout.demand[0]]) == 0:
            unfilled = is_unfilled(0, members.number(fields[layout.demand[1]]))
            return Forecast() if unfilled else Row(time, values, source, position)
        return Row(time, values, source, position)


def decode_record(
    data: bytes | None, streams: tuple[str, ...], source: str = "", position: int = 0
) -> Decoded:
    """Decode the value of a record as a whole row of these streams.

    >>> decode_record(b'{"timestamp": "1970-01-01T00:05:00Z", "A": "2"}', ("a", "b"))
    Row(time=300, values=(2.0, None))
    """
    return Decoder(streams).record(data, source, position)


def as_bad_row(item: Row | Sample, reason: Reason, detail: str, streams: tuple[str, ...]) -> BadRow:
    """A decoded record that the feed cannot use, written out in a form that can be sent again."""
    names = item.names if isinstance(item, Sample) else streams
    stamp = item.time if item.time % 1 else rfc3339(int(item.time))
    text = as_json({TIME_COLUMN: stamp} | dict(zip(names, item.values, strict=True))).decode()
    return BadRow(reason, detail, text, item.source, item.position)


def absent_streams(data: bytes | None, streams: tuple[str, ...]) -> list[str]:
    """For each stream that a record does not name, words that say so, with the nearest match."""
    try:
        names = tuple(parse_record(data))
    except RefusalError:
        return []
    layout = members.layout_of(names, streams, None)
    others = [name for name in names[:100] if name not in (*layout.roles, *layout.keys)]
    return [f"no {shown(n)}{nearest(n, others)}" for n in streams if n not in layout.present]


def as_json(fields: Mapping[str, Any]) -> bytes:
    try:
        return msgspec.json.encode(fields, enc_hook=str)
    except (TypeError, ValueError):
        return ascii(fields).encode()


def _time_of(day: Any, period: Any, timestamp: Any) -> tuple[int, float]:
    try:
        if day is not None and (period is not None or timestamp is None):
            return parse_settlement(day, period), 0.0
        if timestamp is not None:
            return parse_moment(timestamp)
        raise ValueError(
            f"it has neither {TIME_COLUMN} nor {DATE_COLUMN} and {PERIOD_COLUMN}; set "
            "input.time_column, or let `tracec ingest` find its time"
        )
    except ValueError as error:
        raise RefusalError("bad_time", str(error)) from None


def _format_of(data: bytes | None) -> str | None:
    # Loaded by the first record that is not tracec's own.
    from tracec.core.reading.formats import recognise

    return recognise(data) if data else None
