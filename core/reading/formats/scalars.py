"""Single values as senders write them: numbers, decimals, tags and times."""

import re
from base64 import b64decode
from datetime import UTC, date, tzinfo
from decimal import Decimal
from typing import Any

from tracec.core.reading.formats.sample import Tags, UnreadableError
from tracec.core.times.calendar import LATEST
from tracec.core.times.parsing import parse_moment, split_epoch
from tracec.core.values import shown
from tracec.schemas.limits import MAX_MAGNITUDE

NUMBER = r"[-+]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?"
_IS_NUMBER = re.compile(NUMBER, re.ASCII).fullmatch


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
