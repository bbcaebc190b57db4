"""Time zones as files name them: by abbreviation, by offset or by IANA name."""

import re
from contextlib import suppress
from datetime import datetime, timedelta, tzinfo
from functools import lru_cache

from tracec.core.times.calendar import zone_of

# A zone that keeps these clocks; then its standard time, summer time and the two together.
_REGIONS = (
    ("America/New_York", -5, "EST", "EDT", "ET EPT"),
    ("America/Chicago", -6, "CST", "CDT", "CT CPT"),
    ("America/Denver", -7, "MST", "MDT", "MT MPT"),
    ("America/Los_Angeles", -8, "PST", "PDT", "PT PPT"),
    ("America/Anchorage", -9, "AKST", "AKDT", ""),
    ("America/Halifax", -4, "AST", "ADT", ""),
    ("America/St_Johns", -3.5, "NST", "NDT", ""),
    ("Europe/London", 0, "GMT", "BST", ""),
    ("Europe/Lisbon", 0, "WET", "WEST", ""),
    ("Europe/Berlin", 1, "CET", "CEST", ""),
    ("Europe/Berlin", 1, "MEZ", "MESZ", ""),
    ("Europe/Helsinki", 2, "EET", "EEST", ""),
    ("Australia/Adelaide", 9.5, "ACST", "ACDT", ""),
    ("Australia/Sydney", 10, "AEST", "AEDT", ""),
    ("Pacific/Auckland", 12, "NZST", "NZDT", ""),
)
_HOURS = (
    {"UTC": 0, "HST": -10, "BRT": -3, "WAT": 1, "SAST": 2, "MSK": 3, "EAT": 3, "IST": 5.5}
    | {"WIB": 7, "ICT": 7, "SGT": 8, "HKT": 8, "AWST": 8, "JST": 9, "KST": 9}
    | {standard: hours for _, hours, standard, _, _ in _REGIONS}
    | {summer: hours + 1 for _, hours, _, summer, _ in _REGIONS}
)
_BOTH = {
    name: zone
    for zone, _, standard, summer, both in _REGIONS
    for name in (f"{standard}/{summer}", f"{summer}/{standard}", *both.split())
}
REGION_OF = {name: zone for zone, _, *names, _ in _REGIONS for name in names if name != "GMT"}
# A zone for each usual way of changing the clocks.
CHANGING = (*dict.fromkeys(zone for zone, *_ in _REGIONS), "America/Santiago", "Asia/Jerusalem")

_OFFSET = r"(?:UTC|GMT) ?(?P<sign>[-+−]) ?(?P<hours>[01]?\d)(?::?(?P<minutes>[0-5]\d))?(?!\d)"
_IANA = r"(?:Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|Etc|US)/[\w/+-]+"
# ET is also French, so the shortest count only at the end.
_NAMES = "|".join(
    name + r"(?=\W*$)" * (len(name) == 2) for name in sorted([*_BOTH, *_HOURS], key=len)[::-1]
)
ZONE = re.compile(rf"(?<![A-Z])(?:{_OFFSET}|(?P<iana>{_IANA})|(?:{_NAMES})(?![A-Za-z]))")
_LOWER_CASE = re.compile(r"(?<![a-z])(utc|gmt)(?![a-z])|(?<=[_(])[a-z]{2,3}t(?=\)?$)|Utc|Gmt")
# Windows's performance logs give the minutes that their clock is behind UTC, after the zone's
# name in any language.
_BIAS = re.compile(r"\)\((-?\d{0,2}[05])\)")


def zone_in(text: str) -> str | None:
    """The zone that a heading or a cell names: an abbreviation, an IANA name or an offset.

    >>> zone_in("Date Time, GMT-04:00"), zone_in("Time (CET/CEST)"), zone_in("start_utc")
    ('-04:00', 'Europe/Berlin', 'UTC')
    """
    if bias := _BIAS.search(text):
        return offset_name(-60 * int(bias[1]))
    loose = _LOWER_CASE.search(text)
    found = ZONE.search(text) or (loose and ZONE.fullmatch(loose[0].upper()))
    if not found:
        return None
    if found["sign"]:
        seconds = 3600 * int(found["hours"]) + 60 * int(found["minutes"] or 0)
        return offset_name(seconds if found["sign"] == "+" else -seconds)
    if found["iana"]:
        with suppress(KeyError, ValueError, OSError):
            return str(zone_of(found["iana"]))
        return None
    return _BOTH.get(found[0], found[0])


def offset_name(seconds: int) -> str:
    hours, minutes = divmod(abs(seconds) // 60, 60)
    return f"{'-' if seconds < 0 else '+'}{hours:02}:{minutes:02}" if seconds else "UTC"


@lru_cache(maxsize=256)
def offset_of(name: str, local: str | None = None) -> int | None:
    """Seconds ahead of UTC, if that never changes. The `local` zone says whose CST or IST it is."""
    if name[0] in "+-":
        return int(name[0] + "1") * (3600 * int(name[1:3]) + 60 * int(name[4:]))
    if local and name in (own := abbreviations(zone_of(local))):
        return own[name]
    return round(3600 * _HOURS[name]) if name in _HOURS else None


def abbreviations(zone: tzinfo) -> dict[str | None, int]:
    """What a zone calls its winter and its summer, with their offsets."""
    seasons = (datetime(2024, month, 15, tzinfo=zone) for month in (1, 7))
    return {day.tzname(): int((day.utcoffset() or timedelta()).total_seconds()) for day in seasons}
