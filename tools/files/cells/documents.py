"""JSON Lines and whole JSON documents, as flat records and then as columns."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

from tracec.core.rows.decode import RefusalError, parse_record
from tracec.core.rows.values import folded
from tracec.schemas.errors import InputError
from tracec.schemas.limits import MAX_COLUMNS, MAX_NESTING, REJECT_ROW_LENGTH
from tracec.schemas.rows import TIME_COLUMN, BadRow
from tracec.tools.files.cells.names import is_time
from tracec.tools.files.cells.opening import Text

Record = dict[str, Any]
_Path = tuple[str, ...]

_BLOCK_RECORDS = 4096
_TIME = re.compile(r"\d{9}|\d{1,4}[-/.]\w+[-/.]\d")
_ENCODING_HINT = "; the file is not UTF-8, so give its --encoding, such as shift_jis or gbk"


class _Tag(str):
    """A word that stands above a list of readings, and says whose they are."""


def json_blocks(
    text: Text, unusable: list[BadRow], remarks: list[str], tags: set[str]
) -> Iterator[tuple[list[int], dict[str, Sequence[str]]]]:
    """Each block's line numbers and columns. A document's records are numbered in their order."""
    if text.form == "json lines":
        records = _lines(text, unusable)
    else:
        records = enumerate(_document(text), 1)
        remarks.append("it is one JSON document, so its longest list of readings is the rows")
    spellings: dict[str, str] = {}
    while block := list(islice(records, _BLOCK_RECORDS)):
        columns: dict[str, list[str]] = defaultdict(lambda: [""] * len(block))
        known: dict[_Path, list[list[str]]] = {}
        for row, (_, record) in enumerate(block):
            if (keys := tuple(record)) not in known:
                known[keys] = [columns[name] for name in _names(text.name, keys, spellings)]
                tags.update(key for key in keys if type(record[key]) is _Tag)
            for column, value in zip(known[keys], record.values(), strict=True):
                column[row] = value if type(value) is str else _cell(value)
        yield [number for number, _ in block], dict(columns)


def _names(file: str, keys: _Path, spellings: dict[str, str]) -> list[str]:
    """Spellings of one name share a column, unless a record uses two of them."""
    names = [key.encode(errors="replace").decode() for key in keys]
    shared = [spellings.setdefault(folded(name), name) for name in names]
    if len(spellings) > MAX_COLUMNS:
        raise InputError(f"{file} has over {MAX_COLUMNS:,} different keys")
    return shared if len(set(shared)) == len(shared) else names


def _cell(value: Any) -> str:
    if isinstance(value, _Tag | list):
        return str(value) if isinstance(value, str) else "a list"
    if isinstance(value, int) and value.bit_length() > 1000:
        return "Infinity"
    return "" if value is None else str(value).replace("inf", "Infinity")


def _lines(text: Text, unusable: list[BadRow]) -> Iterator[tuple[int, Record]]:
    for number, line in enumerate(text.lines, 1):
        if not line.strip():
            continue
        try:
            record = parse_record(line.encode(errors="replace"))
            if {dict, list}.isdisjoint(map(type, record.values())):
                yield number, record
            else:
                yield from ((number, each) for each in _nested(record))
        except RefusalError as error:
            detail = error.detail + _ENCODING_HINT * text.guessed
            row = line.strip()[:REJECT_ROW_LENGTH]
            unusable.append(BadRow(error.reason, detail, row, text.name, number))


def _nested(record: Record) -> list[Record]:
    """What a line holds. The senders that `ingest` knows are read as it reads them."""
    from tracec.core.formats import documents
    from tracec.core.formats.sample import Layout, UnreadableError

    if not documents.sender_of(record):
        flat = _flat(record)
        return ([] if _has_time(flat) else _readings(record)) or [flat]
    found: list[Record] = []
    try:
        for part in documents.read(record, Layout()):
            if isinstance(part, UnreadableError):
                raise part
            labels = {"measurement": part.name, "device": part.client, **dict(part.tags)}
            named = {key: _Tag(label) for key, label in labels.items() if label}
            found.append({**named, **part.fields, TIME_COLUMN: part.time})
    except UnreadableError as error:
        raise RefusalError(error.reason, error.detail) from None
    return found


def _document(text: Text) -> list[Record]:
    whole = "".join(text.lines)
    try:
        document = json.loads(whole)
    except (ValueError, RecursionError) as error:
        hint = _ENCODING_HINT * text.guessed
        raise InputError(f"{text.name} is not valid JSON: {error}{hint}") from None
    return _readings(document) or ([_flat(document)] if isinstance(document, dict) else [])


def _flat(node: Record, prefix: str = "", depth: int = 0) -> Record:
    """Nested objects' members, by their dotted paths."""
    found: Record = {}
    for key, value in node.items():
        if isinstance(value, dict) and depth < MAX_NESTING:
            found |= _flat(value, f"{prefix}{key}.", depth + 1)
        else:
            found[prefix + key] = value
    return found


