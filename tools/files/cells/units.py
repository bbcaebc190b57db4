"""Units that are written in cells, as in 1.02 kW, and how they convert."""

import re
from functools import lru_cache

_PREFIXES = {"n": 1e-9, "µ": 1e-6, "μ": 1e-6, "u": 1e-6, "m": 1e-3, "k": 1e3, "K": 1e3}
_PREFIXES |= {"M": 1e6, "G": 1e9, "T": 1e12, "P": 1e15, "h": 100.0}
_PREFIXES |= {f"{letter}i": 1024.0**power for power, letter in enumerate("KMGTP", 1)}
_BASE = re.compile(r"(W|Wh|VA|VAr|var|V|A|Ah|Hz|J|Pa|bar|g|m|L|l|Ω|B|b|bit|bps|Bps|s|p)(/\w+)?")
# Grafana's short numbers, which may come before a unit, as in 1.2K req/s.
_SHORT = {"K": 1e3, "k": 1e3, "Mil": 1e6, "M": 1e6, "Bil": 1e9, "Tri": 1e12}
_SECONDS = {"sec": 1, "second": 1, "min": 60, "minute": 60, "h": 3600, "hour": 3600}
_SECONDS |= {"day": 86_400, "week": 604_800, "year": 31_536_000}
_CURRENCY = "$€£¥₹"
_WITH_UNIT = re.compile(
    rf"(?P<sign>[-−]?)(?P<before>[{_CURRENCY}]?) ?(?P<number>[-+−]?[.,]?\d[\d.,'’\s]*?)"
    r"(?P<gap>\s?)(?P<unit>(?:[^\W\d_]|[%°‰$€£¥])[^\s,;:]{0,11}(?: [^\s\d,;:]{1,8})?)?"
)


def split_unit(text: str) -> tuple[str, str] | None:
    """The number and the unit of a cell that has one.

    >>> split_unit("-$1,200.50"), split_unit("20.6 °C"), split_unit("3rd")
    (('-1,200.50', '$'), ('20.6', '°C'), None)
    """
    found = _WITH_UNIT.fullmatch(text) if len(text) < 60 else None
    if not found or not (unit := found["before"] + (found["unit"] or "")):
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
