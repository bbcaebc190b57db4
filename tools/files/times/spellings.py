"""The many ways to write a time, brought to the few that the core reads."""

import re
from functools import lru_cache
from typing import NamedTuple
from unicodedata import normalize

from tracec.core.rows.calendar import DAY
from tracec.core.rows.times import NUMERIC_DATE, Stamp, parse_epoch, parse_stamp
from tracec.core.rows.values import shown
from tracec.schemas.sources import FileDateOrder
from tracec.tools.files.times.zones import ZONE, zone_in

_EPOCH = re.compile(r"-?\d{1,19}(?:[.,]\d+)?(?:[eE]\+?\d\d?)?", re.ASCII)
_COMPACT = re.compile(
    r"((?:19|20)\d\d)(0[1-9]|1[0-2])([0-2]\d|3[01])"
    r"(?:[T_ :-]?([01]\d|2[0-4])(?::?([0-5]\d)([0-5]\d)?)?)?(?=$|Z|[-+ ]\D|[-+]\d\d:?\d\d$)"
)
_CLOCK = re.compile(
    r"T?(\d\d?(:\d\d){1,2}([.,]\d+|:\d{3})?|\d\d?\.\d\d\.\d\d|\d\d?h\d\d|\d\d?(?= ?[ap]\.?m))"
    r"( ?[ap]\.?m\.?)?( ?[-+]\d\d:?\d\d| ?[A-Z]{1,4})?( ?(-|–|to) ?\d\d?:\d\d.{0,9})?",
    re.IGNORECASE,
)
_FOREIGN_MONTHS = {
    spelling: month
    for month, spellings in {
        "jan": "janv janvier januar ene enero gen",
        "feb": "fév févr février februar febrero fev",
        "mar": "mär märz mrz mars marzo mrt",
        "apr": "avr avril abr abril",
        "may": "mai mayo mag mei maj",
        "jun": "juin juni junio giu",
        "jul": "juil juillet juli julio lug",
        "aug": "août ago agosto",
        "sep": "septembre septiembre set",
        "oct": "okt oktober octobre octubre ott out",
        "nov": "novembre noviembre",
        "dec": "dez dezember déc décembre dic diciembre",
    }.items()
    for spelling in spellings.split()
}
# Applied in this order.
_REWRITES = (
    (r"^['=\[\"]+|[\"\]]+$", ""),
    (r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ", ""),
    (r"(\d+) ?年 ?(\d+) ?月 ?(\d+) ?日 ?", r"\1-\2-\3 "),
    (r"\b([ap])\. ?m\b\.?|(?<=\d)([ap])\.m\.?", r"\1\2m"),
    (r"(?<=\d)(st|nd|rd|th)\b| (@|at)(?= )| uhr$", ""),
    # Of an interval, the start.
    (r"(\d:\d\d(?::\d\d)?Z?(?: ?[ap]m)?)(?: ?[–~/] ?| (?:-|to|bis) )\d.*", r"\1"),
    (r"([-+]\d\d:\d\d)/\d.*|(?<=\d{4}) (?:-|–|to) \d+[-/.]\d+[-/.]\d+$", r"\1"),
    (r"^(\d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?),? (\d.*\d\d|[a-z]{3}.*\d{4})$", r"\2 \1"),
    (r"^([a-z]{3} \d\d?) (\d\d:\d\d:\d\d)(.*) (\d{4})$", r"\1 \4 \2\3"),
    (r"^(\d\d?)\.? (\d\d?)\.? (\d{4})\b", r"\1/\2/\3"),
    (r"^(\d{4})\.? (\d\d?)\.? (\d\d?)\b\.?", r"\1-\2-\3"),
    (r"^(\d\d?)\. ?([a-z]{3})", r"\1 \2"),
    (r"^([a-z]{3,9})[-/](\d\d?)[-/](\d{4})", r"\1 \2 \3"),
    (r"^(\d{4})[-/ ]([a-z]{3,9})[-/ ](\d\d?)\b", r"\3 \2 \1"),
    (r"^(\S{8,10})[T_ -](\d\d?)[-._](\d\d)[-._](\d\d)(?!\d)", r"\1 \2:\3:\4"),
    (r"^(\S{8,10})[T_ ](\d\d?)[.h]?(\d\d)(?=$| )", r"\1 \2:\3"),
    (r"(?<=\d\d)(?:_| - |; ?)(?=\d\d?:\d\d)|^(\S{8,10})-(?=\d\d?:\d\d)", r"\1 "),
    (r"^(\S{8,10})[T ](\d\d?)(?=Z?$)|( \d\d?)(?= ?[ap]m\b)", r"\1 \2\3:00"),
    (r"(:\d\d:\d\d):(\d{3})\b", r"\1.\2"),
    (r"(?<=\d) (?=[-+]\d\d:?\d\d$)", ""),
)
_DASHED_SPAN = re.compile(r"( (\d\d):(\d\d))-(\d\d):(\d\d)$")


class Written(NamedTuple):
    """A time as a cell gives it."""

    # Seconds since 1970 on the writer's clock.
    clock: float
    # Seconds ahead of UTC, if it gives a number.
    offset: int | None = None
    # The zone, if it gives a name.
    zone: str | None = None
    # Marked as the second of two like hours.
    again: bool = False


def tidy(cell: str) -> tuple[str, str | None]:
    """A time in a spelling that the core may know, and the zone that it names.

    >>> tidy("Thu 3/14/2024 1 a.m. EDT")
    ('3/14/2024 1:00 am', 'EDT')
    """
    text, zone = " ".join(normalize("NFKC", cell[:200]).split()), None
    if found := ZONE.search(text):
        zone = zone_in(found[0])
        if zone:
            rest = ZONE.sub(" ", text)
            text = " ".join(re.sub(r"[(\[][ A-Za-z]*[)\]]", " ", rest).split())
    text = re.sub(r"[^\W\d_]{3,}", lambda m: _FOREIGN_MONTHS.get(m[0].lower(), m[0]), text)
    if compact := _COMPACT.match(text):
        year, month, day, *clock = compact.groups("00")
        text = f"{year}-{month}-{day} {':'.join(clock)}{text[compact.end() :]}"
    for pattern, replacement in _REWRITES:
        text = re.sub(pattern, replacement, text, flags=re.IGNORECASE)
    return " ".join(text.split()), zone


def read_time(cell: str, order: FileDateOrder | None, spans: bool = False) -> Written:
    """A cell that holds a date and time, or an epoch. Raises ValueError.

    With `spans`, 04:00-05:00 is an hour; without, it is a time and its offset.
    """
    text = cell.strip()
    if not text:
        raise ValueError("the time is empty")
    if _EPOCH.fullmatch(text) and not _COMPACT.fullmatch(text):
        return read_epoch(text)
    text, zone = _DASHED_SPAN.sub(r"\1", text) if spans else text, None
    try:
        stamp = _stamp(text, order)
    except ValueError:
        text, zone = tidy(text)
        try:
            stamp = _stamp(text, order)
        except ValueError as error:
            raise ValueError(str(error).replace(shown(text), shown(cell))) from None
    return Written(stamp.clock + min(stamp.fraction, 0.999999), stamp.offset, zone, stamp.again)


def _stamp(text: str, order: FileDateOrder | None) -> Stamp:
    if order != "year-first":
        return parse_stamp(text, order)
    return parse_stamp("20" + text if NUMERIC_DATE.match(text) else text)


def read_epoch(text: str) -> Written:
    number = int(text) if text.isdecimal() else float(text.replace(",", "."))
    whole = parse_epoch(number)
    per_second = next(each for each in (1, 10**3, 10**6, 10**9) if abs(number) < 10**11 * each)
    return Written(whole + min(number % per_second / per_second, 0.999999), 0)


def are_spans(cells: list[str]) -> bool:
    """Whether what follows the dash in 04:00-05:00 moves with the time, as no offset would."""
    found = [match for cell in cells if (match := _DASHED_SPAN.search(cell.strip()))]
    return len({match.group(4, 5) for match in found}) > 2


@lru_cache(maxsize=4096)
def as_date(cell: str) -> Written | None:
    """What a cell says if it holds a date, by either order of day and month. Epochs are not."""
    text = cell.strip()
    if not 5 < len(text) < 100 or not re.search(r"\d\d", text):
        return None
    if _EPOCH.fullmatch(text) and not _COMPACT.fullmatch(text):
        return None
    orders: tuple[FileDateOrder, ...] = ("day-first", "month-first")
    for order in orders:
        try:
            return read_time(text, order)
        except ValueError:
            continue
    return None


def is_clock(cell: str) -> bool:
    """Whether it is a time of day, or a span of them, with no date."""
    return bool(_CLOCK.fullmatch(" ".join(cell.split())))


def is_midnight(cell: str) -> bool:
    written = as_date(cell)
    return written is not None and not written.clock % DAY
