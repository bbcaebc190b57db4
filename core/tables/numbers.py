"""A file's numbers: their decimal mark, their units, and reading whole columns of them."""

import math
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from tracec.core.arrays import Floats
from tracec.core.tables.cells import TextColumn
from tracec.core.values import MISSING, parse_value, shown
from tracec.schemas.errors import InputError
from tracec.schemas.limits import MAX_MAGNITUDE
from tracec.schemas.sources import DecimalMark

# What a cell holds, beside its value. ABSENT is a word that means so. A unit is FIRST_UNIT or more.
PLAIN, WORD, ABSENT, TOO_LARGE, STATE, FIRST_UNIT = range(6)

STATES = dict.fromkeys(("on", "true", "yes", "open", "running", "active"), 1.0)
STATES |= dict.fromkeys(("off", "false", "no", "closed", "stopped", "inactive"), 0.0)

_ABSENT = re.compile(
    r"[-*?/.#_ ]+|n\.?[adv]\.?|m{1,2}|nil|nat|missing|no ?data|unavailable|unknown|undefined|\\n"
    r"|\[(n/a|not supported)\]",
    re.IGNORECASE,
)
_PLAIN = re.compile(r"[-+0-9.eE\n ]*")
_EMPTY = re.compile(r"^ *$", re.MULTILINE)
_decode_numbers = msgspec.json.Decoder(list[float | None]).decode
_GAPS = " \u00a0\u202f\u2009'’"
_GROUPED = {
    mark: re.compile(
        rf"[-+−]?(?:[1-9]\d{{0,2}}(?:[{re.escape(other)}{_GAPS}]\d{{3}})+"
        rf"|[1-9]\d?(?:{re.escape(other)}\d\d)+{re.escape(other)}\d{{3}}|\d*)"
        rf"(?:{re.escape(mark)}\d*)?(?:[eE][-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
_TO_PLAIN = {".": str.maketrans("", "", "," + _GAPS), ",": str.maketrans(",", ".", "." + _GAPS)}
# Accountants' negatives, and what keeps a spreadsheet from changing a cell.
_NEGATIVE = re.compile(r"\((.*\d.*)\)|([\d.,]*\d)-")
_GUARDED = re.compile(r"=\"(.*)\"|'(.*)")
# Loggers that pad their numbers put the sign before the spaces.
_SPACED_SIGN = re.compile(r"^([-+]) +(?=\d)")
_PAIR = re.compile(r" / |(?<=[^\W\d])/(?=\d)")
_CLEAR_LEAD = 200
_PREFIXES = {"n": 1e-9, "µ": 1e-6, "μ": 1e-6, "u": 1e-6, "m": 1e-3, "k": 1e3, "K": 1e3}
_PREFIXES |= {"M": 1e6, "G": 1e9, "T": 1e12, "P": 1e15, "h": 100.0}
_PREFIXES |= {f"{letter}i": 1024.0**power for power, letter in enumerate("KMGTP", 1)}
_BASE = re.compile(r"(W|Wh|VA|VAr|var|V|A|Ah|Hz|J|Pa|bar|g|m|L|l|Ω|B|b|bit|bps|Bps|s|p)(/\w+)?")
# Grafana's short numbers, which may come before a unit, as in 1.2K req/s.
_SHORT = {"K": 1e3, "k": 1e3, "Mil": 1e6, "M": 1e6, "Bil": 1e9, "Tri": 1e12}
# The sizes of `df -h` and Kubernetes have a prefix and no unit.
_SHORT |= {prefix: size for prefix, size in _PREFIXES.items() if 1e3 < size < 1e15}
_SECONDS = {"sec": 1, "second": 1, "min": 60, "minute": 60, "h": 3600, "hour": 3600}
_SECONDS |= {"day": 86_400, "week": 604_800, "year": 31_536_000}
_CURRENCY = "$€£¥₹"
_WITH_UNIT = re.compile(
    rf"(?P<sign>[-−]?)(?P<before>[{_CURRENCY}]?) ?(?P<number>[-+−]?[.,]?\d[\d.,'’\s]*?)"
    r"(?P<gap>\s?)(?P<unit>(?:[^\W\d_]|[%°‰$€£¥])[^\s,;:]{0,11}(?: [^\s\d,;:]{1,8})?)?"
)


class Numbers(NamedTuple):
    # NaN where there is no number.
    values: Floats
    kinds: NDArray[np.uint16]


def _bare(cell: str) -> tuple[str, str]:
    """A cell's number with its sign in front, and its unit."""
    text = _SPACED_SIGN.sub(r"\1", cell.strip())
    if guarded := _GUARDED.fullmatch(text):
        text = guarded[1] or guarded[2] or ""
    if negative := _NEGATIVE.fullmatch(text):
        text = "-" + (negative[1] or negative[2])
    return split_unit(text) or (text, "")


def settle_decimal(
    name: str, columns: Iterable[TextColumn], delimiter: str, given: DecimalMark | None
) -> str:
    """The file's decimal mark, "." or ",". Raises InputError if 1,234 could mean either."""
    if given:
        return "," if given == "comma" else "."
    texts = [text for column in columns for text in column.parts]
    if delimiter != ";" and not any("," in text for text in texts):
        return "."
    votes = {".": 0, ",": 0}
    doubtful: dict[str, str] = {}
    for text in texts:
        if ("," not in text and "." not in text) or abs(votes["."] - votes[","]) > _CLEAR_LEAD:
            continue
        cells = {_bare(cell)[0] for cell in set(text.split("\n"))}
        whole = any(cell.lstrip("-").isdigit() for cell in cells)
        for cell in sorted(cells):
            fits = [mark for mark in votes if _GROUPED[mark].fullmatch(cell)]
            if len(fits) == 1:
                votes[fits[0]] += 1
            elif fits and (mark := "," if "," in cell else "." if "." in cell else ""):
                doubtful.setdefault(mark, cell)
                # A writer that drops ".000" from 950 would not keep the last zero of 1.230.
                votes["." if mark == "," else ","] += whole and cell.endswith("0")
    if votes["."] != votes[","]:
        return "." if votes["."] > votes[","] else ","
    if cell := doubtful.get(",") or (doubtful.get(".", "") if delimiter == ";" else ""):
        raise InputError(
            f"{name}: {shown(cell)} could have a decimal mark or a thousands separator; "
            "give --decimal point or --decimal comma"
        )
    return "."


def read_number(cell: str, mark: str) -> float | str | None:
    """A plain number, None for a missing one, or else the cell itself."""
    text = cell.strip()
    if _GROUPED[mark].fullmatch(text):
        text = text.translate(_TO_PLAIN[mark])
    elif mark == "," and "." in text:
        return cell
    try:
        return parse_value(text)
    except ValueError:
        return cell


@lru_cache(maxsize=4096)
def is_number(cell: str) -> bool:
    """By either decimal mark, which is not yet settled. A heading such as 10m is none."""
    lettered = len(cell) >= 60 or re.search(r"\d[^\W\d]+$", cell.strip())
    read = (read_cell(cell, mark, {}) for mark in ".,")
    return not lettered and any(kind == TOO_LARGE or (v == v and kind != STATE) for v, kind in read)


def read_cell(cell: str, mark: str, units: dict[str, int]) -> tuple[float, int]:
    """A cell's value and kind. `units` gains its unit.

    >>> read_cell("(1.200,5)", ",", {}), read_cell("Calm", ".", {})
    ((-1200.5, 0), (nan, 1))
    """
    number, unit = read_number(cell, mark), ""
    if isinstance(number, str):
        text, unit = _bare(cell)
        number = read_number(text, mark)
        if isinstance(number, str):
            if text.lower() in STATES:
                return STATES[text.lower()], STATE
            with suppress(ValueError):
                large = abs(float(text.translate(_TO_PLAIN[mark]))) > MAX_MAGNITUDE
                # Loggers write INF for a sensor that is out of range.
                if large and text.lstrip("+-").lower() != "inf":
                    return math.nan, TOO_LARGE
            return math.nan, ABSENT if _ABSENT.fullmatch(text) else WORD
    if number is None:
        return math.nan, PLAIN
    if unit and unit not in units and len(units) > 1000:
        return math.nan, WORD
    return number, units.setdefault(unit, FIRST_UNIT + len(units)) if unit else PLAIN


def read_column(
    column: TextColumn,
    decimal: Callable[[], str],
    units: dict[str, int],
    missing: Iterable[str] = (),
) -> Numbers:
    """`decimal` gives the file's mark, which a column of whole numbers need not wait for."""
    values, kinds = np.empty(len(column)), np.zeros(len(column), np.uint16)
    words = MISSING | {word.strip().lower() for word in missing}
    for rows, text in column.blocks():
        if (plain := _plain(text, decimal)) is not None:
            values[rows] = plain
            continue
        cells, mark = text.split("\n"), decimal()
        read = dict.fromkeys(cells, (math.nan, PLAIN))
        read |= {c: read_cell(c, mark, units) for c in read if c.strip().lower() not in words}
        values[rows], kinds[rows] = zip(*map(read.__getitem__, cells), strict=True)
    codes = [code for word in missing if isinstance(code := read_number(word, "."), float)]
    values[np.isin(values, codes)] = np.nan
    return Numbers(values, kinds)


def _plain(text: str, decimal: Callable[[], str]) -> Floats | None:
    """A block of nothing but numbers and empty cells, as JSON, in a fifth of float()'s time."""
    if "." in text and decimal() != ".":
        return None
    if "," in text and decimal() == ",":
        text = text.replace(",", ".")
    if not _PLAIN.fullmatch(text):
        return None
    if "\n\n" in f"\n{text}\n":
        text = _EMPTY.sub("null", text)
    try:
        values = np.array(_decode_numbers("[" + text.replace("\n", ",") + "]"), float)
    except ValueError:
        return None
    # Adding zero turns −0 into 0, so that a repeat is seen as one.
    return values + 0.0 if len(values) and not (np.abs(values) > MAX_MAGNITUDE).any() else None


def halves(column: TextColumn) -> list[TextColumn]:
    """Two columns, if most cells are two quantities such as 98MiB / 2GiB; or else itself."""
    cut = (_PAIR.split(cell) for cell in column.sample)
    pairs = sum(len(c) == 2 and all(split_unit(h) or is_number(h) for h in c) for c in cut)
    if 2 * pairs <= len(column.sample):
        return [column]
    first, second = TextColumn(), TextColumn()
    for text in column.parts:
        cells = [[*_PAIR.split(cell, 1), ""] for cell in text.split("\n")]
        first.add([cell[0] for cell in cells])
        second.add([cell[1] for cell in cells])
    return [first, second]


def split_unit(text: str) -> tuple[str, str] | None:
    """The number and the unit of a cell that has one.

    >>> split_unit("-$1,200.50"), split_unit("20.6 °C"), split_unit("3rd")
    (('-1,200.50', '$'), ('20.6', '°C'), None)
    """
    found = _WITH_UNIT.fullmatch(text) if len(text) < 60 else None
    # 4G is a kind of network. As a size it is written 4.0G.
    if not found or text[1:] == "G" or not (unit := found["before"] + (found["unit"] or "")):
        return None
    # Letters straight after digits are more often a name or a flag.
    known = unit[0] in "%°‰" + _CURRENCY or _BASE.fullmatch(unit) or base_of(unit)[0] != unit
    return (found["sign"] + found["number"], unit) if found["gap"] or known else None


@lru_cache(maxsize=1024)
def base_of(unit: str) -> tuple[str, float]:
    """The unit that it is a multiple of, and the multiple.

    >>> base_of("kW"), base_of("MiB/s"), base_of("mins"), base_of("K req/s")
    (('W', 1000.0), ('B/s', 1048576.0), ('s', 60.0), ('req/s', 1000.0))
    """
    if seconds := _SECONDS.get(unit.removesuffix("s")):
        return "s", float(seconds)
    short, _, rest = unit.partition(" ")
    if short in _SHORT:
        return rest, _SHORT[short]
    for length in (2, 1):
        if unit[:length] in _PREFIXES and _BASE.fullmatch(unit[length:]):
            return unit[length:], _PREFIXES[unit[:length]]
    return unit, 1.0
