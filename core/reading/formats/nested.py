"""JSON from any sender: nested or flat, with one reading or many, alone or in batches.

The document is flattened. Its time, tags and values are then told apart by the names in `words`.

>>> record = {"device": {"id": "kiln-7"}, "ts": 1797724800, "data": {"fan": {"rpm": 900}}}
>>> (sample,) = read(record, ParseOptions())
>>> sample.tags, sample.fields, sample.time
((('device.id', 'kiln-7'),), {'fan.rpm': 900.0}, 1797724800)
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache, partial
from typing import Any, NamedTuple

import msgspec

from tracec.core.reading.formats import words
from tracec.core.reading.formats.flattening import flatten
from tracec.core.reading.formats.sample import (
    ParseOptions,
    Part,
    RawSample,
    UnreadableError,
    read_each,
    too_deep,
)
from tracec.core.reading.formats.scalars import decimal_of, number_of, seconds_of, tags_of, text_of
from tracec.core.values import shown
from tracec.schemas.limits import MAX_NESTING

# Joins the keys of a path. A key may hold a dot, but never half a surrogate pair.
_SEPARATOR = "\udfff"
_NO_DEFAULTS = RawSample("", (), {}, None)
# A longer list of numbers is a waveform or a histogram, whose items should not become streams.
_LONGEST_VECTOR = 16
# A smaller number under a name like `time` is a duration or an uptime.
_LEAST_EPOCH = 10**8
# A serial number, a UUID or a hash.
_GENERATED_ID = re.compile(r"\d+|[\dA-Fa-f-]{16,}|[\dA-Za-z]{20,}")


class _Field(NamedTuple):
    """What a path is likely to hold, by its name alone."""

    # With dots between its keys.
    path: str
    # The same without wrappers such as `data`. A stream is named after this.
    name: str
    # Its last key, in snake case.
    word: str
    # How many keys come before that in `name`.
    depth: int
    is_tag: bool
    is_header: bool


def read(
    document: Any, options: ParseOptions, outer: RawSample = _NO_DEFAULTS, depth: int = 0
) -> list[Part]:
    """`outer` gives the name, tags, time and so on that hold unless the document has its own."""
    if not isinstance(document, dict):
        document = {"values" if isinstance(document, list) else "value": document}
    leaves: dict[_Field, Any] = {}
    batches: dict[_Field, list[Any]] = {}
    if depth > MAX_NESTING:
        raise too_deep()
    for path, value in flatten(document, _members, _SEPARATOR, depth).items():
        if isinstance(value, dict):
            raise too_deep()
        (batches if isinstance(value, list) else leaves)[_field(path)] = value
    own = _sample(leaves, options, outer)
    parts: list[Part] = [own] if own.fields or not batches else []
    for field in (each for each in batches if not each.is_header):
        name = own.name if field.word in words.WRAPPERS else _joined(own.name, field.name)
        shared = msgspec.structs.replace(own, name=name)
        read_item = partial(read, options=options, outer=shared, depth=depth + field.depth + 1)
        parts += read_each(batches[field], read_item)
    return parts


def _members(node: dict[Any, Any]) -> Iterator[tuple[str, Any]]:
    """With embedded JSON decoded. A list gives its objects, or else its numbers by position."""
    for key, value in node.items():
        if isinstance(value, str) and value[:1] in "{[" and key in words.WRAPPERS:
            with suppress(ValueError, RecursionError):
                value = msgspec.json.decode(value)
        if isinstance(value, dict) and value.keys() == {"scale", "value"}:
            value = _variable_decimal(value)
        elif isinstance(value, list):
            objects = [item for item in value if isinstance(item, dict)]
            if not objects and (len(value) > _LONGEST_VECTOR or key in words.TAG_SETS):
                continue
            value = objects or dict(enumerate(value))
        yield str(key)[:300], value


def _variable_decimal(node: dict[str, Any]) -> Any:
    """Debezium's VariableScaleDecimal as a number, or else the node as it is."""
    unscaled, scale = node["value"], node["scale"]
    if isinstance(unscaled, str | bytes) and type(scale) is int:
        with suppress(ValueError, ArithmeticError):
            return decimal_of(unscaled, scale)
    return node


@lru_cache(maxsize=4096)
def _field(path: str) -> _Field:
    *parents, last = path.split(_SEPARATOR)
    around = [words.snake_case(each) for each in parents]
    kept = [each for each, word in zip(parents, around, strict=True) if word not in words.WRAPPERS]
    word = words.snake_case(last)
    is_tag = any(each in words.TAG_SETS for each in around)
    if is_tag:
        kept = []
    elif kept and (pair := words.snake_case(f"{kept[-1]}.{last}")) in words.DEVICES:
        kept, last, word = [], f"{kept[-1]}.{last}", pair
    return _Field(
        path=path.replace(_SEPARATOR, "."),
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
        fallback_id=_fallback_id(leaves) or outer.fallback_id,
    )


def _is_name(field: _Field, found: Any) -> bool:
    """Whether it names a device or a place, as `"room": "B2"` does and `"room": 21.5` does not."""
    if field.word not in words.DEVICES and field.word not in words.PLACES:
        return False
    if isinstance(found, str):
        return "." not in found or number_of(found) is None
    return type(found) is int and not field.depth and field.word not in words.MEASURABLE


def _fallback_id(leaves: dict[_Field, Any]) -> tuple[str, str] | None:
    """An id such as `turbine_id`; or else a plain `id`, if it reads like a name."""
    candidates = []
    for field, found in leaves.items():
        if field.word == "id":
            if isinstance(found, str) and not _GENERATED_ID.fullmatch(found):
                candidates.append((1, field.name, found))
        elif field.word.endswith("_id") and not words.PER_RECORD_ID.fullmatch(field.word):
            candidates.append((0, field.name, text_of(found)))
    return next(((name, text) for _, name, text in sorted(candidates) if text), None)


def _first(fields: dict[str, _Field], ranks: dict[str, int]) -> _Field | None:
    word = min(fields.keys() & ranks.keys(), key=ranks.__getitem__, default="")
    return fields.get(word)


def _take_time(leaves: dict[_Field, Any], options: ParseOptions) -> float | None:
    """The record's time, if it has one. Every candidate is taken out of `leaves`."""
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
