"""The defaults for stock sources, looked up by a stream's name.

>>> facts_of("disk.used_percent{path=/}")
{'direction': 'rises', 'unit': '%', 'kind': 'gauge'}
>>> is_left_out("cpu.usage_idle{cpu=cpu3}"), is_left_out("cpu.usage_idle{cpu=cpu-total}")
(True, False)
"""

import tomllib
from fnmatch import fnmatchcase
from functools import lru_cache
from typing import Any

from tracec.core.config.defaults import TEXT

_DATA = tomllib.loads(TEXT)
INPUTS: dict[str, str] = _DATA["inputs"]
SUM_OVER: dict[str, str] = _DATA["sum_over"]
_NAMED = {name for table in _DATA["streams"] for name in table["names"]}


def is_left_out(stream: str) -> bool:
    family, labels = _split(stream)
    return any(_has(labels, label) for label in _leaving_out(family))


def facts_of(stream: str) -> dict[str, Any]:
    """Its `unit`, and any of the fields of StreamSettings."""
    family, labels = _split(stream)
    facts: dict[str, Any] = {}
    for label, table in _tables(family):
        if _has(labels, label):
            facts |= table
    facts.pop("names", None)
    return facts


@lru_cache(4096)
def _leaving_out(family: str) -> list[str]:
    labels = _labels_asked(family, _DATA["leave_out"])
    return [label for label in labels if label or family not in _NAMED]


@lru_cache(4096)
def _tables(family: str) -> list[tuple[str, dict[str, Any]]]:
    tables = _DATA["streams"]
    return [(label, each) for each in tables for label in _labels_asked(family, each["names"])]


def _labels_asked(family: str, patterns: list[str]) -> list[str]:
    """For each pattern that matches the family, its pattern for a label, or ""."""
    dots = family.count(".")
    pairs = map(_split, patterns)
    return [label for name, label in pairs if name.count(".") == dots and fnmatchcase(family, name)]


def _has(labels: str, pattern: str) -> bool:
    return not pattern or any(each and fnmatchcase(each, pattern) for each in labels.split(","))


def _split(name: str) -> tuple[str, str]:
    family, _, labels = name.partition("{")
    return family, labels.removesuffix("}")
