"""Speed and size, each figure beside its baseline from the same run."""

from collections.abc import Sequence
from typing import NamedTuple

# The baseline that --against gives.
OTHER = "the other install"
# The command that starts an install of tracec.
Program = Sequence[str]


class Figure(NamedTuple):
    name: str
    value: float
    unit: str
    baseline: float | None = None
    baseline_name: str = ""


def compared(name: str, values: Sequence[float], unit: str) -> Figure:
    """From this install's value, and the other's if there is one."""
    return Figure(name, values[0], unit, *((values[1], OTHER) if values[1:] else ()))
