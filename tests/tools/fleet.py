"""A small fleet in one long file."""

import numpy as np

from tests.feeds import START
from tracec.core.times.calendar import rfc3339


def fleet_csv(outage="outage"):
    """Quarter-hourly readings with jitter. `bytes` is a running total, and `down` a label."""
    random, lines = np.random.default_rng(0), ["time,host,cpu,bytes,down"]
    for host, count in ((outage, 1200), ("frozen", 1200), ("stopped", 600), ("young", 20)):
        rows = np.arange(count)
        cpu, rate = random.normal(50, 2, count), random.normal(900, 20, count).round()
        down = (host == outage) & (rows >= 800) & (rows < 816)
        cpu[down] = rate[down] = 0
        cpu[(host == "frozen") & (rows >= 700)] = 50
        times = START + 900 * rows + random.integers(0, 20, count)
        cells = zip(times.tolist(), cpu, rate.cumsum(), down.tolist(), strict=True)
        lines += [f"{rfc3339(t)},{host},{c:.2f},{total:.0f},{d:d}" for t, c, total, d in cells]
    return "\n".join(lines) + "\n"
