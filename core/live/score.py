"""From lanes to one score.

evidence = log(1 + Σ weight × (e^(β surprise) − 1)) / β + novelty's surprise, for each stream
score    = a soft maximum of the streams' evidence + what the last windows add

β = 1 would listen to the rarest lane alone and β → 0 to their average. In between, one far
departure is enough, and several mild ones still add up.
"""

import math

from tracec.core.live import tails
from tracec.core.live.compiled import compiled
from tracec.core.live.memory import L_NOVELTY, L_SPIKE, L_STEP, L_STUCK, Record

WEIGHTS = {
    "level": 0.3,
    "step": 1.0,
    "spike": 0.9,
    "collapse": 0.9,
    "stuck": 2.3,
    "erratic": 1.15,
    "drift": 0.25,
    "solo": 0.5,
    "parting": 0.4,
    "novelty": 3.1,
    "relation": 1.0,
}
BETA = 0.67
# No tail is known this far out, so surprise beyond it grows as its log.
FAR = 13.0
# Novelty adds a little for any size, and its weight times the log of how far it is beyond both
# these deviations and these times its own shoulder, up to a limit.
NOVELTY_NEAR, NOVELTY_FROM, NOVELTY_SHOULDERS, NOVELTY_MOST = 0.25, 3.9, 1.9, 20.0
# In a feed of this many streams, half of the score listens to how many of them are disturbed.
MANY_STREAMS, MOST_BREADTH, BROAD_BETA = 22.0, 0.7, 0.16
# A window's excess over the usual score is carried on, up to a limit, and fades at this rate.
LASTING_FROM, LASTING_MOST, LASTING_RATE = 0.4, 5.0, 0.4
# What that adds to a window that is itself raised, and to any.
WITH_NOW, ALONE = 0.45, 0.38
# The share of it that counts towards an incident.
LASTING_SHARE = 0.6
# A stream is calm when no lane that sees this window alone is more surprised. Once it is, a relapse
# takes more, or ordinary noise would keep a fast feed's incident open.
CALM, RELAPSE = 5.2, 0.5


@compiled
def weigh(feed: Record, s: Record, found: Record) -> None:
    """A stream's evidence in a window, from its lanes."""
    total = most = now = 0.0
    found.lead = L_NOVELTY
    for lane in range(L_NOVELTY):
        if not feed.weights[lane]:
            continue
        surprise = tails.surprise(s, lane, found.lanes[lane])
        if surprise > FAR:
            surprise = FAR + FAR / 2 * math.log(surprise / FAR)
        found.surprises[lane] = surprise
        term = feed.weights[lane] * (math.exp(BETA * surprise) - 1) if surprise else 0.0
        total += term
        if term > most or found.lead == L_NOVELTY:
            most, found.lead = term, lane
        if lane < L_SPIKE:
            now = max(now, surprise)
    if feed.weights[L_NOVELTY]:
        novelty = min(found.lanes[L_NOVELTY], NOVELTY_MOST)
        far = max(novelty / max(NOVELTY_FROM, NOVELTY_SHOULDERS * s.shoulder[L_NOVELTY]), 1.0)
        near = NOVELTY_NEAR * math.log(1 + novelty)
        found.surprises[L_NOVELTY] = near + feed.weights[L_NOVELTY] * math.log(far)
    found.evidence = math.log(1 + total) / BETA + found.surprises[L_NOVELTY]
    found.calm = now < CALM + (RELAPSE if s.held and s.calm else 0.0)
    # A fault also disturbs its partners' relations, but not their own lanes.
    step = max(found.surprises[L_STEP], found.surprises[L_STEP + 1])
    found.blame = (step + found.surprises[L_SPIKE] + found.surprises[L_STUCK]) / 2


@compiled
def breadth(streams: int) -> float:
    return min((streams - 1) / (streams - 1 + MANY_STREAMS), MOST_BREADTH)


@compiled
def unit(streams: int) -> float:
    """What one nat of one stream's evidence adds to the score."""
    return 1 - breadth(streams)


@compiled
def blend(sharp: float, broad: float, streams: int) -> float:
    """From Σ e^(BETA evidence) and Σ e^(BROAD_BETA evidence) over the streams."""
    share = breadth(streams)
    return (1 - share) * math.log(sharp) / BETA + share * math.log(broad) / BROAD_BETA


@compiled
def excess(score: float, middle: float) -> float:
    return min(max(score - middle - LASTING_FROM, 0.0), LASTING_MOST)


@compiled
def carried(score: float, middle: float, lasting: float) -> float:
    return WITH_NOW * math.sqrt(excess(score, middle) * lasting) + ALONE * lasting


def case(evidence: list[float], streams: int, verdict: Record) -> float:
    """The score that some streams' evidence gives, to set beside the bar."""
    sharp = sum(math.exp(BETA * each) for each in evidence)
    score = blend(sharp, sum(math.exp(BROAD_BETA * each) for each in evidence), streams)
    return score + LASTING_SHARE * carried(score, verdict["middle"], verdict["lasting"])
