"""Filling in the feed's settings from what the files show."""

import re
from collections.abc import Iterator

from msgspec.structs import replace

from tracec.core.rows.calendar import SETTLEMENT_PERIOD, SETTLEMENT_ZONE
from tracec.core.rows.times import Stamp
from tracec.core.rows.values import folded, nearest, shown
from tracec.core.shape import format_period, parse_period, shape_of
from tracec.schemas.errors import InputError
from tracec.schemas.rows import FREQUENCY_STREAM, NESO_STREAMS
from tracec.schemas.settings import Settings
from tracec.tools.files.clocks import infer_period
from tracec.tools.files.numbers import is_odd
from tracec.tools.files.opening import Note
from tracec.tools.files.sheet import Sheet

# Labels, and the row numbers that data frames save.
_NO_STREAM = re.compile(
    r"(is_?)?(anomal(y|ies|ous)|outlier|label(s|led)?|attack|fault|changepoint)(_(label|flag))?"
    r"|ground_truth|target|class|id|index|unnamed:_\d+|"
)


def settle_feed(
    sheets: list[Sheet], settings: Settings, labels: str | None, note: Note
) -> Settings:
    """Settings with streams, period and time zone all set. What was inferred is noted."""
    feed, inferred = settings.feed, []
    settlement = all(sheet.settlement for sheet in sheets)
    neso = settlement or all(sheets[0].table.find(name) is not None for name in NESO_STREAMS)
    if feed.streams is None:
        feed = replace(feed, streams=NESO_STREAMS if neso else _numeric_columns(sheets, labels))
        if not neso:
            inferred.append(_streams_note(sheets[0], feed.streams or ()))
    stamps = (stamp for sheet in sheets if not sheet.settlement for stamp in sheet.stamps)
    clocks = (stamp.clock - (stamp.offset or 0) for stamp in stamps if isinstance(stamp, Stamp))
    period = SETTLEMENT_PERIOD if settlement else infer_period(clocks)
    if feed.period is None:
        if period is None:
            raise InputError(_why_no_period(sheets))
        feed = replace(feed, period=format_period(period))
        if not settlement:
            inferred.append(f"period {feed.period}")
    elif period and period != parse_period(feed.period):
        note(f"the period is set to {feed.period}, but the rows are {format_period(period)} apart")
    if feed.timezone is None:
        zone = SETTLEMENT_ZONE if settlement else shape_of(replace(settings, feed=feed)).timezone
        feed = replace(feed, timezone=zone)
        if not settlement:
            inferred.append(f"time zone {zone}")
    if inferred:
        note("not set, so using " + "; ".join(inferred))
    return replace(settings, feed=feed)


def require_streams(
    sheets: list[Sheet], streams: tuple[str, ...], joined: bool, note: Note
) -> None:
    """Raise InputError for a stream that no file has; note one that only some have."""
    for stream in streams:
        lacking = [sheet for sheet in sheets if sheet.table.find(stream) is None]
        if not lacking or (joined and stream == FREQUENCY_STREAM):
            continue
        if len(lacking) == len(sheets):
            others = [name for name in sheets[0].table.header if name not in streams]
            hint = nearest(stream, others) or "; --streams chooses the columns to watch"
            if stream == FREQUENCY_STREAM:
                hint = "; give frequency files with --frequency"
            raise InputError(f"{sheets[0].name} has no column {shown(stream)}{hint}")
        note(f"{lacking[0].name} has no column {shown(stream)}; its rows count as missing there")


def _streams_note(sheet: Sheet, streams: tuple[str, ...]) -> str:
    used = {"", *map(folded, streams)}
    header = enumerate(sheet.table.header)
    unused = [name for at, name in header if at not in sheet.roles and folded(name) not in used]
    return f"streams {', '.join(streams)}" + f" (leaving out {', '.join(unused)})" * bool(unused)


def _numeric_columns(sheets: list[Sheet], labels: str | None) -> tuple[str, ...]:
    found: dict[str, list[str]] = {}
    # By name, so that the order of the files given does not matter.
    for sheet in sorted(sheets, key=lambda sheet: sheet.name):
        own: dict[str, list[str]] = {}
        for name in _numeric(sheet):
            own.setdefault(folded(name), []).append(name)
        found |= {fold: names for fold, names in own.items() if fold not in found}
    found.pop(folded(labels or ""), None)
    if not found:
        raise InputError(f"{sheets[0].name} has no column of numbers to watch")
    return tuple(dict.fromkeys(name for names in found.values() for name in names))


def _numeric(sheet: Sheet) -> Iterator[str]:
    for column, name in enumerate(sheet.table.header):
        if column not in sheet.roles and not _NO_STREAM.fullmatch(folded(name)):
            present = [cell for cell in sheet.numbers(column) if cell is not None]
            odd = [cell for cell in present if is_odd(cell)]
            if 2 * len(odd) < len(present):
                yield name


def _why_no_period(sheets: list[Sheet]) -> str:
    for sheet in sheets:
        for line, stamp in zip(sheet.lines, [] if sheet.settlement else sheet.stamps, strict=False):
            if isinstance(stamp, str):
                return f"{sheet.name}, line {line}: {stamp}"
    return f"{sheets[0].name} shows no regular period of a day or less; give --period, as PT5M"
