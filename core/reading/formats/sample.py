"""What every format is read into, and the times and numbers that they share."""

import re
from base64 import b64decode
from datetime import UTC, date, tzinfo
from decimal import Decimal
from typing import Any, Literal

from msgspec import Struct

from tracec.core.rejects import cause_of
from tracec.core.times.calendar import LATEST
from tracec.core.times.parsing import parse_moment, split_epoch
from tracec.core.values import shown
from tracec.schemas.errors import TracecError
from tracec.schemas.limits import MAX_MAGNITUDE
from tracec.schemas.rows import Reason

Tags = tuple[tuple[str, str], ...]
MetricType = Literal["counter", "gauge", "histogram", "summary", "untyped"]

FAILED = "tracec failed to read it"
# After this many bad lines, the rest of a record is not worth reading.
MAX_BAD_LINES = 100
NUMBER = r"[-+]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?"
_IS_NUMBER = re.compile(NUMBER, re.ASCII).fullmatch


class OtlpDetails(Struct, gc=False):
    """What OTLP says of a sample beyond its tags and fields."""

    unit: str
    # The attributes that tell its sender from others, whether or not they are among the tags.
    sender: Tags
    # When the counting began, if it says.
    start: float | None
    # Whether it counts only since the last point.
    is_delta: bool
    # By bound, the observations up to it; or by quantile, its value.
    parts: dict[str, float]


class RawSample(Struct, gc=False):
    """Numbers that share a measurement, tags and a time."""

    # The measurement, or "" if the fields stand alone.
    name: str
    tags: Tags
    fields: dict[str, float]
    # In seconds since 1970, if the record says.
    time: float | None
    # The client that sent it, if a bridge says. It names the feed if no tag does.
    client: str = ""
    # A field that may name the device, with its value, for when nothing else does.
    clue: tuple[str, str] | None = None
    # path: the name may hold the host, as in Graphite. row: the key is a table's, and no device.
    kind: Literal["plain", "path", "row"] = "plain"
    # Set for a metric of Prometheus or OpenTelemetry. x_bucket, x_sum and x_count have x's.
    type: MetricType | None = None
    point: OtlpDetails | None = None
    # The user asked for it by name, so no default leaves it out.
    chosen: bool = False


class ParseOptions(Struct, frozen=True):
    """What the user has said of the records."""

    time_field: str | None = None
    # Fields to keep as tags, whatever they hold.
    tags: frozenset[str] = frozenset()
    # The zone of times that are written with no offset.
    zone: tzinfo = UTC


class UnreadableError(Exception):
    """Why a record, or one part of it, cannot be used."""

    def __init__(self, reason: Reason, detail: str, stream: str = "") -> None:
        self.reason: Reason = reason
        self.detail = detail
        # Set if this stream is all that is lost.
        self.stream = stream


def fault_of(error: Exception, feed: str = "") -> UnreadableError:
    """Any error in reading a record is that record's, unless it is one for the operator."""
    if isinstance(error, UnreadableError):
        return error
    if isinstance(error, TracecError):
        raise error
    where = f" for feed {shown(feed)}" if feed else ""
    return UnreadableError("bad_value", f"{FAILED}{where} ({cause_of(error)})")


# One bad line or item does not cost a batch its others.
Part = RawSample | UnreadableError


def number_of(value: Any) -> float | None:
    """A reading as a number. True is 1; text that is no number, NaN and infinities are None."""
    if isinstance(value, str):
        value = float(value) if _IS_NUMBER(value.strip(" ")) else None
    elif isinstance(value, Decimal):
        value = float(value)
    if isinstance(value, int | float) and -MAX_MAGNITUDE <= value <= MAX_MAGNITUDE:
        return float(value)
    return None


def decimal_of(unscaled: str | bytes, scale: Any) -> Decimal:
    """Kafka Connect writes a decimal as its unscaled bytes, which JSON has in base64."""
    if len(unscaled) > 1000:
        raise ValueError
    data = b64decode(unscaled, validate=True) if isinstance(unscaled, str) else unscaled
    return Decimal(int.from_bytes(data, signed=True)).scaleb(-int(scale))


def tags_of(found: dict[Any, Any]) -> Tags:
    """Sorted, as text, and without the empty ones, which every format treats as absent."""
    pairs = [(str(name), text) for name, value in found.items() if (text := text_of(value))]
    return tuple(sorted(pairs))


def text_of(value: Any) -> str:
    if type(value) is str:
        return value
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value is None or isinstance(value, dict | list | bytes) else str(value)


def seconds_of(value: Any, zone: tzinfo = UTC) -> float:
    """A time in seconds since 1970, to the microsecond. A number's size gives its unit.

    >>> seconds_of(1797724800250), seconds_of("2026-12-20 01:00:00.25+01:00")
    (1797724800.25, 1797724800.25)
    """
    if type(value) is int and 0 <= value <= LATEST:
        return value
    try:
        if isinstance(value, str) and _IS_NUMBER(value):
            value = int(value) if value.isdigit() and len(value) < 30 else float(value)
        if type(value) is int or type(value) is float:
            whole, fraction = split_epoch(value)
        elif isinstance(value, str | date):
            whole, fraction = parse_moment(str(value), zone)
        else:
            raise ValueError(f"{shown(value)} is not a time")
    except (ValueError, OverflowError) as error:
        raise UnreadableError("bad_time", str(error)) from None
    return round(whole + fraction, 6) if fraction else whole
