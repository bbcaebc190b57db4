"""Reading one stream's model from Python: its precedent, its latest windows and its partners."""

from typing import Any, NamedTuple

import numpy as np

from tracec.core.arrays import Floats
from tracec.core.live.layout import EXCERPT_WINDOWS, PRECEDENT_DAYS, Measure
from tracec.core.live.model import Model


class Past(NamedTuple):
    """As it stands after the row that the scorer has just taken."""

    model: Model
    stream: int

    def records(self, measure: int) -> list[float]:
        """Each earlier day's, oldest first. Those of a low have their sign changed."""
        days = int(self.model.streams["days"][self.stream])
        ring = self.model.precedent[: days + 1, self.stream, measure].tolist()
        oldest = (days + 1) % PRECEDENT_DAYS
        return [each for each in ring[oldest:] + ring[:oldest] if each > -np.inf]

    def limit(self, measure: int, rises: bool) -> tuple[float, bool] | None:
        """For a measure of limits: the one on that side, and whether the user gave it."""
        s: Any = self.model.streams[self.stream]
        given, own = (
            (s["user_max"], s["upper_limit"]) if rises else (s["user_min"], s["lower_limit"])
        )
        meant = Measure.HOURS_LEFT <= measure <= Measure.PAST_LIMIT and np.isfinite(own)
        return (float(own), bool(np.isfinite(given))) if meant else None

    def excerpt(self, window: int) -> Floats:
        """Observed, expected and band, of each window up to that one. NaN where there was none."""
        wanted = np.arange(window - EXCERPT_WINDOWS + 1, window + 1)
        places = wanted % EXCERPT_WINDOWS
        kept = self.model.excerpted[places] == wanted
        return np.where(kept, self.model.excerpts[places, self.stream].T, np.nan)

    def partners(self) -> list[int]:
        """The streams that say most of what this one should be, the closest first."""
        weights = np.abs(self.model.precision[self.stream])
        weights[self.stream] = 0
        closest = np.argsort(-weights, kind="stable")[:2]
        return [int(each) for each in closest if weights[each] > weights.max() / 2]
