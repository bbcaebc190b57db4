"""What a profile's scorer takes and gives."""

from typing import NamedTuple, Protocol

from tracec.core.scoring.arrays import Floats, Ints, State


class Scores(NamedTuple):
    """The windows of a batch that have a p. Each field has one entry for each."""

    # Its place in the batch.
    places: Ints
    score: Floats
    rank: Ints
    prior: Ints
    # By channel; NaN where a channel had nothing to go on.
    values: Floats
    ps: Floats
    lead_channel: Ints
    lead_stream: Ints
    # By row and stream.
    expected: Floats
    z: Floats
    # The lead stream as the lead channel sees it: its row, and (expected, z) there.
    lead_row: Ints | None = None
    lead_view: Floats | None = None


class Scorer(Protocol):
    """Turns closed windows into ranked scores. All it remembers is in `state`."""

    state: State

    def score(self, windows: Ints, values: Floats) -> Scores | None:
        """Score and then learn windows, given by number and by (window, row, stream).

        Windows rise but may skip; a missing value is NaN. None means that none has a p.
        """

    def warmup(self) -> float:
        """How far it is towards its first p, from 0 to 1."""
