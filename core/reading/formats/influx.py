r"""InfluxDB's line protocol, which is Telegraf's default.

    measurement[,tag=value...] field=value[,field=value...] [timestamp]

>>> read(r'kiln,site=Old\ Works temp_c=61.5,lit=t,door="shut" 1797724800000000000')[0].fields
{'temp_c': 61.5, 'lit': 1.0}
"""

import re
from functools import lru_cache

from tracec.core.reading.formats.sample import (
    MAX_BAD_LINES,
    NUMBER,
    Part,
    RawSample,
    Tags,
    UnreadableError,
    seconds_of,
)
from tracec.core.values import shown
from tracec.schemas.limits import MAX_MAGNITUDE

_MEASUREMENT = r"(?:[^\\, \n]++|\\.)++"
_NAME = r"(?:[^\\,= \n]++|\\.)++"
_STRING = r'"(?:[^\\"]++|\\[\s\S])*+"'
_TRUE, _FALSE = "true|True|TRUE|t|T", "false|False|FALSE|f|F"
_FIELD = rf"{_NAME}=(?:-?\d++i|\d++u|{NUMBER}|{_STRING}|{_TRUE}|{_FALSE})"
_LINE = re.compile(
    rf"({_MEASUREMENT}(?:,{_NAME}={_MEASUREMENT})*+) ++({_FIELD}(?:,{_FIELD})*+)"
    r"(?: ++(-?\d{1,19}))?[ \t\r]*+(?:\n|\Z)",
    re.ASCII,
)
_FIELDS = re.compile(rf"({_NAME})=(?:({NUMBER})[iu]?|{_STRING}|([tTfF])\w*+),?", re.ASCII)
_TAGS = re.compile(rf",({_NAME})=({_MEASUREMENT})")
_BLANK = re.compile(r"(?:\s++|#.*+)*+", re.ASCII)
_ESCAPE = re.compile(r"\\([, =\\])")
_START = re.compile(rf"{_MEASUREMENT}(?:,{_MEASUREMENT})*+ ++{_NAME}=")


def matches(text: str) -> bool:
    """Whether the text starts as a line does, though the rest may be wrong."""
    return bool(_START.match(text, _past_blanks(text, 0)))


def read(text: str) -> list[Part]:
    parts: list[Part] = []
    at = bad = 0
    while (at := _past_blanks(text, at)) < len(text) and bad < MAX_BAD_LINES:
        # By position and not by line, since a string may hold a line break.
        line = _LINE.match(text, at)
        start, at = at, line.end() if line else text.find("\n", at) + 1 or len(text)
        try:
            if not line:
                wrong = shown(text[start:at].strip())
                raise UnreadableError("bad_json", f"{wrong} is not Influx line protocol")
            parts.append(_sample(*line.groups()))
        except UnreadableError as error:
            parts.append(error)
            bad += 1
    return parts


def _past_blanks(text: str, at: int) -> int:
    return _BLANK.match(text, at).end()  # type: ignore[union-attr]


def _sample(series: str, field_set: str, stamp: str | None) -> RawSample:
    fields = {}
    for name, number, flag in _FIELDS.findall(field_set):
        if number or flag:
            value = float(number or flag in "tT")
            if -MAX_MAGNITUDE <= value <= MAX_MAGNITUDE:
                fields[_unescaped(name) if "\\" in name else name] = value
    name, tags = _known_series(series) if len(series) < 1000 else _series(series)
    return RawSample(name, tags, fields, _seconds(stamp) if stamp else None)


def _series(text: str) -> tuple[str, Tags]:
    name = re.match(_MEASUREMENT, text)[0]  # type: ignore[index]
    tags = {_unescaped(tag): _unescaped(value) for tag, value in _TAGS.findall(text, len(name))}
    return _unescaped(name), tuple(sorted(tags.items()))


_known_series = lru_cache(maxsize=1 << 15)(_series)


@lru_cache(maxsize=256)
def _seconds(stamp: str) -> float:
    return seconds_of(int(stamp))


def _unescaped(text: str) -> str:
    return _ESCAPE.sub(r"\1", text)
