"""From a path to lines of text, through compression, any encoding, and other file types."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial
from itertools import chain
from lzma import LZMAError
from pathlib import Path
from typing import IO, Any, Literal, NamedTuple
from zipfile import BadZipFile, ZipFile

from tracec.core.tables.log import Note
from tracec.schemas.errors import InputError
from tracec.schemas.limits import MAX_RECORD_BYTES
from tracec.schemas.sources import InputSettings
from tracec.tools.files.workbooks import parquet_lines, workbook_lines
from tracec.tools.terminal import printable

_SAMPLE = 1 << 16
# Those of UTF-32 come first, since one begins as UTF-16's does.
_MARKS = {"utf-32": (b"\xff\xfe\0\0", b"\0\0\xfe\xff"), "utf-16": (b"\xff\xfe", b"\xfe\xff")}
# Almost any bytes are text in any code page, so one is known by its words for a date or time.
_CODE_PAGES = {
    "cp932": "日時|時刻|時間|日付|年月|標準時",
    "GB18030": "时间|日期",
    "cp950": "時間|日期",
    "cp949": "일시|시간|날짜|일자",
    "Windows-1251": "(?i)дата|время",
}
_DATA_MEMBER = re.compile(r"\.(csv|tsv|txt|dat|(nd)?jsonl?|lp|xlsx|parquet)(\.gz)?$", re.IGNORECASE)
# A JSON document is held whole, as objects that take many times the room of its text.
_DOCUMENT_COST = 8
_COMPRESSED: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh9": bz2, b"\xfd7zXZ": lzma}
_JSON_LIST = re.compile(r"\[\s*([\[{\]]|$)")
# What the standard library raises for damaged, encrypted or oddly compressed files.
_UNREADABLE = (OSError, EOFError, ValueError, RuntimeError, zlib.error, LZMAError, BadZipFile)


class TextFile(NamedTuple):
    name: str
    # A document is one piece.
    lines: Iterator[str]
    form: Literal["delimited", "json lines", "json document"] = "delimited"
    # Whether the encoding is a guess, which may be why the text makes no sense.
    guessed: bool = False


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except _UNREADABLE as error:
        cause = getattr(error, "strerror", None) or printable(error) or "it is cut short"
        raise InputError(f"cannot read {name}: {cause}") from None


def texts(path: Path, options: InputSettings, note: Note) -> Iterator[TextFile]:
    """The text of a file, or of each data file in a zip. Read each before asking for the next."""
    piped = str(path) == "-"
    name = "standard input" if piped else printable(path)
    with (
        _reading(name),
        path.open("rb") if path.is_file() and not piped else io.BytesIO(_drained(path)) as stream,
    ):
        if not (members := _members(name, stream, options)):
            yield _file(name, stream, options, note)
        for member in members:
            with ZipFile(stream) as archive, archive.open(member) as inner:
                yield _file(f"{name}:{printable(member)}", inner, options, note)


@cache
def _drained(path: Path) -> bytes:
    """What a pipe gave, since it cannot be read twice."""
    return sys.stdin.buffer.read() if str(path) == "-" else path.read_bytes()


def _check(name: str, options: InputSettings, size: int) -> None:
    if size > options.max_expanded * 10**6:
        raise InputError(
            f"{name} expands to more than the limit of {options.max_expanded:,} MB; "
            "give it in parts, or raise --max-expanded if there is the memory"
        )


def _members(name: str, stream: IO[bytes], options: InputSettings) -> list[str]:
    """The data files in a zip. A workbook, which is a zip too, has none."""
    if not _peek(stream).startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return []
    with ZipFile(stream) as archive:
        names = sorted(archive.namelist())
        _check(name, options, sum(member.file_size for member in archive.infolist()))
    stream.seek(0)
    if {"[Content_Types].xml", "mimetype"} & set(names):
        return []
    found = [n for n in names if _DATA_MEMBER.search(n) and "__MACOSX" not in n]
    if not found:
        raise InputError(f"{name} holds no CSV or JSON Lines file")
    # A text file beside CSV files is a read-me or a licence.
    return [n for n in found if not n.lower().endswith(".txt")] or found


def _file(name: str, stream: IO[bytes], options: InputSettings, note: Note) -> TextFile:
    check = partial(_check, name, options)
    for magic, module in _COMPRESSED.items():
        if _peek(stream).startswith(magic):
            # Expanding is quick beside reading, so what is too large is refused before any of that.
            packed, stream = module.open(stream), io.BytesIO()
            while stream.write(packed.read(1 << 20)):
                check(stream.tell())
            stream.seek(0)
    if (start := _peek(stream)).startswith((b"\xd0\xcf\x11\xe0", b"PK\x03\x04")):
        return TextFile(name, workbook_lines(name, stream, options.sheet, check, note))
    if start.startswith(b"PAR1\x15"):
        return TextFile(name, parquet_lines(name, stream, check, note))
    codec = _encoding(name, start, options.encoding, note)
    try:
        # A byte that does not decode spoils only its cell, which is then rejected by line.
        text = io.TextIOWrapper(stream, codec, errors="replace", newline=None)
    except LookupError:
        raise InputError(f"--encoding {codec!r} is not a known text encoding") from None
    form, guessed = _form(start.decode(codec, "replace")), codec == "cp1252" != options.encoding
    if form != "json document":
        return TextFile(name, chain.from_iterable(_lines(name, text)), form, guessed)
    most = options.max_expanded * 10**6 // _DOCUMENT_COST
    with text:
        whole = text.read(most + 1)
    if len(whole) > most:
        raise InputError(
            f"{name} is one JSON document of more than the limit of {most / 1e6:g} MB; "
            "save it as JSON Lines, or raise --max-expanded if there is the memory"
        )
    return TextFile(name, iter([whole]), form, guessed)


def _peek(stream: IO[bytes]) -> bytes:
    sample = stream.read(_SAMPLE)
    stream.seek(0)
    return sample


def _form(start: str) -> Literal["delimited", "json lines", "json document"]:
    # JSON under a code fence or a comment is still to be judged, and refused, as JSON.
    start = re.sub(r"^(\s*(```|//).*\n)+", "", start)
    lines = [line.strip() for line in start.replace("\r", "\n").split("\n") if line.strip()][:100]
    if _JSON_LIST.match(start.lstrip()):
        return "json document"
    whole = sum(line.startswith("{") and line.endswith("}") for line in lines)
    if len(lines) > 1 and 2 * whole >= len(lines) and lines[0][-1] not in "[{,":
        return "json lines"
    return "json document" if re.match(r'\s*{\s*["}]', start) else "delimited"


def _lines(name: str, text: IO[str]) -> Iterator[list[str]]:
    """Many at a time, which is quicker."""
    with _reading(name), text:
        for piece in iter(partial(text.read, _SAMPLE), ""):
            # Only the last, which the piece cuts, can be too long.
            lines = io.StringIO(piece + text.readline(MAX_RECORD_BYTES + 1)).readlines()
            if len(lines[-1]) > MAX_RECORD_BYTES:
                raise InputError(f"{name} has a line of over {MAX_RECORD_BYTES:,} characters")
            yield lines


def _encoding(name: str, sample: bytes, given: str | None, note: Note) -> str:
    if sample.startswith(codecs.BOM_UTF8):
        return "utf-8-sig"
    if codec := next((codec for codec in _MARKS if sample.startswith(_MARKS[codec])), given):
        return codec
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 4 > 10 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(sample)
    except UnicodeDecodeError:
        if even + odd:
            raise InputError(f"{name} is not text; give CSV, JSON, xlsx or Parquet") from None
        # Other encodings hardly ever make a character of UTF-8 by chance.
        text = sample.decode(errors="replace")
        if len(re.findall(r"[^\0-\x7f\ufffd]", text)) > 3 * text.count("\ufffd"):
            note(f"{name} has a few bytes that are not UTF-8; each spoils only its cell")
            return "utf-8"
        pages = (p for p in _CODE_PAGES if re.search(_CODE_PAGES[p], sample.decode(p, "replace")))
        page = next(pages, "Windows-1252")
        note(f"{name} is not UTF-8; reading it as {page} (--encoding chooses another)")
        return codecs.lookup(page).name
    return "utf-8"
