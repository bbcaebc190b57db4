"""Speed, each figure beside its baseline from the same run."""

from typing import NamedTuple

# The baseline that --against gives.
OTHER = "the other install"


class Figure(NamedTuple):
    name: str
    value: float
    unit: str
    baseline: float | None = None
    baseline_name: str = ""
