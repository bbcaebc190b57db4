"""From a path to lines of text, through gzip, zip and any encoding."""

import codecs
import gzip
import io
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

from tracec.schemas.errors import InputError
from tracec.schemas.limits import MAX_RECORD_BYTES
from tracec.tools.terminal import printable

# Tells the user what was assumed.
Note = Callable[[str], None]

_SAMPLE = 1 << 16
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_TEXT_MEMBERS = (".csv", ".tsv", ".txt", ".jsonl", ".ndjson", ".json")
# What the standard library raises for damaged, encrypted or oddly compressed files.
_UNREADABLE = (OSError, EOFError, ValueError, RuntimeError, zlib.error, zipfile.BadZipFile)


class Text(NamedTuple):
    name: str
    lines: Iterator[str]


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except _UNREADABLE as error:
        cause = getattr(error, "strerror", None) or printable(error) or "it is cut short"
        raise InputError(f"cannot read {name}: {cause}") from None


def texts(path: Path, encoding: str | None, note: Note) -> Iterator[Text]:
    """The text of a file, or of each data file in a zip. Read each before asking for the next."""
    piped = str(path) == "-"
    name = "standard input" if piped else printable(path)
    with _reading(name), sys.stdin.buffer if piped else path.open("rb") as file:
        stream: IO[bytes] = file if file.seekable() else io.BytesIO(file.read())
        magic = _peek(stream)[:4]
        if magic == b"\xd0\xcf\x11\xe0":
            raise InputError(f"{name} is a workbook; save its sheet as CSV")
        if magic[:2] == b"PK" and magic[2:] in (b"\x03\x04", b"\x05\x06"):
            with zipfile.ZipFile(stream) as archive:
                for member in _members(name, archive):
                    with archive.open(member) as inner:
                        yield _text(f"{name}:{printable(member)}", inner, encoding, note)
        else:
            plain: Any = gzip.GzipFile(fileobj=stream) if magic[:2] == b"\x1f\x8b" else stream
            yield _text(name, plain, encoding, note)


def _peek(stream: IO[bytes]) -> bytes:
    start = stream.tell()
    sample = stream.read(_SAMPLE)
    stream.seek(start)
    return sample


def _members(name: str, archive: zipfile.ZipFile) -> list[str]:
    names = sorted(archive.namelist())
    if "[Content_Types].xml" in names or "mimetype" in names:
        raise InputError(f"{name} is a workbook; save its sheet as CSV")
    found = [n for n in names if n.lower().endswith(_TEXT_MEMBERS) and "__MACOSX" not in n]
    # A text file beside CSV files is a read-me or a licence.
    found = [n for n in found if not n.lower().endswith(".txt")] or found
    if not found:
        raise InputError(f"{name} holds no CSV or JSON Lines file")
    return found


def _text(name: str, stream: IO[bytes], encoding: str | None, note: Note) -> Text:
    codec = _encoding(name, _peek(stream), encoding, note)
    try:
        # A byte that does not decode spoils only its cell, which is then rejected by line.
        text = io.TextIOWrapper(stream, codec, errors="replace", newline=None)
    except LookupError:
        raise InputError(f"--encoding {codec!r} is not a known text encoding") from None
    return Text(name, _lines(name, text))


def _lines(name: str, text: IO[str]) -> Iterator[str]:
    with _reading(name):
        for line in iter(partial(text.readline, MAX_RECORD_BYTES + 1), ""):
            if len(line) > MAX_RECORD_BYTES:
                raise InputError(f"{name} has a line of over {MAX_RECORD_BYTES:,} characters")
            yield line


def _encoding(name: str, sample: bytes, given: str | None, note: Note) -> str:
    for mark, codec in _MARKS:
        if sample.startswith(mark):
            return codec
    if given:
        return given
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 4 > 10 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(sample)
    except UnicodeDecodeError:
        if even + odd:
            raise InputError(f"{name} is not text; give CSV or JSON Lines") from None
        note(f"{name} is not UTF-8; reading it as Windows-1252 (--encoding chooses another)")
        return "cp1252"
    return "utf-8"
