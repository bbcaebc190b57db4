"""A window as a whole: its score, its rank, and whether it puts a stream in quarantine.

    p = rank / (1 + the number of earlier scores)

That is a conformal p-value, as in Vovk, Gammerman and Shafer, "Algorithmic learning in a random
world" (2005), and as TRACE-C ranks its own score.
"""

import math

import numpy as np

from tracec.core.arrays import Floats, Ints
from tracec.core.jit.compiler import compiled
from tracec.core.jit.records import RecordArray
from tracec.core.live import score
from tracec.core.live.batch import WindowSummary
from tracec.core.live.layout import SCORE_BIN_WIDTH, SCORE_BINS
from tracec.core.live.maths import clip
from tracec.core.live.model import FeedModel, Finding, Model, StreamModel

NO_STREAM = -1
# The weight of a window in the feed's usual score.
MIDDLE_RATE = 0.005
# Blends of the streams: as they are shown, with quarantined ones faded; of those that are neither
# quarantined nor muted; and the most that any set of them can score.
SHOWN, FRESH, MOST = range(3)


@compiled
def score_window(model: Model, summary: WindowSummary, muted: Ints) -> int:
    """Score and rank the window. Gives the stream that it puts in quarantine, if any."""
    feed, streams, found = model.feed[0], model.streams, model.findings
    summary.lead, summary.score = _lead(found), math.nan
    if summary.lead == NO_STREAM:
        return NO_STREAM
    shown, most = _blend(streams, found, muted, SHOWN), _blend(streams, found, muted, MOST)
    summary.lead_feature = found[summary.lead].lead
    if not feed.scored:
        feed.usual_score = shown
    summary.threshold, summary.slope = feed.threshold, feed.slope
    summary.usual_score, summary.lasting = feed.usual_score, feed.fresh_lasting
    most += score.LASTING_SHARE * score.carried(most, feed.usual_score, feed.fresh_lasting)
    summary.score = shown + score.carried(shown, feed.usual_score, feed.lasting)
    feed.lasting += score.LASTING_RATE * (score.excess(shown, feed.usual_score) - feed.lasting)
    _rank(feed, model.ranked, summary)
    summary.notable |= most >= feed.threshold + feed.slope * feed.notable_shift
    summary.notable |= summary.rank <= feed.notable_p * (summary.prior + 1)
    worst = _worst_fresh(streams, found, muted)
    if worst != NO_STREAM and _passes(feed, _blend(streams, found, muted, FRESH)):
        return worst
    return NO_STREAM


@compiled
def _lead(found: RecordArray[Finding]) -> int:
    """The stream most to blame; or one that is learning afresh, if none was scored."""
    lead, most = NO_STREAM, -math.inf
    for j in range(len(found)):
        each = found[j]
        blame = each.score + each.blame * (not each.quarantined) if each.scored else -1.0
        if (each.scored or each.present) and (lead == NO_STREAM or blame > most):
            lead, most = j, blame
    return lead


@compiled
def _worst_fresh(
    streams: RecordArray[StreamModel], found: RecordArray[Finding], muted: Ints
) -> int:
    worst, most = NO_STREAM, -math.inf
    for j in range(len(found)):
        blame = found[j].evidence + found[j].blame
        if found[j].scored and not (streams[j].quarantined or muted[j]) and blame > most:
            worst, most = j, blame
    return worst


@compiled
def _blend(
    streams: RecordArray[StreamModel], found: RecordArray[Finding], muted: Ints, which: int
) -> float:
    sharp = broad = 0.0
    for j in range(len(streams)):
        each = found[j].score if found[j].scored else found[j].usual_score
        if which == FRESH and found[j].scored:
            each = found[j].usual_score if streams[j].quarantined or muted[j] else found[j].evidence
        elif which == MOST and found[j].scored:
            each = max(found[j].evidence, found[j].usual_score)
        sharp += math.exp(score.BETA * each)
        broad += math.exp(score.BROAD_BETA * each)
    return score.blend(sharp, broad, len(streams))


@compiled
def _rank(feed: FeedModel, ranked: Floats, summary: WindowSummary) -> None:
    # Scores are kept in single precision, in which thousandths are still told apart.
    summary.score = math.floor(summary.score * 1e4 + 0.5) / 1e4
    own, higher = np.float32(summary.score), 0
    summary.prior = min(feed.scored, len(ranked))
    for index in range(summary.prior):
        higher += ranked[index] >= own
    summary.rank = 1 + higher
    ranked[feed.scored % len(ranked)] = own
    feed.scored += 1


@compiled
def _passes(feed: FeedModel, fresh: float) -> bool:
    """Whether the streams out of quarantine pass the threshold. If not, they help to fit it."""
    total = fresh + score.LASTING_SHARE * score.carried(fresh, feed.usual_score, feed.fresh_lasting)
    excess = score.excess(fresh, feed.usual_score)
    feed.fresh_lasting += score.LASTING_RATE * (excess - feed.fresh_lasting)
    feed.usual_score += max(1 / feed.scored, MIDDLE_RATE) * clip(fresh - feed.usual_score, 2.0)
    if total >= feed.threshold:
        feed.fresh_lasting = 0.0
        return True
    feed.scores[int(min(total / SCORE_BIN_WIDTH, SCORE_BINS - 1))] += 1
    return False
