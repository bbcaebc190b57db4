"""A window as a whole: its score, its rank, and whether it opens trouble."""

import math

import numpy as np

from tracec.core.arrays import Floats, Ints
from tracec.core.live import score
from tracec.core.live.batch import Summary
from tracec.core.live.compiled import compiled
from tracec.core.live.maths import clip
from tracec.core.live.memory import SCORE_BIN_WIDTH, SCORE_BINS, Feed, Finding, Memory, Stream
from tracec.core.live.records import Table

NO_STREAM = -1
# The weight of a window in the feed's usual score.
MIDDLE_RATE = 0.005
# Blends of the streams: as they are shown, with held ones faded; of those that are neither held
# nor muted; and the most that any set of them can score.
SHOWN, FRESH, MOST = range(3)


@compiled
def reach(memory: Memory, summary: Summary, muted: Ints) -> int:
    """Score and rank the window. Gives the stream with which it opens trouble, if any."""
    feed, streams, found = memory.feed[0], memory.streams, memory.findings
    summary.lead, summary.score = _lead(found), math.nan
    if summary.lead == NO_STREAM:
        return NO_STREAM
    shown, most = _blend(streams, found, muted, SHOWN), _blend(streams, found, muted, MOST)
    summary.lead_lane = found[summary.lead].lead
    if not feed.scored:
        feed.middle = shown
    summary.bar, summary.slope = feed.bar, feed.slope
    summary.middle, summary.lasting = feed.middle, feed.fresh_lasting
    most += score.LASTING_SHARE * score.carried(most, feed.middle, feed.fresh_lasting)
    summary.score = shown + score.carried(shown, feed.middle, feed.lasting)
    feed.lasting += score.LASTING_RATE * (score.excess(shown, feed.middle) - feed.lasting)
    _rank(feed, memory.ranked, summary)
    summary.notable |= most >= feed.bar + feed.slope * feed.look_shift
    summary.notable |= summary.rank <= feed.look_p * (summary.prior + 1)
    worst = _worst_fresh(streams, found, muted)
    if worst != NO_STREAM and _passes(feed, _blend(streams, found, muted, FRESH)):
        return worst
    return NO_STREAM


@compiled
def _lead(found: Table[Finding]) -> int:
    """The stream most to blame; or one that is learning afresh, if none was scored."""
    lead, most = NO_STREAM, -math.inf
    for j in range(len(found)):
        each = found[j]
        blame = each.score + each.blame * (not each.held) if each.scored else -1.0
        if (each.scored or each.present) and (lead == NO_STREAM or blame > most):
            lead, most = j, blame
    return lead


@compiled
def _worst_fresh(streams: Table[Stream], found: Table[Finding], muted: Ints) -> int:
    worst, most = NO_STREAM, -math.inf
    for j in range(len(found)):
        blame = found[j].evidence + found[j].blame
        if found[j].scored and not (streams[j].held or muted[j]) and blame > most:
            worst, most = j, blame
    return worst


@compiled
def _blend(streams: Table[Stream], found: Table[Finding], muted: Ints, which: int) -> float:
    sharp = broad = 0.0
    for j in range(len(streams)):
        each = found[j].score if found[j].scored else found[j].usual_score
        if which == FRESH and found[j].scored:
            each = found[j].usual_score if streams[j].held or muted[j] else found[j].evidence
        elif which == MOST and found[j].scored:
            each = max(found[j].evidence, found[j].usual_score)
        sharp += math.exp(score.BETA * each)
        broad += math.exp(score.BROAD_BETA * each)
    return score.blend(sharp, broad, len(streams))


@compiled
def _rank(feed: Feed, ranked: Floats, summary: Summary) -> None:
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
def _passes(feed: Feed, fresh: float) -> bool:
    """Whether the streams that were not in trouble pass the bar. If not, they count towards it."""
    total = fresh + score.LASTING_SHARE * score.carried(fresh, feed.middle, feed.fresh_lasting)
    excess = score.excess(fresh, feed.middle)
    feed.fresh_lasting += score.LASTING_RATE * (excess - feed.fresh_lasting)
    feed.middle += max(1 / feed.scored, MIDDLE_RATE) * clip(fresh - feed.middle, 2.0)
    if total >= feed.bar:
        feed.fresh_lasting = 0.0
        return True
    feed.scores[int(min(total / SCORE_BIN_WIDTH, SCORE_BINS - 1))] += 1
    return False
