"""What a profile's scorer takes and gives."""

from typing import NamedTuple, Protocol

import numpy as np

from tracec.core.arrays import Floats, Ints, State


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
    # By stream: observed, expected and z at its furthest row.
    shown: tuple[Floats, Floats, Floats]


def furthest(values: Floats, expected: Floats, z: Floats) -> tuple[Floats, Floats, Floats]:
    """`Scores.shown`, from arrays by (window, row, stream). With no z, any row with a value."""
    row = np.fmax(np.abs(z), -1.0 - np.isnan(values)).argmax(axis=1)
    count, width, streams = values.shape
    peak = (np.arange(count)[:, None] * width + row) * streams + np.arange(streams)
    return values.take(peak), expected.take(peak), z.take(peak)


class Scorer(Protocol):
    """Turns closed windows into ranked scores. All it remembers is in `state`."""

    state: State

    def score(self, windows: Ints, values: Floats) -> Scores | None:
        """Score and then learn windows, given by number and by (window, row, stream).

        Windows rise but may skip; a missing value is NaN. None means that none has a p.
        """

    def warmup(self) -> float:
        """How far it is towards its first p, from 0 to 1."""
