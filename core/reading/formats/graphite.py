"""Graphite's plain text, with or without tags.

    path[;tag=value...] value [timestamp]

>>> read("disk.used;host=web-1 0.5 1797724800")[0].tags
(('host', 'web-1'),)
"""

import re

from tracec.core.reading.formats.sample import (
    MAX_BAD_LINES,
    Part,
    RawSample,
    UnreadableError,
    read_each,
)
from tracec.core.reading.formats.scalars import NUMBER, number_of, seconds_of, tags_of
from tracec.core.values import shown

_LINE = re.compile(
    r"\s*+([^\s;\x00-\x1f]++)((?:;[^\s;=]++=[^\s;]++)*+)"
    rf"[ \t]++({NUMBER}|(?i:[-+]?(?:nan|inf)))(?:[ \t]++({NUMBER}|N))?[ \t\r]*+$",
    re.ASCII | re.MULTILINE,
)
# Senders' ways of saying "when it arrives".
_NOW = (None, "-1", "N")


def matches(text: str) -> bool:
    """A line needs a time or a dotted path here, or "error 404" would pass."""
    line = _LINE.match(text)
    return bool(line and (line[4] or "." in line[1]))


def read(text: str) -> list[Part]:
    return read_each(filter(str.strip, text.split("\n")), _read_line, MAX_BAD_LINES)


def _read_line(line: str) -> list[Part]:
    found = _LINE.match(line)
    if not found:
        raise UnreadableError("bad_json", f"{shown(line)} is not Graphite's `path value time`")
    path, tags, text, stamp = found.groups()
    value = number_of(text)
    fields = {} if value is None else {"value": value}
    labels = tags_of(dict(pair.split("=", 1) for pair in tags.split(";")[1:]))
    time = None if stamp in _NOW else seconds_of(stamp)
    return [RawSample(path, labels, fields, time, kind="path")]
