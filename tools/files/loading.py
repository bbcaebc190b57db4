"""From paths to tables whose times are read."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path

from tracec.core.config.shape import check_timezone
from tracec.core.tables.combined import CombinedTable
from tracec.core.tables.log import Note, ReadLog
from tracec.core.tables.source import SourceTable
from tracec.schemas.errors import InputError
from tracec.schemas.settings import Settings
from tracec.schemas.sources import InputSettings
from tracec.tools import terminal
from tracec.tools.files.delimited import read_table
from tracec.tools.files.nem12 import nem12
from tracec.tools.files.opening import texts
from tracec.tools.files.undated import dated, find_date_line

_QUIET_SECONDS = 3


def open_tables(paths: Iterable[Path], settings: Settings, note: Note) -> CombinedTable:
    options, zone = settings.input, settings.feed.timezone
    log = ReadLog(note, options.strict)
    for name, setting in ((zone, "feed.timezone"), (options.clock_zone, "input.clock_zone")):
        check_timezone(name or "UTC", setting)
    sources = [source for path in paths for source in read_sources(path, options, log.note, zone)]
    for source in sources:
        log.left_out |= source.raw.left_out
        if source.ending and options.hour_ending is None:
            source.raw.remarks.append(
                "its heading says that times end their periods, so each row starts one "
                "period earlier (--no-hour-ending keeps them)"
            )
        for remark in source.raw.remarks:
            log.note(f"{source.name}: {remark}")
    columns = (source.raw.header[at] for source in sources for at in source.time_columns)
    log.time_columns = list(dict.fromkeys(name.strip() or "unnamed" for name in columns))
    return CombinedTable(sources, options, log)


def read_sources(
    path: Path, options: InputSettings, note: Note, local: str | None = None
) -> Iterator[SourceTable]:
    for text in texts(path, options, note):
        start = list(islice(text.lines, 1000 * (text.form == "delimited")))
        whole = text._replace(lines=chain(start, text.lines))
        if date_line := find_date_line(start):
            # It counts only if the rows give no times without it.
            with suppress(InputError):
                head = text._replace(lines=iter(start))
                SourceTable(read_table(head, options.time_column), options)
                date_line = ""
        if date_line:
            whole = whole._replace(lines=dated(whole, start, date_line, options.date_order, note))
        table = nem12(whole, start) or read_table(whole, options.time_column)
        table.progress = progress_notes()
        yield SourceTable(table, options, local, date_line)


def progress_notes() -> Callable[[str, int], None]:
    """While a long read lasts, a line now and then says how far it is."""
    said = time.monotonic()

    def tell(doing: str, rows: int) -> None:
        nonlocal said
        if time.monotonic() - said >= _QUIET_SECONDS:
            terminal.note(f"{doing}: {rows:,} rows so far")
            said = time.monotonic()

    return tell
