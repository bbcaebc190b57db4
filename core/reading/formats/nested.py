"""JSON of no particular make: any nesting, one reading or many, alone or in batches.

>>> record = {"device": {"id": "kiln-7"}, "ts": 1797724800, "data": {"fan": {"rpm": 900}}}
>>> (sample,) = read(record, ParseOptions())
>>> sample.tags, sample.fields, sample.time
((('device.id', 'kiln-7'),), {'fan.rpm': 900.0}, 1797724800)
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

import msgspec

from tracec.core.reading.formats import words
from tracec.core.reading.formats.sample import (
    ParseOptions,
    Part,
    RawSample,
    UnreadableError,
    decimal_of,
    number_of,
    seconds_of,
    tags_of,
    text_of,
)
from tracec.core.values import shown
from tracec.schemas.limits import MAX_NESTING

Path = tuple[str, ...]

NOTHING = RawSample("", (), {}, None)
# A longer list of numbers is a waveform or a histogram, and its places are no streams.
_LONGEST_VECTOR = 16
# A smaller number under a name like `time` is a duration or an uptime.
_LEAST_EPOCH = 10**8
# A serial number, a UUID or a hash.
_MADE_UP = re.compile(r"\d+|[\dA-Fa-f-]{16,}|[\dA-Za-z]{20,}")


class _Field(NamedTuple):
    """What a path is likely to hold, by its name alone."""

    # As it is written, and as a stream is named after it.
    path: str
    name: str
    word: str
    depth: int
    is_tag: bool
    is_header: bool


def read(
    document: Any, options: ParseOptions, outer: RawSample = NOTHING, depth: int = 0
) -> list[Part]:
    """`outer` gives the name, tags, time and so on that hold unless the document has its own."""
    if not isinstance(document, dict):
        document = {"values" if isinstance(document, list) else "value": document}
    leaves: dict[_Field, Any] = {}
    batches: list[tuple[_Field, list[Any]]] = []
    for path, value in _leaves(document, (), depth):
        if isinstance(value, list):
            batches.append((_field(path), value))
        else:
            leaves[_field(path)] = value
    own = _sample(leaves, options, outer)
    parts: list[Part] = [own] if own.fields or not batches else []
    for field, items in batches:
        name = own.name if field.word in words.WRAPPERS else _joined(own.name, field.name)
        shared = msgspec.structs.replace(own, name=name)
        for item in () if field.is_header else items:
            try:
                parts += read(item, options, shared, depth + field.depth + 1)
            except UnreadableError as error:
                parts.append(error)
    return parts


def _leaves(node: dict[Any, Any], path: Path, depth: int) -> Iterator[tuple[Path, Any]]:
    """Each plain value and each list of objects, with the keys that lead to it."""
    if depth + len(path) > MAX_NESTING:
        raise UnreadableError("too_large", f"nested more than {MAX_NESTING} deep")
    for key, value in node.items():
        here = (*path, str(key)[:300])
        if isinstance(value, str) and value[:1] in "{[" and key in words.WRAPPERS:
            with suppress(ValueError, RecursionError):
                value = msgspec.json.decode(value)
        if isinstance(value, dict) and value.keys() == {"scale", "value"}:
            value = _variable_decimal(value)
        if isinstance(value, dict):
            yield from _leaves(value, here, depth)
        elif not isinstance(value, list):
            yield here, value
        elif objects := [item for item in value if isinstance(item, dict)]:
            yield here, objects
        elif len(value) <= _LONGEST_VECTOR and key not in words.TAG_SETS:
            yield from _leaves(dict(enumerate(value)), here, depth)


def _variable_decimal(node: dict[str, Any]) -> Any:
    """Debezium's VariableScaleDecimal as a number, or else the node as it is."""
    unscaled, scale = node["value"], node["scale"]
    if isinstance(unscaled, str | bytes) and type(scale) is int:
        with suppress(ValueError, ArithmeticError):
            return decimal_of(unscaled, scale)
    return node


@lru_cache(maxsize=4096)
def _field(path: Path) -> _Field:
    *parents, last = path
    around = [words.plain(each) for each in parents]
    kept = [each for each, word in zip(parents, around, strict=True) if word not in words.WRAPPERS]
    word = words.plain(last)
    is_tag = any(each in words.TAG_SETS for each in around)
    if is_tag:
        kept = []
    elif kept and (pair := words.plain(f"{kept[-1]}.{last}")) in words.DEVICES:
        kept, last, word = [], f"{kept[-1]}.{last}", pair
    return _Field(
        path=".".join(path),
        name=".".join(kept if kept and word == "value" else [*kept, last]),
        word=word,
        depth=len(kept),
        is_tag=is_tag,
        is_header=any(each in words.HEADERS for each in (*around, word)),
    )


