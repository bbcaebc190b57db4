"""A window as a whole: its score, its rank, and whether it opens trouble."""

import math

import numpy as np

from tracec.core.live import score
from tracec.core.live.compiled import compiled
from tracec.core.live.maths import clip
from tracec.core.live.memory import SCORE_BIN_WIDTH, SCORE_BINS, Memory, Record
from tracec.core.scoring.arrays import Floats

NO_STREAM = -1
# Blends of the streams: as they are shown, with held ones faded; of those that are neither held
# nor muted; and the most that any set of them can score.
SHOWN, FRESH, MOST = range(3)


@compiled
def reach(memory: Memory, found: Record, verdict: Record, muted: Record) -> int:
    """Score and rank the window. Gives the stream with which it opens trouble, if any."""
    feed, streams = memory.feed[0], memory.streams
    verdict.lead, verdict.score, verdict.most = _lead(found), math.nan, -math.inf
    if verdict.lead == NO_STREAM:
        return NO_STREAM
    shown, most = _blend(streams, found, muted, SHOWN), _blend(streams, found, muted, MOST)
    verdict.lead_channel = feed.channel[found[verdict.lead].lead]
    if not feed.scored:
        feed.middle = shown
    verdict.bar, verdict.slope = feed.bar, feed.slope
    verdict.middle, verdict.lasting = feed.middle, feed.fresh_lasting
    verdict.most = most + score.carried(most, feed.middle, feed.fresh_lasting)
    verdict.score = shown + score.carried(shown, feed.middle, feed.lasting)
    feed.lasting += score.LASTING_RATE * (score.excess(shown, feed.middle) - feed.lasting)
    _rank(feed, memory.ranked, verdict)
    worst = _worst_fresh(streams, found, muted)
    if worst != NO_STREAM and _passes(feed, _blend(streams, found, muted, FRESH)):
        return worst
    return NO_STREAM


@compiled
def _lead(found: Record) -> int:
    """The stream most to blame; or one that is learning afresh, if none was scored."""
    lead, most = NO_STREAM, -math.inf
    for j in range(len(found)):
        each = found[j]
        blame = each.score + each.blame * (each.score == each.evidence) if each.scored else -1.0
        if (each.scored or each.present) and (lead == NO_STREAM or blame > most):
            lead, most = j, blame
    return lead


@compiled
def _worst_fresh(streams: Record, found: Record, muted: Record) -> int:
    worst, most = NO_STREAM, -math.inf
    for j in range(len(found)):
        blame = found[j].score + found[j].blame
        if found[j].scored and not (streams[j].held or muted[j]) and blame > most:
            worst, most = j, blame
    return worst


@compiled
def _blend(streams: Record, found: Record, muted: Record, which: int) -> float:
    sharp = broad = 0.0
    for j in range(len(streams)):
        each = found[j].score if found[j].scored else found[j].usual_score
        if which == FRESH and (streams[j].held or muted[j]):
            each = found[j].usual_score
        elif which == MOST and found[j].scored:
            each = max(found[j].evidence, found[j].usual_score)
        sharp += math.exp(score.BETA * each)
        broad += math.exp(score.BROAD_BETA * each)
    return score.blend(sharp, broad, len(streams))


@compiled
def _rank(feed: Record, ranked: Floats, verdict: Record) -> None:
    # Scores are kept in single precision, in which thousandths are still told apart.
    verdict.score = math.floor(verdict.score * 1e4 + 0.5) / 1e4
    own, higher = np.float32(verdict.score), 0
    verdict.prior = min(feed.scored, len(ranked))
    for index in range(verdict.prior):
        higher += ranked[index] >= own
    verdict.rank = 1 + higher
    ranked[feed.scored % len(ranked)] = own
    feed.scored += 1


@compiled
def _passes(feed: Record, fresh: float) -> bool:
    """Whether the streams that were not in trouble pass the bar. If not, they count towards it."""
    total = fresh + score.LASTING_SHARE * score.carried(fresh, feed.middle, feed.fresh_lasting)
    excess = score.excess(fresh, feed.middle)
    feed.fresh_lasting += score.LASTING_RATE * (excess - feed.fresh_lasting)
    feed.middle += max(1 / feed.scored, 0.005) * clip(fresh - feed.middle, 2.0)
    if total >= feed.bar:
        feed.fresh_lasting = 0.0
        return True
    feed.scores[int(min(total / SCORE_BIN_WIDTH, SCORE_BINS - 1))] += 1
    return False
