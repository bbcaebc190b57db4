"""From format 1's arrays to today's scorer: it learns again from the rows that they hold."""

import numpy as np

from tracec.core.arrays import Floats, Ints, State
from tracec.core.live.layout import DAYS
from tracec.core.live.scorer import LiveScorer
from tracec.core.state.migrations.format1.seasonal import regimes
from tracec.core.times.calendar import DAY
from tracec.schemas.limits import MAX_MAGNITUDE
from tracec.schemas.policy import Policy
from tracec.schemas.snapshot import Shape


def is_format_1(state: State) -> bool:
    return "tail_table" in state


def migrate(old: State, shape: Shape, policy: Policy) -> LiveScorer:
    scorer = LiveScorer(shape, None, policy)
    windows, values = _past(old, shape)
    if len(windows):
        scorer.score(windows, values)
    scorer.adopt_ranks(old["scores"][np.isfinite(old["scores"])])
    return scorer


def _past(old: State, shape: Shape) -> tuple[Ints, Floats]:
    """The latest windows, as far back as each regime still has its values.

    A regime keeps its last values in order, so walking back in time takes one from it for each
    row. An old gap shifts what lies before it by a day, which is near enough to learn from.
    """
    count, width = len(shape.streams), shape.window
    history, last = old["history"][:, :count], int(old["latest"][0])
    held = (~np.isnan(history)).sum(axis=2).max(axis=1)
    reach = min(DAYS * DAY // shape.period, int(held.sum())) // width
    if not reach:
        return np.zeros(0, np.int64), np.zeros((0, width, count))
    windows = np.arange(last - reach + 1, last + 1)
    regime = regimes(shape, np.arange(windows[0] * width, (last + 1) * width))
    values: Floats = np.full((len(regime), count), np.nan)
    taken = np.zeros(len(history), np.int64)
    for row in reversed(range(len(regime))):
        if taken[regime[row]] < held[regime[row]]:
            taken[regime[row]] += 1
            values[row] = history[regime[row], :, -taken[regime[row]]]
        elif taken[regime[row]]:
            break
    values = np.where(np.abs(values) <= MAX_MAGNITUDE, values, np.nan).reshape(reach, width, count)
    # A stream that was already away stays so.
    values[windows[:, None, None] > old["latest"][1:] + np.zeros((1, width, 1))] = np.nan
    present = ~np.isnan(values).all(axis=(1, 2))
    return windows[present], values[present]
