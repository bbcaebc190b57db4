"""From the kernel's findings to the scores that window messages show."""

from functools import cache

import numpy as np

from tracec.core.arrays import Ints
from tracec.core.live.batch import Batch
from tracec.core.live.memory import LANES
from tracec.core.scores import Scores
from tracec.schemas.policy import STAND_INS


def scores_of(batch: Batch, channels: tuple[str, ...], part: slice = slice(None)) -> Scores:
    """Places count from the start of `part`."""
    summaries, shown = batch.summaries[part], batch.shown[part]
    (places,) = (summaries["lead"] >= 0).nonzero()
    if len(places) < len(summaries):
        summaries, shown = summaries[places], shown[places]
    lanes, by_lane = _places(channels)
    return Scores(
        places=places,
        score=summaries["score"],
        rank=summaries["rank"],
        prior=summaries["prior"],
        values=summaries["sizes"][:, lanes],
        ps=np.exp(-summaries["surprises"][:, lanes]),
        lead_channel=by_lane[summaries["lead_lane"]],
        lead_stream=summaries["lead"],
        expected=batch.expected[part].take(places, axis=0),
        shown=(shown[..., 0], shown[..., 1], shown[..., 2]),
    )


@cache
def _places(channels: tuple[str, ...]) -> tuple[Ints, Ints]:
    """Each channel's first lane, and each lane's place among the channels."""
    names = [STAND_INS.get(name, name) for name in channels]
    by_lane = [names.index(name) if name in names else 0 for name in LANES]
    return np.array([LANES.index(name) for name in names]), np.array(by_lane)
