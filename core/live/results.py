"""From the kernel's findings to the scores that window messages show."""

import numpy as np

from tracec.core.live.memory import Batch
from tracec.core.scoring.scorer import Scores


def scores_of(batch: Batch, channels: int) -> Scores:
    verdicts, findings = batch.verdicts, batch.findings
    (places,) = (verdicts["lead"] >= 0).nonzero()
    if len(places) < len(verdicts):
        verdicts, findings = verdicts[places], findings[places]
    return Scores(
        places=places,
        score=verdicts["score"],
        rank=verdicts["rank"],
        prior=verdicts["prior"],
        values=verdicts["sizes"][:, :channels],
        ps=np.exp(-verdicts["surprises"][:, :channels]),
        lead_channel=verdicts["lead_channel"],
        lead_stream=verdicts["lead"],
        expected=batch.expected.take(places, axis=0),
        shown=(findings["observed"], findings["expected"], findings["z"]),
    )