def _sample(leaves: dict[_Field, Any], options: ParseOptions, outer: RawSample) -> RawSample:
    time = _take_time(leaves, options)
    tags: dict[str, Any] = dict(outer.tags)
    for field in list(leaves):
        if field.path in options.tags:
            tags[field.path] = leaves.pop(field)
        elif field.is_tag or field.name in options.tags:
            tags[field.name] = leaves.pop(field)
    top = {field.word: field for field in leaves if not field.depth}
    value = _first(top, words.VALUES)
    texts = {word: field for word, field in top.items() if isinstance(leaves[field], str)}
    label = _first(texts, words.MEASUREMENTS) or (value and _first(texts, words.VARIABLES))
    name = leaves.pop(label) if label else ""
    name = str(tags.pop("__name__", None) or name)
    fields, is_single = {}, bool(name and value)
    for field, found in leaves.items():
        is_remark = is_single and field.word in words.REMARKS
        if _is_name(field, found):
            # A device that is mentioned deeper down must not outrank the record's own.
            if not field.depth or not (top.keys() & words.DEVICES):
                tags[field.word if field.depth else field.name] = found
        elif field.is_header or words.INCIDENTAL.fullmatch(field.word) or is_remark:
            continue
        elif (number := number_of(found)) is not None:
            fields["value" if field is value and name else field.name] = number
        elif is_single and field is not value and isinstance(found, str) and not field.depth:
            tags[field.name] = found
    return msgspec.structs.replace(
        outer,
        name=_joined(outer.name, name),
        tags=tags_of(tags),
        fields=fields,
        time=outer.time if time is None else time,
        clue=_clue(leaves) or outer.clue,
    )


def _is_name(field: _Field, found: Any) -> bool:
    """Whether it names a device or a place, as `"room": "B2"` does and `"room": 21.5` does not."""
    if field.word not in words.DEVICES and field.word not in words.PLACES:
        return False
    if isinstance(found, str):
        return "." not in found or number_of(found) is None
    return type(found) is int and not field.depth and field.word not in words.MEASURABLE


def _clue(leaves: dict[_Field, Any]) -> tuple[str, str] | None:
    """An id such as `turbine_id`; or else a plain `id`, if it reads like a name."""
    clues = []
    for field, found in leaves.items():
        if field.word == "id":
            if isinstance(found, str) and not _MADE_UP.fullmatch(found):
                clues.append((1, field.name, found))
        elif field.word.endswith("_id") and not words.FLEETING.fullmatch(field.word):
            clues.append((0, field.name, text_of(found)))
    return next(((name, text) for _, name, text in sorted(clues) if text), None)


def _first(fields: dict[str, _Field], ranks: dict[str, int]) -> _Field | None:
    word = min(fields.keys() & ranks.keys(), key=ranks.__getitem__, default="")
    return fields.get(word)


def _take_time(leaves: dict[_Field, Any], options: ParseOptions) -> float | None:
    """The record's time, if it has one. All that could be it are taken out of `leaves`."""
    fields = [f for f, found in leaves.items() if _is_time(f, found, options)]
    fields.sort(key=lambda f: (options.time_field not in (f.path, f.name), f.depth, _rank(f)))
    times = {field: found for field in fields if (found := leaves.pop(field)) not in (None, "")}
    if not times:
        return None
    field, found = next(iter(times.items()))
    day = next((times[f] for f in times if f.word == "date" and f is not field), None)
    if day and isinstance(found, str) and ":" in found[:3]:
        found = f"{day} {found}"
    try:
        return seconds_of(found, options.zone)
    except UnreadableError as error:
        raise UnreadableError("bad_time", f"{shown(field.path)}: {error.detail}") from None


def _is_time(field: _Field, found: Any, options: ParseOptions) -> bool:
    if options.time_field in (field.path, field.name) or field.path == "timestamp":
        return True
    if field.is_tag or field.word not in words.TIMES:
        return False
    number = number_of(found)
    return field.word != "t" if number is None else number >= _LEAST_EPOCH


def _rank(field: _Field) -> int:
    return words.TIMES.get(field.word, 0)


def _joined(outer: str, inner: str) -> str:
    return f"{outer}.{inner}" if outer and inner else outer or inner
