"""JSON Lines and whole JSON documents, as flat records and then as columns.

An API's answer, such as Prometheus's or Datadog's, holds its rows in a list at some depth. Every
list is a candidate. Those at one path count together, and the path whose items have times and the
most numbers gives the rows. Text in the enclosing objects becomes tags of those rows.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from itertools import islice
from typing import Any, NamedTuple

from tracec.core.names import is_identifier, is_time, names_series
from tracec.core.reading.formats import documents
from tracec.core.reading.formats.flattening import flatten
from tracec.core.reading.formats.sample import ParseOptions, UnreadableError
from tracec.core.rows.decode import RefusalError, parse_record
from tracec.core.tables.cells import Block, RawTable
from tracec.core.tables.times.cell import as_date, is_epoch
from tracec.core.values import folded, shown, spells_value
from tracec.schemas.errors import InputError
from tracec.schemas.limits import MAX_COLUMNS, MAX_NESTING, REJECT_ROW_LENGTH
from tracec.schemas.rows import TIME_COLUMN, BadRow
from tracec.tools.files.opening import TextFile

Record = dict[str, Any]
_Path = tuple[str, ...]

_BLOCK_RECORDS = 4096
# A longer list within a record is a waveform or a histogram, whose items should not become streams.
_LONGEST_INNER = 32
_TIME = re.compile(r"\d{9}|\d{1,4}[-/.]\w+[-/.]\d")
_ENCODING_HINT = "; the file is not UTF-8, so give its --encoding, such as shift_jis or gbk"


class _Tag(str):
    """Text from an enclosing object, which says what series a row belongs to."""


def json_blocks(text: TextFile, table: RawTable) -> Iterator[Block]:
    """A document's records are numbered in their order."""
    if text.form == "json lines":
        records = _lines(text, table)
    else:
        records = enumerate(_document(text, table.left_out), 1)
        table.remarks.append("it is one JSON document, so its longest list of readings is the rows")
    spellings, inner = dict[str, str](), dict[str, set[str]]()
    while block := list(islice(records, _BLOCK_RECORDS)):
        columns: dict[str, list[str]] = defaultdict(lambda: [""] * len(block))
        known: dict[_Path, list[list[str]]] = {}
        for row, (_, record) in enumerate(block):
            if list in map(type, record.values()):
                record = _spread(record, inner, table.left_out)
            if (keys := tuple(record)) not in known:
                known[keys] = [columns[name] for name in _names(text.name, keys, spellings)]
                table.tags.update(key for key in keys if type(record[key]) is _Tag)
            for column, value in zip(known[keys], record.values(), strict=True):
                column[row] = value if type(value) is str else _cell(value)
        yield Block([number for number, _ in block], dict(columns))


def _spread(record: Record, inner: dict[str, set[str]], left_out: dict[str, str]) -> Record:
    """Turn the numbers in a record's lists into members. `inner` has each list's first ones."""
    found = {key: value for key, value in record.items() if type(value) is not list}
    for key in [key for key in record if key not in found and record[key]]:
        members = dict(_members(key, record[key]))
        numbers = {n for n, v in members.items() if spells_value(str(v)) and "tags" not in key}
        read = inner.setdefault(key, numbers if len(record[key]) <= _LONGEST_INNER else set())
        found |= {name: value for name, value in members.items() if name in read}
        if members.keys() - read:
            left_out[key] = "the rest of a list" if read else "a list that is long, or of words"
    return found


def _members(key: str, items: list[Any]) -> Iterator[tuple[str, Any]]:
    """Each item is called by its own name, or else by its place."""
    for place, item in enumerate(items[: _LONGEST_INNER + 1]):
        flat = flatten(item) if isinstance(item, dict) else {"": item}
        own = ("name", "key", key.rpartition(".")[2].removesuffix("s"))
        naming = (n for n in flat if (n in own or is_identifier(n)) and type(flat[n]) in (int, str))
        path = f"{key}.{flat.pop(label) if (label := next(naming, None)) else place}"
        yield from ((f"{path}.{name}".rstrip("."), value) for name, value in flat.items())


