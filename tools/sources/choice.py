"""Which reader a command's arguments call for. Only that one is imported."""

import re
from pathlib import Path

from tracec.schemas.errors import InputError
from tracec.schemas.settings import Settings
from tracec.tools.files.account import Account, Note
from tracec.tools.files.dataset import Dataset, datasets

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
    account, read_as = Account(note, settings.input.strict), settings.input.read_as
    if not paths:
        if not settings.prometheus.is_set:
            raise InputError("give a FILE to read, or --prometheus URL --query EXPR")
        _require_none(frequency, labels)
        from tracec.tools.sources.history import read_history

        return read_history(settings, account).datasets(name)
    if read_as == "records" or (read_as is None and not _TABLE.search(paths[0].name)):
        from tracec.tools.sources.captures import kind_of, read_captures
        from tracec.tools.sources.recording import NotFoundError

        kind = "records" if read_as else kind_of(paths[0], settings)
        # What can also be a table stays one for whoever speaks of it in a table's names.
        prefer_table |= bool(frequency or labels or _laid_out(settings))
        if kind == "records" or (kind == "either" and not prefer_table):
            _require_none(frequency, labels)
            try:
                return read_captures(paths, settings, account).datasets(name)
            except NotFoundError:
                if kind == "records":
                    raise
        if kind == "either":
            note(
                f"{paths[0]} is read as a table; --read-as records names its series as ingest does"
            )
    return datasets(paths, settings, note, frequency, labels, name)


def _laid_out(settings: Settings) -> bool:
    given = settings.input
    return any((given.time_column, given.series_column, given.feed_column, given.missing))


def _require_none(frequency: list[Path] | None, labels: str | None) -> None:
    if frequency or labels:
        raise InputError("--frequency and --labels are for tables; --events lists known events")
