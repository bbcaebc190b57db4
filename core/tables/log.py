"""What was assumed, left out and lost in reading files, for the user to see."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from tracec.schemas.errors import InputError

# Tells the user what was assumed.
Note = Callable[[str], None]

# A loss of more than this share of the rows or cells is a warning.
SMALL_SHARE = 0.02
_REFUSALS = {
    "late": "the feed had moved past them; give files in order, after the state in --load-state",
    "stray": "their times lie far from the others; check --date-order and --time-column",
    "revised": "their periods had other values; check --period, and that no loaded state saw them",
}


@dataclass
class ReadLog:
    tell: Note
    strict: bool = False
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    time_columns: list[str] = field(default_factory=list)
    # How times with no offset were read, and why so.
    clock: str = ""
    series_columns: list[str] = field(default_factory=list)
    # Why, by column or series.
    left_out: dict[str, str] = field(default_factory=dict)
    missing_cells: int = 0

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)
            self.tell(text)

    def warn(self, text: str, now: bool = True) -> None:
        if self.strict:
            raise InputError(f"{text} (an error because of --strict)")
        self.warnings.append(text)
        if now:
            self.tell(f"WARNING: {text}")

    def repeat_warnings(self, tell: Note) -> None:
        """For the end of a command, since output will have scrolled them away."""
        for text in self.warnings:
            tell(f"WARNING: {text}")

    def refused(self, reasons: Mapping[str, int], records: int) -> None:
        """Take what a feed rejected for its time. Reading the files could not foresee that."""
        for reason, why in _REFUSALS.items():
            # An earlier warning has mostly given the cause of revisions.
            explained = reason == "revised" and self.warnings
            if (count := reasons.get(reason, 0)) > SMALL_SHARE * records and not explained:
                self.warn(
                    f"{count:,} of {records:,} rows are dropped as {reason}: {why}", now=False
                )

    def loss(self, text: str, share: float) -> None:
        (self.warn if share > SMALL_SHARE else self.note)(text)
