"""Reading one stream's memory from Python: its precedent, its latest windows and its partners."""

from typing import NamedTuple

import numpy as np

from tracec.core.arrays import Floats
from tracec.core.live.channels import LARGE
from tracec.core.live.memory import DAY, EXCERPT_WINDOWS, PRECEDENT_DAYS, Memory


class Past(NamedTuple):
    """As it stands after the window that the scorer has just taken."""

    memory: Memory
    stream: int

    def days_old(self) -> float:
        streams, period = self.memory.streams, self.memory.feed["period"][0]
        rows, days = streams["climbed"][self.stream], streams["days"][self.stream]
        return float(max(rows * period / DAY, days - 1))

    def hardly_moves(self) -> bool:
        streams = self.memory.streams
        return bool(streams["moves"][self.stream] < LARGE * streams["stills"][self.stream])

    def records(self, measure: int) -> list[float]:
        """Each earlier day's, oldest first. Those of a low or a fall have their sign changed."""
        days = int(self.memory.streams["days"][self.stream])
        ring = self.memory.precedent[: days + 1, self.stream, measure].tolist()
        oldest = (days + 1) % PRECEDENT_DAYS
        return [each for each in ring[oldest:] + ring[:oldest] if each > -np.inf]

    def feeds_surprises(self) -> list[float]:
        """Each earlier day's most evidence, in any stream of the feed."""
        feed = self.memory.feed
        days = np.delete(feed["surprises"][0], feed["day"][0] % PRECEDENT_DAYS)
        return list(days[days > 0].tolist())

    def excerpt(self, window: int) -> Floats:
        """Observed, expected and band, of each window up to that one. NaN where there was none."""
        wanted = np.arange(window - EXCERPT_WINDOWS + 1, window + 1)
        places = wanted % EXCERPT_WINDOWS
        kept = self.memory.excerpted[places] == wanted
        return np.where(kept, self.memory.excerpts[places, self.stream].T, np.nan)

    def partners(self) -> list[int]:
        """The streams that say most of what this one should be, the closest first."""
        weights = np.abs(self.memory.precision[self.stream])
        weights[self.stream] = 0
        closest = np.argsort(-weights, kind="stable")[:2]
        return [int(each) for each in closest if weights[each] > weights.max() / 2]
