"""The live pipeline: residuals, lanes, their surprise, one score, and its exact rank.

score = log(Σ weight × p^(−β)) / β, over every stream's lanes.

β = 1 would listen to the rarest lane alone and β → 0 to their average. In between, one far
departure is enough, and several mild ones still add up. Each fit serves one block of windows, and
learns from that block only once it has been scored.
"""

import numpy as np

from tracec.core.arrays import Floats, Ints, State
from tracec.core.paper.ranks import trailing_rank
from tracec.core.scores import Scores, furthest
from tracec.core.state.migrations.format1 import channels, forecast, scales, seasonal, tails
from tracec.core.state.migrations.format1.channels import LANES, LEVEL, SIGNALS, STEP
from tracec.core.state.migrations.format1.relations import Relation
from tracec.schemas.limits import RANKED_SCORES
from tracec.schemas.snapshot import Shape

CHANNELS = ("level", "step", "spike", "solo", "relation", "stuck")
BETA = 2 / 3
# Relation's two lanes share one vote. Stuck has half: holding still is often no fault.
WEIGHTS = np.array([1, 1, 1, 1, 0.5, 0.5, 0.5])
# In windows. For half-hourly rows, a refit a week and a reference of a year.
BLOCK = 84

# A young feed refits three times as often, and scores from its fourth fit.
EARLY_BLOCK = 28
EARLY_WINDOWS = 168
FIRST_SCORE = 112
MIN_PRIOR = 40

_BLOCK_PARTS = ("value", "step", "predictors", "missed", "totals", "lanes")


class FirstScorer:
    """`live` as it was when format 1 was written."""

    def __init__(self, shape: Shape, state: State | None = None) -> None:
        self._shape = shape
        self.state = state or _new_state(shape)
        self._steps = Relation(self.state, "steps")
        self._values = Relation(self.state, "values")
        self._unused = [lane for lane, name in enumerate(LANES) if name not in shape.channels]
        self._lanes_of = [
            [lane for lane, name in enumerate(LANES) if name == channel][end]
            for channel in shape.channels
            for end in (0, -1)
        ]
        self._channel_of = np.array([(*shape.channels, name).index(name) for name in LANES])

    def score(self, windows: Ints, values: Floats) -> Scores | None:
        runs = seasonal.residuals(self.state, self._shape, windows, values)
        parts = [part for run in runs for part in self._measure(run)]
        joined = parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
        return self._rank(values, *joined)

    def warmup(self) -> float:
        scored = int(np.count_nonzero(~np.isnan(self.state["scores"])))
        learned = min(int(self.state["learned"][0]), FIRST_SCORE)
        return float(learned + min(scored, MIN_PRIOR)) / (FIRST_SCORE + MIN_PRIOR)

    def _measure(self, run: seasonal.Residuals) -> list[tuple[Floats, ...]]:
        """Measure an unbroken run of windows, stopping to refit at the end of each block."""
        state, done = self.state, 0
        parts: list[tuple[Floats, ...]] = []
        # Until its regimes have a past, a new feed has nothing to learn from.
        if not state["learned"][0]:
            useful = ~np.isnan(run.level).all(axis=(1, 2))
            done = int(useful.argmax()) if useful.any() else len(run.value)
            blank = np.full((done, len(LANES), run.value.shape[2]), np.nan)
            nothing = np.full((done, run.value.shape[1], SIGNALS, run.value.shape[2]), np.nan)
            parts.append((run.median[:done], nothing, nothing, blank, blank))
        while done < len(run.value):
            learned = int(state["learned"][0])
            block = EARLY_BLOCK if learned < EARLY_WINDOWS else BLOCK
            room = block - learned % block
            of = seasonal.Residuals(*(field[done : done + room] for field in run))
            found = channels.measure(state, of, self._steps, self._values)
            surprise = tails.surprise(state, found.lanes)
            surprise[:, slice(None) if learned < FIRST_SCORE else self._unused] = np.nan
            parts.append((of.median, found.signals, found.z, found.lanes, surprise))
            missed = found.signals[:, :, STEP]
            new = (of.value, of.step, of.predictors, missed, found.totals, found.lanes)
            for name, part in zip(_BLOCK_PARTS, new, strict=True):
                held = state.get(f"block_{name}")
                state[f"block_{name}"] = np.concatenate([part] if held is None else [held, part])
            done += len(of.value)
            state["learned"] += len(of.value)
            if len(of.value) == room:
                self._refit()
        return parts

    def _refit(self) -> None:
        state = self.state
        *by_row, totals, lanes = (state.pop(f"block_{name}") for name in _BLOCK_PARTS)
        value, step, predictors, missed = (a.reshape(-1, *a.shape[2:]) for a in by_row)
        forecast.refit(state, step, predictors, missed)
        self._steps.refit(missed)
        self._values.refit(value)
        scales.refit(state, totals)
        tails.refit(state, lanes)

    def _rank(
        self,
        values: Floats,
        median: Floats,
        signals: Floats,
        z: Floats,
        lanes: Floats,
        surprise: Floats,
    ) -> Scores | None:
        # Capped so that p stays above zero as a float.
        surprise = np.minimum(surprise, 600)
        evidence = np.fmax(np.exp(BETA * surprise) * WEIGHTS[:, None], 0)
        total = evidence.reshape(len(evidence), -1).sum(axis=1)
        scored = np.flatnonzero(total)
        score = np.round(np.log(total[scored]) / BETA, 6)
        rank, prior = trailing_rank(self.state["scores"], score)
        emit = prior >= MIN_PRIOR
        index = scored[emit]
        if not len(index):
            return None

        # A fault in one stream also disturbs its partners' relations, but its own lanes agree.
        evidence, each = evidence[index], np.arange(len(index))
        stream = evidence.cumsum(axis=1)[:, -1].argmax(axis=1)
        lane = evidence[each, :, stream].argmax(axis=1)

        # A channel shows the rarest of its lanes over all streams.
        paired = (len(index), len(self._shape.channels), -1)
        by_channel = surprise[index][:, self._lanes_of].reshape(paired)
        rarest = np.fmax(by_channel, -1).argmax(axis=2)
        rarest += np.arange(0, by_channel.size, by_channel.shape[2]).reshape(rarest.shape)
        return Scores(
            places=index,
            score=score[emit],
            rank=rank[emit],
            prior=prior[emit],
            values=lanes[index][:, self._lanes_of].take(rarest),
            ps=np.exp(-np.maximum(by_channel.take(rarest), 0)),
            lead_channel=self._channel_of[lane],
            lead_stream=stream,
            expected=median[index],
            shown=furthest(values[index], median[index], z[index, :, LEVEL]),
        )


def _new_state(shape: Shape) -> State:
    streams = len(shape.streams)
    return {
        # Windows since the first that had a residual.
        "learned": np.zeros(1, np.int64),
        "scores": np.full(RANKED_SCORES, np.nan),
        **seasonal.new_state(shape),
        **forecast.new_state(streams),
        **Relation.new_state("steps", streams),
        **Relation.new_state("values", streams),
        **scales.new_state(SIGNALS, streams),
        **tails.new_state(len(LANES), streams),
    }