def _readings(document: Any) -> list[Record]:
    """The records of the longest kind of list, each with the words that stand above it."""
    found: dict[_Path, list[Record]] = defaultdict(list)
    for path, record in _walk(document, (), {}):
        found[path].append(record)
    timed = [records for records in found.values() if _has_time(records[0], own=True)]
    lists = timed or found.values()
    return max(lists, key=lambda records: sum(map(_digits, records)), default=[])


def _has_time(record: Record, own: bool = False) -> bool:
    """With `own`, one that it takes from above does not count."""
    return any(
        _TIME.match(str(value)) and (is_time(key) or "-" in str(value))
        for key, value in record.items()
        if not (own and type(value) is _Tag)
    )


def _digits(record: Record) -> int:
    return sum(str(value)[:1].isdigit() for value in record.values())


def _walk(node: Any, path: _Path, labels: Record) -> Iterator[tuple[_Path, Record]]:
    if len(path) > MAX_NESTING:
        return
    if isinstance(node, list):
        for item in node:
            if isinstance(item, dict):
                yield path, labels | {k: v for k, v in _flat(item).items() if type(v) is not list}
                yield from _walk(item, (*path, ""), labels)
            elif isinstance(item, list):
                yield path, labels | _pair(item, "".join(path[-1:]))
    elif isinstance(node, dict):
        flat = _flat(node)
        lists = {key: value for key, value in flat.items() if isinstance(value, list) and value}
        labels = labels | _labels(flat) if lists else labels
        names = next((value for key, value in lists.items() if key.endswith("columns")), None)
        yield from ((path, labels | row) for row in _side_by_side(lists))
        for key, items in lists.items():
            if names and all(isinstance(item, list) for item in items):
                items = [dict(zip(map(str, names), item, strict=False)) for item in items]
                for item, index in zip(items, lists.get("index", ()), strict=False):
                    item["index"] = index
            if len(alike := [k for k, v in lists.items() if _form(v) == _form(lists[key])]) > 1:
                # Lists of one form, under names of their own, are series.
                yield from _walk(items, (*path, alike[0]), labels | {"series": _Tag(key)})
            else:
                yield from _walk(items, (*path, key), labels)


def _form(items: list[Any]) -> object:
    first = items[0]
    return tuple(first) if isinstance(first, dict) else isinstance(first, list) and len(first)


def _labels(flat: Record) -> Record:
    """The words of an object, by their last names if unique."""
    words = {key: _Tag(value) for key, value in flat.items() if isinstance(value, str)}
    last = {key: key.rpartition(".")[2] for key in words}
    unique = len(set(last.values())) == len(last)
    return {last[key] if unique else key: value for key, value in words.items()}


def _pair(item: list[Any], owner: str) -> Record:
    """Prometheus gives the time and then the value, and Graphite the other way about."""
    if len(item) != 2:
        return {f"column {at + 1}": value for at, value in enumerate(item)}
    time, value = item[::-1] if owner == "datapoints" else item
    return {TIME_COLUMN: time, "value": value}


def _side_by_side(lists: dict[str, list[Any]]) -> Iterator[Record]:
    """Rows from lists of plain values that are all as long: a column each."""
    plain = {k: v for k, v in lists.items() if not any(isinstance(x, dict | list) for x in v)}
    longest = max(map(len, plain.values()), default=0)
    columns = {key: values for key, values in plain.items() if len(values) == longest}
    if len(columns) > 1 and not any(key.endswith("columns") for key in columns):
        for row in zip(*columns.values(), strict=True):
            yield dict(zip(columns, row, strict=True))