def _names(file: str, keys: _Path, spellings: dict[str, str]) -> list[str]:
    """Spellings of one name share a column, unless a record uses two of them."""
    names = [key.encode(errors="replace").decode() for key in keys]
    shared = [spellings.setdefault(folded(name), name) for name in names]
    if len(spellings) > MAX_COLUMNS:
        raise InputError(f"{file} has over {MAX_COLUMNS:,} different keys")
    return shared if len(set(shared)) == len(shared) else names


def _cell(value: Any) -> str:
    if isinstance(value, _Tag | list | dict):
        return str(value) if isinstance(value, str) else shown(value)
    if isinstance(value, int) and value.bit_length() > 1000:
        return "Infinity"
    return "" if value is None else str(value).replace("inf", "Infinity")


def _lines(text: TextFile, table: RawTable) -> Iterator[tuple[int, Record]]:
    for number, line in enumerate(text.lines, 1):
        if not line.strip():
            continue
        try:
            record = parse_record(line.encode(errors="replace"))
            if _is_flat(record.values()):
                yield number, record
            else:
                yield from ((number, each) for each in _nested(record, table.left_out))
        except RefusalError as error:
            detail = error.detail + _ENCODING_HINT * text.guessed
            row = line.strip()[:REJECT_ROW_LENGTH]
            table.reject(BadRow(error.reason, detail, row, text.name, number))


def _nested(record: Record, left_out: dict[str, str]) -> list[Record]:
    """What a line holds. The senders that `ingest` knows are read as it reads them."""
    if not documents.sender_of(record):
        flat = flatten(record)
        lists = [value for value in flat.values() if type(value) is list]
        # A time with no number beside it may be that of a batch of readings.
        batch = _count_numbers(flat) < 2 and any(
            _has_time(_record(each[0], "")) for each in lists if each
        )
        return list(_readings(record, left_out)) if batch or not _has_time(flat) else [flat]
    found: list[Record] = []
    try:
        for part in documents.read(record, ParseOptions()):
            if isinstance(part, UnreadableError):
                raise part
            labels = {"measurement": part.name, "device": part.client, **dict(part.tags)}
            named = {key: _Tag(label) for key, label in labels.items() if label}
            found.append({**named, **part.fields, TIME_COLUMN: part.time})
    except UnreadableError as error:
        raise RefusalError(error.reason, error.detail) from None
    return found


def _document(text: TextFile, left_out: dict[str, str]) -> Iterator[Record]:
    try:
        return _readings(documents.parse(next(text.lines)), left_out)
    except UnreadableError as error:
        cause = error.detail.removeprefix("not JSON: ") + _ENCODING_HINT * text.guessed
        raise InputError(f"{text.name} is not valid JSON: {cause}") from None


class _List(NamedTuple):
    """A candidate for the rows: its items, their tags, and the lists that they were made from."""

    path: _Path
    labels: Record
    items: list[Any]
    sources: list[list[Any]]


def _readings(document: Any, left_out: dict[str, str]) -> Iterator[Record]:
    """The records of the longest kind of list, or else the document as one."""
    kinds: dict[_Path, list[_List]] = defaultdict(list)
    for each in _walk(document := _as_rows(document), (), {}):
        kinds[each.path].append(each)
    if not (best := max(kinds.values(), key=_rank, default=[])):
        yield from [flatten(document)] if isinstance(document, dict) else []
        return
    yield from _records(best)
    for source in (source for each in best for source in each.sources):
        source.clear()
    for name in islice(_numbers_in(document, ()), 10_000):
        if len(left_out) < 100 and name.rpartition(".")[2] not in best[0].labels:
            left_out[name] = "it is outside the list of readings"


