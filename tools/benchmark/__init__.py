"""Speed, each figure beside its baseline from the same run."""

from typing import NamedTuple


class Figure(NamedTuple):
    name: str
    value: float
    unit: str
    baseline: float | None = None
    baseline_name: str = ""
