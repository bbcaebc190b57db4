r"""InfluxDB's line protocol, which is Telegraf's default.

    measurement[,tag=value...] field=value[,field=value...] [timestamp]

>>> read(r'kiln,site=Old\ Works temp_c=61.5,lit=t,door="shut" 1797724800000000000')[0].fields
{'temp_c': 61.5, 'lit': 1.0}
"""

import re
from functools import lru_cache

from tracec.core.reading.formats.sample import (
    MAX_BAD_LINES,
    Part,
    RawSample,
    Tags,
    UnreadableError,
    read_each,
)
from tracec.core.reading.formats.scalars import NUMBER, seconds_of
from tracec.core.values import shown
from tracec.schemas.limits import MAX_MAGNITUDE

_MEASUREMENT = r"(?:[^\\, \n]++|\\.)++"
_NAME = r"(?:[^\\,= \n]++|\\.)++"
_STRING = r'"(?:[^\\"]++|\\[\s\S])*+"'
_TRUE, _FALSE = "true|True|TRUE|t|T", "false|False|FALSE|f|F"
_FIELD = rf"{_NAME}=(?:-?\d++i|\d++u|{NUMBER}|{_STRING}|{_TRUE}|{_FALSE})"
_BLANKS = r"(?:\s++|#.*+)*+"
# The next line's series, fields and time; or else a bad line, or the end of the text. The text
# cannot be split into lines first, since a string may hold a line break.
_LINE = re.compile(
    rf"{_BLANKS}(?:({_MEASUREMENT}(?:,{_NAME}={_MEASUREMENT})*+) ++({_FIELD}(?:,{_FIELD})*+)"
    r"(?: ++(-?\d{1,19}))?[ \t\r]*+(?:\n|\Z)|(.++)|\Z)",
    re.ASCII,
)
_FIELDS = re.compile(rf"({_NAME})=(?:({NUMBER})[iu]?|{_STRING}|([tTfF])\w*+),?", re.ASCII)
_TAGS = re.compile(rf",({_NAME})=({_MEASUREMENT})")
_ESCAPE = re.compile(r"\\([, =\\])")
_START = re.compile(rf"{_BLANKS}{_MEASUREMENT}(?:,{_MEASUREMENT})*+ ++{_NAME}=", re.ASCII)


def matches(text: str) -> bool:
    """Whether the text starts as a line does, though the rest may be wrong."""
    return bool(_START.match(text))


def read(text: str) -> list[Part]:
    return read_each(_LINE.finditer(text), _read_line, MAX_BAD_LINES)


def _read_line(line: re.Match[str]) -> list[Part]:
    series, field_set, stamp, bad = line.groups()
    if bad:
        raise UnreadableError("bad_json", f"{shown(bad.strip())} is not Influx line protocol")
    if not series:
        return []
    fields = {}
    for name, number, flag in _FIELDS.findall(field_set):
        if number or flag:
            value = float(number or flag in "tT")
            if -MAX_MAGNITUDE <= value <= MAX_MAGNITUDE:
                fields[_unescaped(name) if "\\" in name else name] = value
    name, tags = _cached_series(series) if len(series) < 1000 else _series(series)
    return [RawSample(name, tags, fields, _seconds(stamp) if stamp else None)]


def _series(text: str) -> tuple[str, Tags]:
    name = re.match(_MEASUREMENT, text)[0]  # type: ignore[index]
    tags = {_unescaped(tag): _unescaped(value) for tag, value in _TAGS.findall(text, len(name))}
    return _unescaped(name), tuple(sorted(tags.items()))


_cached_series = lru_cache(maxsize=1 << 15)(_series)


@lru_cache(maxsize=256)
def _seconds(stamp: str) -> float:
    return seconds_of(int(stamp))


def _unescaped(text: str) -> str:
    return _ESCAPE.sub(r"\1", text)