def _as_rows(node: Any, depth: int = 0) -> Any:
    """With lists of rows where readings are keyed by their times or numbers."""
    if not node or not isinstance(node, dict | list) or depth > MAX_NESTING:
        return node
    if isinstance(node, dict):
        if _are_times(node) and list not in map(type, node.values()):
            rows = (row if type(row) is dict else {"value": row} for row in node.values())
            return [{TIME_COLUMN: time} | row for time, row in zip(node, rows, strict=True)]
        # By default, pandas keys each column's cells by their rows' numbers.
        if depth == 1 and all(map(str.isdecimal, node)) and _is_flat(node.values()):
            return list(node.values())
        return {key: _as_rows(value, depth + 1) for key, value in node.items()}
    # Within a reading, a key that looks like a time is a serial number.
    if type(node[0]) is dict and not _has_time(flatten(node[0])):
        return [_as_rows(item, depth + 1) for item in node]
    if all(type(rows) is list and rows and type(rows[0]) is dict for rows in node):
        # Each is a series, which only its first reading may name.
        return [
            {k: v for k, v in rows[0].items() if names_series(k)} | {"list": str(at), "rows": rows}
            for at, rows in enumerate(node)
        ]
    return node


def _are_times(items: Collection[Any]) -> bool:
    return len(items) > 2 and all(is_epoch(text) or as_date(text) for text in map(str, items))


def _is_flat(values: Iterable[Any]) -> bool:
    return {dict, list}.isdisjoint(map(type, values))


def _records(lists: list[_List]) -> Iterator[Record]:
    for path, labels, items, _ in lists:
        owner = "".join(path[-1:])
        tags = labels | _displaced(labels, _record(items[0], owner))
        yield from (tags | _record(item, owner) for item in items)


def _displaced(labels: Record, own: Record) -> Record:
    """The tags that an inner object's members would hide, under other names."""
    return {f"outer.{key}": tag for key, tag in labels.items() if own.get(key, tag) != tag}


def _record(item: Any, owner: str) -> Record:
    """Prometheus gives the time and then the value, and Graphite the other way about."""
    if not isinstance(item, list):
        return flatten(item) if isinstance(item, dict) else {}
    if len(item) != 2:
        return {f"column {at + 1}": value for at, value in enumerate(item)}
    time, value = item[::-1] if owner == "datapoints" else item
    return {TIME_COLUMN: time, "value": value}


def _rank(lists: list[_List]) -> tuple[bool, float]:
    """Whether its records have times, and about how many numbers they hold."""
    first, count = list(islice(_records(lists), 50)), sum(len(each.items) for each in lists)
    return _has_time(first[0], own=True), count * sum(map(_count_numbers, first)) / len(first)


def _numbers_in(node: Any, path: _Path) -> Iterator[str]:
    if type(node) in (int, float):
        yield ".".join(filter(None, path))
    elif isinstance(node, dict | list) and len(path) < MAX_NESTING:
        for key, value in node.items() if isinstance(node, dict) else (("", v) for v in node):
            yield from _numbers_in(value, (*path, key))


def _has_time(record: Record, own: bool = False) -> bool:
    """With `own`, a time that comes from an enclosing object does not count."""
    return any(
        _TIME.match(str(value)) and (is_time(key) or key.endswith("_at") or "-" in str(value))
        for key, value in record.items()
        if type(value) is not list and not (own and type(value) is _Tag)
    )


def _count_numbers(record: Record) -> int:
    return sum(type(value) is not list and str(value)[:1].isdigit() for value in record.values())


