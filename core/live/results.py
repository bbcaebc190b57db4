"""From the kernel's findings to the scores that window messages show."""

from functools import cache

import numpy as np

from tracec.core.arrays import Ints
from tracec.core.live.batch import WindowBatch
from tracec.core.live.layout import FEATURES
from tracec.core.scores import Scores
from tracec.schemas.policy import STAND_INS


def scores_of(batch: WindowBatch, channels: tuple[str, ...], part: slice = slice(None)) -> Scores:
    """Places count from the start of `part`."""
    summaries, shown = batch.summaries[part], batch.shown[part]
    (places,) = (summaries["lead"] >= 0).nonzero()
    if len(places) < len(summaries):
        summaries, shown = summaries[places], shown[places]
    features, by_feature = _places(channels)
    return Scores(
        places=places,
        score=summaries["score"],
        rank=summaries["rank"],
        prior=summaries["prior"],
        values=summaries["sizes"][:, features],
        ps=np.exp(-summaries["surprises"][:, features]),
        lead_channel=by_feature[summaries["lead_feature"]],
        lead_stream=summaries["lead"],
        expected=batch.expected[part].take(places, axis=0),
        shown=(shown[..., 0], shown[..., 1], shown[..., 2]),
    )


@cache
def _places(channels: tuple[str, ...]) -> tuple[Ints, Ints]:
    """Each channel's first feature, and each feature's place among the channels."""
    names = [STAND_INS.get(name, name) for name in channels]
    by_feature = [names.index(name) if name in names else 0 for name in FEATURES]
    return np.array([FEATURES.index(name) for name in names]), np.array(by_feature)
