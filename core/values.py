"""Reading one value, matching names loosely, and showing both in messages."""

import difflib
import re
from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase
from numbers import Real
from typing import Any
from unicodedata import normalize
from zlib import crc32

from tracec.schemas.limits import MAX_MAGNITUDE, MAX_NAME_LENGTH

MISSING = frozenset({"", "na", "n/a", "#n/a", "n/e", "-", "–", "—", "null", "none", "nan"})

# The typographer's minus, and the full-width forms of East Asian keyboards.
_ASCII = str.maketrans("−－＋．０１２３４５６７８９", "--+.0123456789")
_NUMBER = re.compile(r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)


def parse_value(value: Any) -> float | None:
    """A number, or None for a missing one. Raises ValueError for anything else.

    >>> parse_value(" 28112 "), parse_value("n/e")
    (28112.0, None)
    """
    if value is None:
        return None
    if isinstance(value, str):
        text = _plain(value)
        if text.lower() in MISSING:
            return None
        if not _NUMBER.fullmatch(text):
            raise ValueError(f"{shown(value)} is not a number")
        value = float(text)
    elif isinstance(value, bool) or not isinstance(value, Real):
        raise ValueError(f"{shown(value)} is not a number")
    if value != value:
        return None
    if not -MAX_MAGNITUDE <= value <= MAX_MAGNITUDE:
        raise ValueError(f"{shown(value)} is beyond ±{MAX_MAGNITUDE:g}")
    # Adding zero turns −0 into 0, so that a repeat is seen as one.
    return float(value) + 0.0


def spells_value(text: str) -> bool:
    """Whether text is a number of any size, or says that one is missing.

    >>> spells_value("1e31"), spells_value("n/a"), spells_value("open")
    (True, True, False)
    """
    text = _plain(text)
    return text.lower() in MISSING or bool(_NUMBER.fullmatch(text))


def _plain(text: str) -> str:
    return text.strip().translate(_ASCII)


def shown(value: Any) -> str:
    """A user's value for a message: quoted, short, and with control characters escaped."""
    if isinstance(value, list | dict):
        return "a list" if isinstance(value, list) else "an object"
    if isinstance(value, int) and value.bit_length() > 200:
        return "a huge number"
    text = repr(value[:61] if isinstance(value, str) else value)
    return text if len(text) <= 60 else text[:59] + "…"


def listed(items: Sequence[str], most: int = 12, separator: str = ", ") -> str:
    """
    >>> listed(["a", "b", "c", "d"], 2)
    'a, b, and 2 more'
    """
    more = [f"and {len(items) - most:,} more"] * (len(items) > most)
    return separator.join([*items[:most], *more])


def fitted(name: str) -> str:
    """A name within the limit on their length. A checksum keeps it apart from the others."""
    if len(name) <= MAX_NAME_LENGTH:
        return name
    return f"{name[: MAX_NAME_LENGTH - 9]}~{crc32(name.encode(errors='replace')):08x}"


def folded(name: str) -> str:
    """A column's name with letter case and spacing set aside.

    >>> folded(" Settlement  Date")
    'settlement_date'
    """
    return "_".join(normalize("NFKC", name).replace("_", " ").casefold().split())


def matches(pattern: str, *names: str) -> bool:
    """Whether any name fits. Only * and ? are special, since names have units in square brackets.

    >>> matches("*cpu [%]", "Web1.CPU [%]")
    True
    """
    plain = pattern.casefold().replace("[", "[[]")
    return any(fnmatchcase(name.casefold(), plain) for name in names)


def nearest(name: str, known: Iterable[str]) -> str:
    """ "; did you mean …?" with the closest known name, or "" if none is close."""
    by_fold = {folded(each[:200]): each for each in known}
    close = difflib.get_close_matches(folded(name), by_fold, n=1, cutoff=0.55)
    return f"; did you mean {shown(by_fold[close[0]])}?" if close else ""
