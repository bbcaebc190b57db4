"""Workbooks and Parquet files, as the lines of a CSV file, so that one reader serves all."""

import csv
import io
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from itertools import pairwise
from typing import IO, Any

from tracec.core.tables.log import Note
from tracec.core.values import listed, nearest, shown
from tracec.schemas.errors import InputError, TracecError, how_to_install

# Refuses a file whose content takes so many bytes.
Check = Callable[[int], None]

_BATCH_ROWS = 8192
# A cell that is not empty, with its column and row.
_CELL = rb'<(?:\w+:)?c\s[^>]*?(?<!\w)r="(%b)(%b)"[^>]*+(?<!/)>'
# What the workbook's reader takes for each cell of a sheet's rectangle, empty or not.
_CELL_BYTES = 32
# So few rows or columns, beyond so many empty ones, are no part of the table.
_STRAYS, _FAR = 20, 100


@contextmanager
def _through_library(name: str, kind: str) -> Iterator[None]:
    try:
        yield
    except ImportError:
        raise InputError(
            f"{name} is {kind}; save it as CSV, or {how_to_install('files')}"
        ) from None
    except (TracecError, MemoryError):
        raise
    # The libraries have errors of many classes for a damaged file.
    except Exception as error:
        raise InputError(f"cannot read {name} as {kind}: {error}; save it as CSV") from None


def workbook_lines(
    name: str, stream: IO[bytes], wanted: str | None, check: Check, note: Note
) -> Iterator[str]:
    with _through_library(name, "a workbook"):
        from python_calamine import CalamineWorkbook

        if zipfile.is_zipfile(stream):
            stream = _trimmed(name, stream, check, note)
        stream.seek(0)
        book = CalamineWorkbook.from_filelike(stream)
        titles = book.sheet_names
        if wanted and wanted not in titles:
            hint = nearest(wanted, titles) or f"; it has {', '.join(map(shown, titles))}"
            raise InputError(f"{name} has no sheet {shown(wanted)}{hint}")
        sheets = map(book.get_sheet_by_name, [wanted] if wanted else titles)
        sheet = max(sheets, key=lambda each: each.height * each.width)
        if others := [title for title in titles if title != sheet.name and not wanted]:
            note(
                f"{name}: reading the sheet {shown(sheet.name)}, and not "
                f"{', '.join(map(shown, others))} (--sheet chooses)"
            )
        for row in sheet.iter_rows() if sheet.height else ():
            line = io.StringIO()
            csv.writer(line, lineterminator="\n").writerow(map(_cell, row))
            yield line.getvalue()


def _trimmed(name: str, stream: IO[bytes], check: Check, note: Note) -> IO[bytes]:
    """Without stray cells. The reader fills a sheet's rectangle, and aborts if it cannot."""
    out, strays = io.BytesIO(), list[str]()
    with zipfile.ZipFile(stream) as book, zipfile.ZipFile(out, "w") as copy:
        check(sum(member.file_size for member in book.infolist()))
        for member in dict.fromkeys(book.namelist()):
            with book.open(member) as file:
                kept = _without_strays(file.read(book.getinfo(member).file_size), check, strays)
            copy.writestr(member, kept, zipfile.ZIP_DEFLATED, compresslevel=1)
    if strays:
        note(f"{name}: leaving out what lies far from the table, in {listed(strays, 5)}")
    return out


def _without_strays(xml: bytes, check: Check, strays: list[str]) -> bytes:
    check(_CELL_BYTES * xml.count(b"</c>"))
    columns, rows = set[bytes](), set[bytes]()
    for cell in re.finditer(_CELL % (rb"[A-Z]{1,3}", rb"\d{1,9}"), xml):
        columns.add(cell[1])
        rows.add(cell[2])
    across = {sum((c - 64) * 26**at for at, c in enumerate(each[::-1])): each for each in columns}
    (width, right), (height, below) = _reach(across), _reach({int(row): row for row in rows})
    check(_CELL_BYTES * width * height)
    for far in [(right, rb"\d+")] * bool(right) + [(rb"[A-Z]+", below)] * bool(below):
        pattern = re.compile(_CELL % far + rb".*?</(?:\w+:)?c>", re.DOTALL)
        strays += (b"".join(cell).decode() for cell in pattern.findall(xml))
        xml = pattern.sub(b"", xml)
    # OpenDocument gives no places, but counts the empty rows between.
    return re.sub(rb'(number-rows-repeated=")\d{4,}', rb"\g<1>1", xml)


def _reach(used: dict[int, bytes]) -> tuple[int, bytes]:
    """How many rows or columns the table spans, and a pattern for the strays beyond it."""
    order = sorted(used) or [0]
    few = min(_STRAYS, len(order) // 2)
    last = next((a for a, b in pairwise(order[-few - 1 :]) if b - a > _FAR), order[-1])
    return last - order[0] + 1, b"|".join(used[each] for each in order if each > last)


def _cell(value: Any) -> Any:
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return int(value)
    if isinstance(value, datetime):
        # A workbook holds times as fractions of a day, and sums of those drift by milliseconds.
        whole = (value + timedelta(milliseconds=10)).replace(microsecond=0)
        return whole if abs(value - whole) <= timedelta(milliseconds=10) else value
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return value.replace("\n", " ") if isinstance(value, str) else value


def parquet_lines(name: str, stream: IO[bytes], check: Check, note: Note) -> Iterator[str]:
    with _through_library(name, "a Parquet file"):
        import pyarrow as arrow
        from pyarrow import csv as arrow_csv
        from pyarrow import parquet

        file, size = parquet.ParquetFile(stream), 0
        check(8 * file.metadata.num_rows * file.metadata.num_columns)
        for number, batch in enumerate(file.iter_batches(_BATCH_ROWS, use_threads=False)):
            table = arrow.Table.from_batches([batch]).flatten()
            unread = [f.name for f in table.schema if f.type.num_fields or "binary" in str(f.type)]
            if unread and not number:
                note(f"{name}: leaving out {', '.join(unread)}, where cells are lists or bytes")
            out = io.BytesIO()
            options = arrow_csv.WriteOptions(include_header=not number)
            arrow_csv.write_csv(table.drop_columns(unread), out, options)
            check(size := size + out.tell())
            yield from io.StringIO(out.getvalue().decode(errors="replace"))
