"""Files of the records that `ingest` reads, one a line, as Kafka's console consumer prints them.

[CreateTime:MILLISECONDS tab] [key tab] value
"""

import re
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path
from typing import Literal

from msgspec.structs import replace

from tracec.core.reading import formats
from tracec.core.reading.formats import confluent, documents
from tracec.core.reading.formats.sample import UnreadableError
from tracec.core.reading.reader import SourceRecord
from tracec.core.tables.log import ReadLog
from tracec.schemas.errors import InputError
from tracec.schemas.settings import Settings
from tracec.tools.files.opening import TextFile, texts
from tracec.tools.sources.recording import Recording

Kind = Literal["records", "either", "table"]

_HEX = re.compile(r"0[01aA](?:[0-9a-fA-F]{2}){5,}")
_GRAPHITE = re.compile(rb"[A-Za-z_][\w-]*\.\S+ \S+ \d{9,10}(\.\d+)?")
# Each known sender's JSON has one of these keys, so JSON without them need not be parsed.
_SENDER = re.compile(rb'"(fields|payload|after|dsnames|labels|resourceMetrics)"')
_KAFKA_TIME = re.compile(r"(?:CreateTime|LogAppendTime):(\d{1,15})\t", re.ASCII)
# What follows a tab in a table.
_CELL = re.compile(rb'[-+.\d"]|(true|false)$')
_SAMPLE_LINES = 20


def kind_of(path: Path, settings: Settings) -> Kind:
    """What most of a file's first lines are. JSON and Graphite's text can be read either way."""
    files = texts(path, settings.input, lambda _: None)
    kinds = list(map(_kind, islice(_records_in(next(files), ""), _SAMPLE_LINES)))
    if 2 * kinds.count("table") > len(kinds) or not kinds:
        return "table"
    return "records" if "records" in kinds else "either"


def _kind(record: SourceRecord) -> Kind:
    form = formats.format_of(value := record.value or b"")
    if form and (record.key is not None or record.timestamp or form not in ("json", "graphite")):
        return "records"
    known = _GRAPHITE.fullmatch(value) if form == "graphite" else form and _is_from_sender(value)
    return "either" if known else "table"


def _is_from_sender(value: bytes) -> bool:
    with suppress(UnreadableError):
        document = _SENDER.search(value, 0, 1 << 16) and documents.parse(value)
        return documents.first_sender(document) is not None
    return False


def _records_in(text: TextFile, topic: str) -> Iterator[SourceRecord]:
    """A record's offset is its line."""
    lines: Iterable[str] = text.lines
    if text.form == "json document":
        whole = "".join(lines)
        first = whole.lstrip().partition("\n")[0]
        if "{" not in first or first.count("{") != first.count("}") or first.rstrip()[-1] == ",":
            yield SourceRecord(_bytes_of(whole), topic=topic, offset=1)
            return
        lines = whole.split("\n")
    for number, line in enumerate(lines, 1):
        if line.strip() and not line.startswith("#"):
            stamp = _KAFKA_TIME.match(line)
            key, value = _split_key(line[stamp.end() :] if stamp else line)
            time = int(stamp[1]) if stamp else None
            yield SourceRecord(value, key, topic, offset=number, timestamp=time)


def _split_key(line: str) -> tuple[bytes | None, bytes]:
    key, tab, rest = line.partition("\t")
    value = _bytes_of(rest)
    if tab and not _CELL.match(value) and _is_balanced(key) and formats.format_of(value):
        return b"" if key == "null" else key.encode(errors="replace"), value
    return None, _bytes_of(line)


def _is_balanced(key: str) -> bool:
    """If it is not, the tab after it lies inside JSON or a string."""
    return key.count("{") == key.count("}") and not key.count('"') % 2


def _bytes_of(text: str) -> bytes:
    text = text.strip()
    return bytes.fromhex(text) if _HEX.fullmatch(text) else text.encode(errors="replace")


def read_captures(paths: list[Path], settings: Settings, log: ReadLog) -> Recording:
    if settings.input.feed_column and not settings.ingest.feed:
        settings = replace(
            settings, ingest=replace(settings.ingest, feed=settings.input.feed_column)
        )
    if not settings.ingest.registry:
        return _read(paths, settings, log, confluent.no_registry)
    from tracec.consumer.ingest.registry import Registry, RegistryAwayError

    try:
        return _read(paths, settings, log, Registry(settings.ingest).decoder)
    except RegistryAwayError as error:
        raise InputError(str(error)) from None


def _read(
    paths: list[Path], settings: Settings, log: ReadLog, schemas: confluent.Schemas
) -> Recording:
    """In the files' order, as from a topic; or sorted, if some would then be rejected as late."""
    records = _records(paths, settings, log)
    recording = Recording(settings, log, schemas)
    read, rows = recording.pipeline.reader.read, settings.feed.reorder_rows
    latest: dict[str, deque[float]] = defaultdict(lambda: deque(maxlen=rows))
    for name, record in records:
        found = read(record)
        times = latest[found.feed]
        if not times or found.time > times[-1]:
            times.append(found.time)
        elif found.time < times[0] and len(times) == rows:
            break
        recording.add(recording.pipeline.pass_on(found), name, record.offset)
    else:
        return recording
    log.note(f"{name}, line {record.offset} goes back in time, so the records are sorted")
    recording = Recording(settings, log, schemas)
    for name, record in sorted(_records(paths, settings, log), key=lambda r: read(r[1]).time):
        recording.add(recording.pipeline.record(record), name, record.offset)
    return recording


def _records(
    paths: list[Path], settings: Settings, log: ReadLog
) -> Iterator[tuple[str, SourceRecord]]:
    # A record that names no feed belongs to its topic's, and a file stands for a topic.
    stem = paths[0].name.partition(".")[0]
    topic = next(iter(settings.ingest.sources), stem if stem.strip("-") else "records")
    for text in chain.from_iterable(texts(path, settings.input, log.note) for path in paths):
        yield from ((text.name, record) for record in _records_in(text, topic))
