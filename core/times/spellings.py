"""The many ways to write a time, brought to the few that `parse_stamp` has patterns for."""

import re
from unicodedata import normalize

COMPACT = re.compile(
    r"((?:19|20)\d\d)(0[1-9]|1[0-2])([0-2]\d|3[01])"
    r"(?:[T_ :-]?([01]\d|2[0-4])(?::?([0-5]\d)([0-5]\d)?)?)?(?=$|Z|[-+ ]\D|[-+]\d\d:?\d\d$)"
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
# Chinese, Japanese and Korean put the half of the day before the clock.
_AM, _PM = "上午|午前|오전", "下午|午後|오후"
HALF_DAY = f"{_AM}|{_PM}"
# Applied in this order.
_REWRITES = (
    (r"^['=\[\"]+|[\"\]]+$", ""),
    (r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ", ""),
    (r"(\d+) ?[年년] ?(\d+) ?[月월] ?(\d+) ?[日일] ?", r"\1-\2-\3 "),
    (r"(?<=\d)[時时시分분] ?(?=\d\d)", ":"),
    (r"(?<=:\d\d)[分분秒초]", ""),
    (rf"(?:{_AM}) ?([\d:.]+)", r" \1 am"),
    (rf"(?:{_PM}) ?([\d:.]+)", r" \1 pm"),
    (r"\b([ap])\. ?m\b\.?|(?<=\d)([ap])\.m\.?", r"\1\2m"),
    (r"(?<=\d)(st|nd|rd|th)\b| (@|at)(?= )| uhr$", ""),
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


def respelled(text: str) -> str:
    """
    >>> respelled("Thu 3/14/2024 1 a.m."), respelled("14. März 2024 09:30 Uhr")
    ('3/14/2024 1:00 am', '14 mar 2024 09:30')
    """
    text = " ".join(normalize("NFKC", text).split())
    text = re.sub(r"[^\W\d_]{3,}", lambda m: _FOREIGN_MONTHS.get(m[0].lower(), m[0]), text)
    if compact := COMPACT.match(text):
        year, month, day, *clock = compact.groups("00")
        text = f"{year}-{month}-{day} {':'.join(clock)}{text[compact.end() :]}"
    for pattern, replacement in _REWRITES:
        text = re.sub(pattern, replacement, text, flags=re.IGNORECASE)
    return " ".join(text.split())