def _walk(node: Any, path: _Path, labels: Record) -> Iterator[_List]:
    if len(path) > MAX_NESTING:
        return
    if isinstance(node, list):
        if items := [item for item in node if item and isinstance(item, dict | list)]:
            yield _List(path, labels, items, [node])
        for item in items:
            if type(item) is dict and not _is_flat(item.values()):
                yield from _walk(item, (*path, ""), labels)
    elif isinstance(node, dict):
        flat = flatten(node)
        lists = {key: value for key, value in flat.items() if isinstance(value, list) and value}
        own = _labels(flat) if lists else {}
        labels = labels | own | _displaced(labels, own)
        names = next((value for key, value in lists.items() if key.endswith("columns")), None)
        columns = _side_by_side(lists)
        for key in [key for key in lists if key not in columns and lists[key] is not names]:
            labels = labels | _tags_in_list(key, lists[key])
        if not names:
            _pair_with_times(lists)
        if columns:
            rows = _named(columns, zip(*columns.values(), strict=True))
            yield _List(path, labels, rows, list(columns.values()))
        forms: dict[object, list[str]] = defaultdict(list)
        for key, items in lists.items():
            if names and all(isinstance(item, list) for item in items):
                rows = _named(names, items)
                for row, index in zip(rows, lists.get("index", []), strict=False):
                    row["index"] = index
                items[:] = rows
            forms[_shape(items)].append(key)
        for alike in forms.values():
            for key in alike:
                # Lists of one form, under names of their own, are series.
                series = {"series": _Tag(key)} if len(alike) > 1 else {}
                yield from _walk(lists[key], (*path, alike[0]), labels | series)


def _tags_in_list(key: str, items: list[Any]) -> Record:
    """A short list of nothing but text gives tags to the readings beside it."""
    found = dict(_members(key, items)) if len(items) <= _LONGEST_INNER else {}
    plain = all(type(value) is str for value in found.values()) and not _has_time(found)
    return {name: _Tag(value) for name, value in found.items() if plain}


def _pair_with_times(lists: dict[str, list[Any]]) -> None:
    """Lists that run parallel to a list of times become series, each with its description."""
    clock = next(
        (k for k, v in lists.items() if type(v[0]) is not dict and _has_time({k: v[0]})), ""
    )
    for rows in (each for each in lists.values() if all(type(row) is list for row in each)):
        if not clock:
            # Grafana's frames have the times as the first of their lists.
            if len(rows) < len(rows[0]) and _are_times(rows[0]):
                rows[:] = map(list, zip(*rows, strict=False))
        elif all(len(row) == len(lists[clock]) for row in rows):
            beside = (v for k, v in lists.items() if len(v) == len(rows) and k != clock)
            owners: list[Any] = next((v for v in beside if v is not rows), [{}] * len(rows))
            for at, owner in enumerate(owners):
                about = owner if isinstance(owner, dict) else {"series": str(owner)}
                rows[at] = about | {"list": [str(at)], clock: lists[clock], "value": rows[at]}


def _named(names: Iterable[Any], rows: Iterable[Iterable[Any]]) -> list[Record]:
    return [dict(zip(map(str, names), row, strict=False)) for row in rows]


def _shape(items: list[Any]) -> object:
    first = items[0]
    return tuple(first) if isinstance(first, dict) else isinstance(first, list) and len(first)


def _labels(flat: Record) -> Record:
    """An object's text, or else its ids, as tags. Paths are cut to their last key if unique."""
    words = {key: _Tag(value) for key, value in flat.items() if isinstance(value, str)}
    words = words or {k: _Tag(v) for k, v in flat.items() if type(v) is int and is_identifier(k)}
    last = {key: key.rpartition(".")[2] for key in words}
    unique = len(set(last.values())) == len(last)
    return {last[key] if unique else key: value for key, value in words.items()}


def _side_by_side(lists: dict[str, list[Any]]) -> dict[str, list[Any]]:
    """The lists of plain values that are longest, if there are several: a column each."""
    plain = {k: v for k, v in lists.items() if _is_flat(v)}
    longest = max(map(len, plain.values()), default=0)
    columns = {key: values for key, values in plain.items() if len(values) == longest}
    return columns if len(columns) > 1 and not any(k.endswith("columns") for k in columns) else {}
