"""One cell's time, for `parse_stamp` once any zone's name and end of a span are set aside."""

import re
from contextlib import suppress
from functools import lru_cache

from tracec.core.tables.times.zones import ZONE, zone_in
from tracec.core.times.parsing import Stamp, parse_stamp, split_epoch
from tracec.core.times.spellings import COMPACT, HALF_DAY
from tracec.core.values import shown
from tracec.schemas.sources import FileDateOrder

EPOCH = re.compile(r"-?\d{1,19}(?:[.,]\d+)?(?:[eE]\+?\d\d?)?", re.ASCII)
# From 1990 to 2100, in seconds.
_EPOCHS = 6.3e8, 4.1e9
_CLOCK = re.compile(
    rf"(?:T|(?:{HALF_DAY}) ?)?"
    r"(\d\d?(:\d\d){1,2}([.,]\d+|:\d{3})?|\d\d?\.\d\d\.\d\d|\d\d?h\d\d|\d\d?(?= ?[ap]\.?m))"
    r"( ?[ap]\.?m\.?)?( ?[-+]\d\d:?\d\d| ?[A-Z]{1,4})?( ?(-|–|to) ?\d\d?:\d\d.{0,9})?",
    re.IGNORECASE,
)
# A line's first cell that is a time of day, perhaps after a day and month.
UNDATED = re.compile(
    r'(?:.*?[,;|\t])?? *"?(?P<time>'
    r"(?:(?P<day>\d\d?[-/.]\d\d?|[A-Za-z]{3} +\d\d?|\d\d?[- ][A-Za-z]{3})\.? )?"
    r'(?P<clock>\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: [AP]M)?))(?=["\s,;|]|$)'
)
# Of an interval, all but the start.
_END = re.compile(
    r"(\d:\d\d(?::\d\d)?Z?(?: ?[ap]\.? ?m\.?)?)(?: ?[–~/] ?| (?:-|to|bis) )\d.*"
    r"|(?<=\d{4}) (?:-|–|to) \d+[-/.]\d+[-/.]\d+$",
    re.IGNORECASE,
)
# As .NET and PowerShell put a time in JSON.
_DOTNET = re.compile(r"/Date\((\d{12,13})([-+]\d{4})?\)/")
_UNPADDED = re.compile(r"(?<![\d:])(\d\d?):(\d\d?):(\d\d?)(?!\d)")
_DASHED_SPAN = re.compile(r"( (\d\d):(\d\d))-(\d\d):(\d\d)$")


def _padded(cell: str) -> str:
    """With single spaces, and 9:5:0 as 9:05:00."""
    return _UNPADDED.sub(lambda m: f"{m[1]}:{m[2]:0>2}:{m[3]:0>2}", " ".join(cell.split()))


def bare(cell: str) -> tuple[str, str | None]:
    """A time or the start of a span, and the zone that it names.

    >>> bare("14.03.2024 00:00 - 14.03.2024 01:00 (CET/CEST)")
    ('14.03.2024 00:00', 'Europe/Berlin')
    """
    text = _padded(cell[:200])
    if zone := (found := ZONE.search(text)) and zone_in(found[0]):
        text = re.sub(r"[(\[][ A-Za-z]*[)\]]", " ", ZONE.sub(" ", text)).strip()
    return re.sub(r"([-+]\d\d:\d\d)/\d.*", r"\1", _END.sub(r"\1", text)), zone


def read_time(
    cell: str, order: FileDateOrder | None, spans: bool = False, epochs: bool = False
) -> Stamp:
    """A cell that holds a date and time, or an epoch. Raises ValueError.

    With `spans`, 04:00-05:00 is an hour; without, it is a time and its offset. With `epochs`,
    1910101000 is a count of seconds; without, it is a date and hour.
    """
    if not (text := cell.strip()):
        raise ValueError("the time is empty")
    if dotnet := _DOTNET.fullmatch(text):
        return Stamp(sum(split_epoch(int(dotnet[1]))), 0)
    if EPOCH.fullmatch(text) and (epochs or not COMPACT.fullmatch(text)):
        whole, part = split_epoch(int(text) if text.isdecimal() else float(text.replace(",", ".")))
        return Stamp(whole + min(part, 0.999999), 0)
    text = _DASHED_SPAN.sub(r"\1", text) if spans else text
    with suppress(ValueError):
        return parse_stamp(text, order)
    text, zone = bare(text)
    try:
        return parse_stamp(text, order)._replace(zone=zone)
    except ValueError as error:
        raise ValueError(str(error).replace(shown(text), shown(cell))) from None


def are_spans(cells: list[str]) -> bool:
    """Whether what follows the dash in 04:00-05:00 moves with the time, as no offset would."""
    found = [match for cell in cells if (match := _DASHED_SPAN.search(cell.strip()))]
    return len({match.group(4, 5) for match in found}) > 2


@lru_cache(maxsize=4096)
def as_date(cell: str) -> Stamp | None:
    """What a cell says if it holds a date, by either order of day and month. Epochs are not."""
    text = cell.strip()
    number = EPOCH.fullmatch(text) and not COMPACT.fullmatch(text)
    if 5 < len(text) < 100 and not number and re.search(r"\d\d", text):
        for order in ("day-first", "month-first"):
            with suppress(ValueError):
                return read_time(text, order)
    return None


def is_epoch(cell: str) -> bool:
    number = float(cell.replace(",", ".")) if EPOCH.fullmatch(cell) else 0
    return any(_EPOCHS[0] < number / 1000**power < _EPOCHS[1] for power in range(4))


def is_clock(cell: str) -> bool:
    """Whether it is a time of day, or a span of them, with no date."""
    return bool(_CLOCK.fullmatch(_padded(cell)))
