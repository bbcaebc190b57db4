"""From the kernel's findings to the scores that window messages show."""

from functools import cache

import numpy as np

from tracec.core.live.memory import LANES, Batch
from tracec.core.scoring.arrays import Ints
from tracec.core.scoring.scorer import Scores


@cache
def _tables(channels: tuple[str, ...]) -> tuple[Ints, Ints]:
    """Each channel's first and last lane, and each lane's channel."""
    ends = [(LANES.index(name), LANES.index(name) + LANES.count(name) - 1) for name in channels]
    return np.array(ends), np.array(
        [(*channels, name).index(name) % len(channels) for name in LANES]
    )


def scores_of(batch: Batch, channels: tuple[str, ...]) -> Scores:
    places = np.flatnonzero(batch.verdicts["lead"] >= 0)
    whole = len(places) == len(batch.verdicts)
    verdicts = batch.verdicts if whole else batch.verdicts[places]
    findings = batch.findings if whole else batch.findings[places]
    ends, channel_of = _tables(channels)
    values, surprises = (verdicts[name][:, ends] for name in ("lanes", "surprises"))
    rarer = surprises[:, :, 1] > surprises[:, :, 0]
    return Scores(
        places=places,
        score=verdicts["score"],
        rank=verdicts["rank"],
        prior=verdicts["prior"],
        values=np.where(rarer, values[:, :, 1], values[:, :, 0]),
        ps=np.exp(-np.maximum(surprises[:, :, 0], surprises[:, :, 1])),
        lead_channel=channel_of[verdicts["lead_lane"]],
        lead_stream=verdicts["lead"],
        expected=batch.expected[places],
        shown=(findings["observed"], findings["expected"], findings["z"]),
    )
