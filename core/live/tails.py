"""How rare a lane's value is: surprise = −log p, against that lane's own past.

Each lane keeps a histogram of log values that slowly forgets. Its shoulder is where the top 5%
begin, and its edge is its hundredth largest value. Between them surprise is linear in the log.
Beyond, it follows a Pareto tail with Hill's estimate of the shape, so a record by a mile outranks
a record by a hair, and a wild lane is hard to surprise.
"""

import math

import numpy as np

from tracec.core.live.compiled import compiled
from tracec.core.live.maths import fill
from tracec.core.live.memory import BINS, LANE_COUNT, Record
from tracec.core.scoring.arrays import Floats

LOWEST, BIN_WIDTH = 0.125, math.log(2) / 3.5
TAIL = 0.05
AT_SHOULDER = 3.0
# What has happened this often is part of the stream's ways, however large. Fewer are faults.
EDGE_COUNT = 60.0
# A lane that is mostly nil has its shoulder here.
LEAST_SHOULDER = 1.5
# The shape is never below that of normal noise, and is drawn to a heavier by a few values' worth.
LEAST_SHAPE, USUAL_SHAPE, PRIOR_VALUES = 0.185, 0.28, 12.0
# Values far beyond the shoulder are faults, and count as e² times it.
LONGEST_EXCESS = 2.0
_EDGES = math.log(LOWEST) + BIN_WIDTH * np.arange(BINS)


@compiled
def start(s: Record) -> None:
    fill(s.shoulder, 4.0)
    fill(s.edge, 4.0)
    fill(s.edge_surprise, AT_SHOULDER)
    fill(s.shape, 0.5)
    for lane in range(LANE_COUNT):
        fill(s.counts[lane], 0.0)


@compiled
def surprise(s: Record, lane: int, value: float) -> float:
    shoulder, edge = float(s.shoulder[lane]), float(s.edge[lane])
    if value <= shoulder:
        return AT_SHOULDER * value / shoulder
    if value < edge:
        share = math.log(value / shoulder) / math.log(edge / shoulder)
        return AT_SHOULDER + share * (float(s.edge_surprise[lane]) - AT_SHOULDER)
    return float(s.edge_surprise[lane] + math.log(value / edge) / s.shape[lane])


@compiled
def count(s: Record, lanes: Floats, weight: float) -> None:
    for lane in range(LANE_COUNT):
        place = math.log(lanes[lane] / LOWEST) / BIN_WIDTH if lanes[lane] > LOWEST else 0.0
        s.counts[lane, int(min(place, BINS - 1))] += weight


def refit(streams: Record, keep: float) -> None:
    counts = streams["counts"].reshape(-1, BINS).astype(float)
    above = counts[:, ::-1].cumsum(axis=1)[:, ::-1]
    total = above[:, 0] + 1e-9
    in_tail = np.maximum(TAIL * total, np.minimum(3, 0.3 * total))
    shoulder = np.maximum(_largest(counts, above, in_tail), math.log(LEAST_SHOULDER))

    excess = _EDGES + BIN_WIDTH / 2 - shoulder[:, None]
    values = (counts * (excess / BIN_WIDTH + 0.5).clip(0, 1)).sum(axis=1)
    # A lane that has long kept under its least shoulder has shown no heavy tail.
    doubt = np.minimum(1, values / in_tail + 100 / total)
    prior = LEAST_SHAPE + (USUAL_SHAPE - LEAST_SHAPE) * doubt
    excesses = (counts * excess.clip(0, LONGEST_EXCESS)).sum(axis=1)
    shape = np.maximum((excesses + PRIOR_VALUES * prior) / (values + PRIOR_VALUES), LEAST_SHAPE)

    at_edge = np.minimum(in_tail, EDGE_COUNT)
    rise = np.log(in_tail / at_edge)
    edge = np.maximum(_largest(counts, above, at_edge), shoulder + rise * shape)
    # The tail is no lighter beyond the edge than it was on the way there.
    shape = np.maximum(shape, (edge - shoulder) / np.maximum(rise, 0.5))
    fitted = {"shoulder": np.exp(shoulder), "edge": np.exp(edge), "shape": shape}
    enough = (total >= 3).reshape(-1, LANE_COUNT)
    for name, value in (fitted | {"edge_surprise": AT_SHOULDER + rise}).items():
        np.copyto(streams[name], value.reshape(enough.shape), where=enough)
    streams["counts"] *= keep


def _largest(counts: Floats, above: Floats, rank: Floats) -> Floats:
    """The log of each lane's value with that rank from the top."""
    lane, place = np.arange(len(rank)), np.maximum((above >= rank[:, None]).sum(axis=1) - 1, 0)
    within = (above[lane, place] - rank) / np.maximum(counts[lane, place], 1e-9)
    return np.asarray(_EDGES[place] + BIN_WIDTH * within)
