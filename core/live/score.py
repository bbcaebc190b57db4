"""From features to one score.

    evidence = log(1 + Σ weight × (e^(β surprise) − 1)) / β + novelty's surprise, for each stream
    score    = a soft maximum of the streams' evidence + what the last windows add

β = 1 would listen to the rarest feature alone and β → 0 to their average. In between, one far
departure is enough, and several mild ones still add up. As surprise is −log p, this is a power mean
of p-values: see Vovk and Wang, "Combining p-values via averaging" (2020). The weights are our own.
"""

import math

from tracec.core.jit.compiler import compiled
from tracec.core.live import tails
from tracec.core.live.batch import WindowSummary
from tracec.core.live.layout import Feature
from tracec.core.live.model import Features, FeedModel, Finding, StreamModel

# Other channels weigh 1. The season is often wrong for hours, and two channels go by it. A frozen
# value and a broken relation each show in one channel alone.
SEASON_WEIGHT, LONE_WEIGHT = 0.25, 1.6
BETA = 0.67
# No tail is known this far out, so surprise beyond it grows as its log.
FAR = 13.0
# Novelty adds its weight times the log of how far it is beyond this many deviations, or twice the
# start of its own tail, up to a limit.
NOVELTY_WEIGHT, NOVELTY_FROM, NOVELTY_MOST = 3.1, 3.5, 20.0
# And this share of the log of any size, which orders the windows in which nothing else stirs.
NOVELTY_NEAR = 0.3
# In a feed of this many streams, half of the score listens to how many of them are disturbed.
MANY_STREAMS, MOST_BREADTH, BROAD_BETA = 22.0, 0.7, 0.16
# A window's excess over the usual score, between these limits, is carried on, fading at this rate.
LASTING_FROM, LASTING_MOST, LASTING_RATE = 0.4, 5.0, 0.4
# What that adds to any window, and more to one that is itself raised.
CARRIED, WITH_NOW = 0.4, 0.45
# The share of it that counts towards an incident.
LASTING_SHARE = 0.8
# A stream is calm when no feature of this window alone is more surprised. Once it is, a relapse
# takes more, or ordinary noise would keep a fast feed's incident open.
CALM, RELAPSE = 5.2, 0.5


def weight_of(channel: str) -> float:
    weights = dict.fromkeys(("level", "collapse"), SEASON_WEIGHT) | {"novelty": NOVELTY_WEIGHT}
    return LONE_WEIGHT if channel in ("stuck", "relation") else weights.get(channel, 1.0)


@compiled
def weigh(feed: FeedModel, s: StreamModel, features: Features, found: Finding) -> None:
    """A stream's evidence in a window, from its features."""
    total = most = now = 0.0
    found.lead = Feature.NOVELTY
    for feature in range(Feature.NOVELTY):
        if not feed.weights[feature]:
            continue
        surprise = tails.surprise(s, feature, features.sizes[feature])
        if surprise > FAR:
            surprise = FAR + FAR / 2 * math.log(surprise / FAR)
        features.surprises[feature] = surprise
        term = feed.weights[feature] * (math.exp(BETA * surprise) - 1) if surprise else 0.0
        total += term
        if term > most or found.lead == Feature.NOVELTY:
            most, found.lead = term, feature
        if not Feature.RELATION <= feature < Feature.STUCK:
            found.own_surprise = max(found.own_surprise, surprise)
        if feature <= Feature.COLLAPSE:
            now = max(now, surprise)
    if feed.weights[Feature.NOVELTY]:
        novelty = min(features.sizes[Feature.NOVELTY], NOVELTY_MOST)
        far = max(novelty / max(NOVELTY_FROM, 2 * s.tail_start[Feature.NOVELTY]), 1.0)
        near = NOVELTY_NEAR * math.log(1 + novelty)
        features.surprises[Feature.NOVELTY] = near + feed.weights[Feature.NOVELTY] * math.log(far)
    found.evidence = math.log(1 + total) / BETA + features.surprises[Feature.NOVELTY]
    found.calm = now < CALM + (RELAPSE if s.quarantined and s.calm else 0.0)
    # A fault also disturbs its partners' relations, but not their own features.
    step = max(features.surprises[Feature.STEP], features.surprises[Feature.STEP + 1])
    found.blame = (step + features.surprises[Feature.SPIKE] + features.surprises[Feature.STUCK]) / 2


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
    return WITH_NOW * math.sqrt(excess(score, middle) * lasting) + CARRIED * lasting


def case(evidence: list[float], summary: WindowSummary) -> float:
    """The score that the streams' evidence gives, to set beside the threshold."""
    sharp = sum(math.exp(BETA * each) for each in evidence)
    broad = sum(math.exp(BROAD_BETA * each) for each in evidence)
    score = blend(sharp, broad, len(evidence))
    return score + LASTING_SHARE * carried(score, summary.usual_score, summary.lasting)
