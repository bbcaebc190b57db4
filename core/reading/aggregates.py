"""Streams that are computed from several counters: a histogram's mean and quantile, and a sum.

Each comes from the counters' increases between two scrapes, as these do in Prometheus:

    mean       increase(x_sum) / increase(x_count)
    quantile   histogram_quantile(QUANTILE, increase(x_bucket))
    sum        the running total of sum(increase(x))

The counters of one scrape, called parts here, may come in any order and in a record each. A value
is given as soon as every part of the previous scrape has come again.
"""

import math

from msgspec import Struct

QUANTILE = 0.95
# What a part's name starts with: a bucket's bound, or the value of a label that is summed over.
BUCKET, TERM = "<", "+"
_MOST_PARTS = 2048
# A part up to so many seconds old is late. An older one shows that the clock has been put back.
_LATE = 600

Parts = dict[str, float]


class Aggregate(Struct, array_like=True):
    time: float = -1e30
    now: Parts = {}
    before: Parts = {}
    # For a sum.
    total: float | None = None

    def add(self, part: str, time: float, value: float) -> float | None:
        """The stream's value, if this part completes it."""
        if not 0 <= self.time - time <= _LATE:
            self.time, self.before, self.now = time, self.now, {}
        if time < self.time or part in self.now or len(self.now) >= _MOST_PARTS:
            return None
        self.now[part] = value
        if len(self.now) != len(self.before) or self.now.keys() != self.before.keys():
            return None
        increases = {name: each - self.before[name] for name, each in self.now.items()}
        if part[0] == TERM:
            return self._sum(increases)
        if min(increases.values()) < -1e-6 and "sum" not in increases:
            # The counters have been reset.
            return None
        found = _quantile(increases) if part[0] == BUCKET else _mean(increases)
        # Further digits are the noise of subtracting large totals, and would pass for changes.
        return found and float(f"{found:.6g}")

    def _sum(self, increases: Parts) -> float:
        """Add up increases, so that the sum does not jump when a term comes or goes."""
        if self.total is None or math.fsum(increases.values()) < 0:
            self.total = math.fsum(self.now.values())
        else:
            self.total += math.fsum(increases.values())
        return self.total


def _mean(increases: Parts) -> float | None:
    if len(increases) == 2 and increases["count"] > 1e-6:
        return increases["sum"] / increases["count"]
    return None


def _quantile(increases: Parts) -> float | None:
    """As Prometheus estimates it: evenly within a bucket, and at most the last finite bound.

    >>> _quantile({"<1": 90, "<5": 100, "<inf": 100})
    3.0
    """
    *buckets, (last, count) = sorted((float(name[1:]), rise) for name, rise in increases.items())
    if not buckets or last < math.inf or count <= 1e-6:
        return None
    rank, low, below = QUANTILE * count, min(buckets[0][0], 0), 0.0
    for bound, within in buckets:
        if within >= rank:
            return low + (bound - low) * (rank - below) / (within - below)
        low, below = bound, within
    return low
