"""What a column's name suggests. The cells decide wherever they can, and names break ties."""

import re
from collections.abc import Callable
from functools import lru_cache
from unicodedata import normalize

from tracec.core.values import folded

# Best first.
TIME_NAMES = ("timestamp", "datetime", "date_time", "dtm", "ts", "time", "date")

_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\d_A-Z]+|\d+|#")
_BRACKETS = re.compile(r"\(.*?\)|\[.*?\]")
_TIME = (
    r"time|^date|date$|stamp|clock|epoch|^(ts|t|dt|dtm|utc|gmt|unix|start|begin|from|when|mtu)$"
    r"|zeit|datum|heure|horodat|fecha|^(hora|ora|data|tijd|tid|dato|czas)$|日時|時刻|时间|время"
)
_END = r"^(end|ending|ended|stop|to|until|bis|ende|fin|he)$|end(time|date|ing)"
_ENTITY = (
    "entity|series|host|server|instance|node|sensor|device|tag|metric|measurement|field|item"
    "|topic|station|site|meter|channel|point|var|variable|parameter|param|signal|machine|asset"
    "|turbine|inverter|plant|pod|container|interface|iface|region|building|room|account|serial"
    "|source|location|loc|customer|gauge|probe|logger|equipment|counter|target|statistic|unit"
)
_METERS = "mpan|mprn|esiid|nmi"
_UNITS = {
    "year": "year yyyy yy yr jahr annee ano anno",
    "month": "month mo mon monat mois mes mese",
    "day": "day dd dy tag jour dia giorno",
    "yearday": "doy dayofyear yday jday jul julian julianday",
    "hour": "hour hh hr hrs hhmm he stunde heure hora ora",
    "minute": "minute mn mi min minuto",
    "second": "second ss sec",
    "period": "period periodo interval sp halfhour",
}
_UNIT_OF = {word: unit for unit, spellings in _UNITS.items() for word in spellings.split()}
_CALENDAR = re.compile(
    r"year|yyyy|month|day|doy|dow|hour|hr|minute|week|weekday|weekend|dayofweek|dayofyear|quarter"
    r"|holiday|season|period|interval|ns|millitm|dst|timezone|tz|utcoffset"
)
_FILLER = re.compile(
    r"of|the|is|no|num|number|settlement|trading|delivery|opr|operating|local|utc|gmt|ending"
    r"|beginning|start|[a-z]{1,2}[sd]t"
)


@lru_cache(maxsize=8192)
def words(name: str) -> tuple[str, ...]:
    """A name's words, without accents or what is in brackets.

    >>> words("SettlementPeriod (UTC)"), words("Année_ID")
    (('settlement', 'period'), ('annee', 'id'))
    """
    plain = re.sub("[\u0300-\u036f]", "", normalize("NFKD", name[:200]))
    return tuple(word.lower() for word in _WORD.findall(_BRACKETS.sub(" ", plain)))


def squashed(name: str) -> str:
    return "".join(words(name))


def _has(pattern: str, name: str) -> bool:
    return any(re.search(pattern, word) for word in words(name))


def _like(pattern: str, form: Callable[[str], str] = squashed) -> Callable[[str], bool]:
    return lambda name: bool(re.fullmatch(pattern, form(name)))


def _spaced(name: str) -> str:
    return " ".join(words(name))


def is_time(name: str) -> bool:
    return _has(_TIME, name) or calendar_unit(name) is not None


def is_end(name: str) -> bool:
    """Whether it says that its times end their periods, as "Timestamp (Hour Ending)" does."""
    name = re.sub(r"[][()]", " ", name)
    return _has(_END, name) and not is_start(name)


def time_rank(name: str) -> int:
    """How likely a column of times is to say when its row was measured. Higher is likelier."""
    if (known := folded(name)) in TIME_NAMES[:-1]:
        return 10 - TIME_NAMES.index(known)
    if _has("creat|updat|publish|modif|insert|ingest|receiv|export|issu|revis", name):
        return -2
    return -1 if is_end(name) else int(is_time(name))


def calendar_unit(name: str) -> str | None:
    """The part of a time that it names: year, month, day, hour and so on."""
    # Weather services tell the month from the minute by case.
    if (exact := name.strip()) in ("MM", "mm"):
        return "month" if exact == "MM" else "minute"
    if _keywords(name) == ["time"]:
        return "hour"
    return _UNIT_OF.get(squashed(name)) or _UNIT_OF.get("".join(_keywords(name)))


def _keywords(name: str) -> list[str]:
    return [word for word in words(name) if not _FILLER.fullmatch(word)]


def is_calendar(name: str) -> bool:
    keywords = _keywords(name)
    settlement = squashed(name) == "settlementperiod"
    clock = keywords == ["time"] and len(words(name)) > 1
    return settlement or clock or (bool(keywords) and all(map(_CALENDAR.fullmatch, keywords)))


def is_identifier(name: str) -> bool:
    """Whether its whole numbers would identify something, as those of `itemid` do."""
    numbered = rf".*({_ENTITY}|pt)(id|no|nr|num|number|code)|{_METERS}|serial|sn|uuid|zip(code)?"
    return words(name)[-1:] == ("id",) or _like(numbered)(name)


def is_quality(name: str) -> bool:
    marks = r"(data)?(validity|quality|qc|qf|qual|qualifier)(code|flag|level)?|qn\d*"
    return _like(marks)(name) or words(name)[-1:] == ("qc",)


def has_unit(name: str) -> bool:
    return bool(_BRACKETS.search(normalize("NFKC", name)))


is_start = _like(r".*(start|begin|\b(from|von|debut)\b).*", _spaced)
# A column whose cells name entities or metrics, such as `host` or `VarName`.
names_series = _like(
    rf"(?!(unit|source)$)({_ENTITY})(name|id|key|no|nr|num|number|code)?|{_METERS}"
)
names_metric = _like("name|field|metric|metricname|measurement")
# A column whose cells give a reading's status, and so do not name its series.
is_condition = _like(
    r".*(status|state|flag|quality|qualif|valid|dst|mode|note|comment|estimat|\b(cd|qc)$).*",
    _spaced,
)
is_label = _like(
    r"(is_?)?(anomal(y|ies|ous)|outlier|label(s|led)?|attack|fault|changepoint)(_(label|flag))?"
    r"|ground_truth|target|class",
    folded,
)
# A data frame's index, as pandas writes it.
is_index = _like(r"id|index|unnamed:_[\d.]+|index_level_\d|", folded)
is_row_number = _like(
    "(#|n[or]?|row|line|rec(ord)?|seq(uence)?|sample|scan|entry|idx)( .*)?", _spaced
)
is_place = _like("lat|latitude|lon|lng|long|longitude|elevation|elev|altitude")
# A generic name such as `_value`, which says nothing of what was measured.
is_value = _like("(var|metric|tag|num|double|float)?(value|val)|state|reading|wert|valeur|v")
