"""Which reader a command's arguments call for. Only that one is imported."""

import re
from contextlib import suppress
from pathlib import Path

from tracec.core.tables.log import Note, ReadLog
from tracec.schemas.errors import InputError
from tracec.schemas.settings import Settings
from tracec.tools.files.dataset import Dataset
from tracec.tools.files.reader import datasets

_TABLE = re.compile(r"\.(csv|xls[xmb]?|ods|parquet)(\.\w+)?$", re.IGNORECASE)


def read_feeds(
    paths: list[Path] | None,
    settings: Settings,
    note: Note,
    frequency: list[Path] | None = None,
    labels: str | None = None,
    name: str | None = None,
    prefer_table: bool = False,
) -> list[Dataset]:
    """As `datasets`, for any source. With no files, it is Prometheus."""
    log, read_as = ReadLog(note, settings.input.strict), settings.input.read_as
    if not paths:
        if not settings.prometheus.is_set:
            raise InputError("give a FILE to read, or --prometheus URL --query EXPR")
        _require_none(frequency, labels)
        from tracec.tools.sources.history import read_history

        return read_history(settings, log).datasets(name)
    if settings.prometheus.is_set:
        note("files are given, so Prometheus is not read")
    if read_as == "table" or (read_as is None and _TABLE.search(paths[0].name)):
        return datasets(paths, settings, note, frequency, labels, name)
    from tracec.tools.sources.captures import kind_of, read_captures
    from tracec.tools.sources.recording import NotFoundError

    kind = "records" if read_as else kind_of(paths[0], settings)
    if kind == "records":
        _require_none(frequency, labels)
        return read_captures(paths, settings, log).datasets(name)
    if kind == "either":
        # It stays a table for whoever speaks of it in a table's flags or names.
        if not (prefer_table or frequency or labels or _laid_out(settings)):
            with suppress(NotFoundError):
                return read_captures(paths, settings, log).datasets(name)
        note(f"{paths[0]} is read as a table; --read-as records gives ingest's names")
    return datasets(paths, settings, note, frequency, labels, name)


def _laid_out(settings: Settings) -> bool:
    given = settings.input
    return any((given.time_column, given.series_column, given.feed_column, given.missing))


def _require_none(frequency: list[Path] | None, labels: str | None) -> None:
    if frequency or labels:
        raise InputError("--frequency and --labels are for tables; --events lists known events")
