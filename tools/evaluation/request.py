"""What a back-test is asked for: the flags that `evaluate` and `report` share."""

from pathlib import Path

from tracec.tools.options import DataSource, integer, option, switch


class Request(DataSource):
    events: Path | None = option("FILE.toml", "Segments and events. Unset: the paper's, and years.")
    top: int = integer("Top windows to list for each segment.", 5, min=0)
    ablation: bool = switch("--ablation", "Try every subset of the channels.")
    baselines: bool = switch("--baselines", "Compare with other detectors.")
    faults: str | None = option("SEED|FILE", "Write faults into the rows, and count those found.")
    fault_runs: int = integer("Runs of faults to make from a seed.", 8, min=1)
    labels: str | None = option("COLUMN", "A column that marks anomalous rows with 1.")

    @property
    def seed(self) -> int | None:
        return int(self.faults) if self.faults and self.faults.isdecimal() else None
