"""Workbooks and Parquet files, as the lines of a CSV file, so that one reader serves all."""

import csv
import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from typing import IO, Any

from tracec.core.rows.values import nearest, shown
from tracec.schemas.errors import InputError, TracecError

_BATCH_ROWS = 8192


@contextmanager
def _through_library(name: str, kind: str) -> Iterator[None]:
    try:
        yield
    except ImportError:
        raise InputError(
            f"{name} is {kind}; install tracec[files] to read it, or save it as CSV"
        ) from None
    except (TracecError, MemoryError):
        raise
    # The libraries have errors of many classes for a damaged file.
    except Exception as error:
        raise InputError(f"cannot read {name} as {kind}: {error}; save it as CSV") from None


def workbook_lines(
    name: str, stream: IO[bytes], wanted: str | None, note: Callable[[str], None]
) -> Iterator[str]:
    with _through_library(name, "a workbook"):
        from python_calamine import CalamineWorkbook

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


def parquet_lines(name: str, stream: IO[bytes], note: Callable[[str], None]) -> Iterator[str]:
    with _through_library(name, "a Parquet file"):
        import pyarrow as arrow
        from pyarrow import csv as arrow_csv
        from pyarrow import parquet

        file = parquet.ParquetFile(stream)
        for number, batch in enumerate(file.iter_batches(_BATCH_ROWS, use_threads=False)):
            table = arrow.Table.from_batches([batch]).flatten()
            unread = [
                field.name
                for field in table.schema
                if arrow.types.is_nested(field.type) or "binary" in str(field.type)
            ]
            if unread and not number:
                note(f"{name}: leaving out {', '.join(unread)}, where cells are lists or bytes")
            out = io.BytesIO()
            options = arrow_csv.WriteOptions(include_header=not number)
            arrow_csv.write_csv(table.drop_columns(unread), out, options)
            yield from io.StringIO(out.getvalue().decode(errors="replace"))
