"""A file's numbers: settling its decimal mark once, and reading whole columns."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import Any

import msgspec

from tracec.core.rows.values import parse_value, shown
from tracec.schemas.errors import InputError
from tracec.schemas.limits import MAX_MAGNITUDE
from tracec.schemas.sources import DecimalMark

# A number, a missing one, or what was there instead, for the decoder to refuse.
Cell = Any

_PLAIN = re.compile(r"[-0-9.,]*")
_decode_numbers = msgspec.json.Decoder(list[float]).decode
_GAPS = " \u00a0\u202f\u2009'’"
_GROUPED = {
    mark: re.compile(
        rf"[-+−]?(?:[1-9]\d{{0,2}}(?:[{re.escape(other)}{_GAPS}]\d{{3}})+|\d*)"
        rf"(?:{re.escape(mark)}\d*)?(?:[eE][-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
_TO_PLAIN = {".": str.maketrans("", "", "," + _GAPS), ",": str.maketrans(",", ".", "." + _GAPS)}


def settle_decimal(
    name: str, columns: Iterable[Sequence[Any]], delimiter: str, given: DecimalMark | None
) -> str:
    """The file's decimal mark, "." or ",". Raises InputError if 1,234 could mean either."""
    if given or not delimiter:
        return "," if given == "comma" else "."
    votes = {".": 0, ",": 0}
    doubtful: dict[str, str] = {}
    texts = [(column, "\n".join(column)) for column in columns]
    if delimiter == "," and not any("," in text for _, text in texts):
        return "."
    for column, text in texts:
        if "," not in text and "." not in text:
            continue
        cells = {cell.strip() for cell in column}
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


def read_number(cell: Any, mark: str) -> Cell:
    text = cell
    if isinstance(cell, str) and _GROUPED[mark].fullmatch(stripped := cell.strip()):
        text = stripped.translate(_TO_PLAIN[mark])
    try:
        return parse_value(text)
    except ValueError:
        return cell


def read_column(cells: Sequence[Any], decimal: Callable[[], str]) -> list[Cell]:
    """`decimal` gives the file's mark, which a column of whole numbers need not wait for."""
    with suppress(TypeError, ValueError):
        text = ",".join(cells)
        if _PLAIN.fullmatch(text) and ("." not in text or decimal() == "."):
            # As JSON, in a fifth of the time of float(). A comma within a cell spoils the count.
            numbers = _decode_numbers(f"[{text}]")
            if len(numbers) == len(cells) and math.hypot(*numbers) <= MAX_MAGNITUDE:
                return [number + 0.0 for number in numbers] if "-0" in text else numbers
    mark = decimal()
    return [read_number(cell, mark) for cell in cells]


def is_odd(cell: Cell) -> bool:
    """Whether a cell is neither a number nor missing."""
    return cell is not None and type(cell) is not float
