"""TRACE-C (Faucher, 2026, doi:10.5281/zenodo.22012123) on a stream of windows.

1. Each value becomes a residual against its time of day and kind of day (eq. 1).
2. The residuals of the first FIT_DAYS give R, φ and σ. No window of those days is emitted.
3. Each window gets three channels (eq. 2 to 4), each ranked among its last CHANNEL_REFERENCE (5).
4. Their ranks add up to a score (6), whose rank among all earlier ones is the window's p (7).
   That takes MIN_PRIOR earlier scores.
"""

from datetime import timedelta

import numpy as np

from tracec.core.arrays import Floats, Ints, State
from tracec.core.paper import equations
from tracec.core.paper.fit import MIN_ROWS, fit_ar1, fit_dependence
from tracec.core.paper.ranks import growing_rank, trailing_rank
from tracec.core.paper.regimes import new_history, typical
from tracec.core.scores import Scores, furthest
from tracec.core.times import calendar
from tracec.schemas.policy import CHANNELS
from tracec.schemas.rows import FREQUENCY_STREAM
from tracec.schemas.snapshot import Shape

FIT_DAYS = 120
CHANNEL_REFERENCE = 240
MIN_PRIOR = 40


class PaperScorer:
    """The `paper` profile. It holds the fit segment's residuals until that segment ends."""

    def __init__(self, shape: Shape, state: State | None = None) -> None:
        self._shape = shape
        self._channels = [CHANNELS["paper"].index(name) for name in shape.channels]
        self._per_day = 1 if shape.seasonality == "none" else calendar.DAY // shape.period
        self.state = state or self._new_state()

    def _new_state(self) -> State:
        streams = len(self._shape.streams)
        return {
            "history": new_history(2 * self._per_day, streams, equations.K),
            # The first and the latest window, once there is one.
            "span": np.zeros(0, np.int64),
            "last_z": np.full(streams, np.nan),
            "last_frequency": np.full(1, np.nan),
            "held_windows": np.zeros(0, np.int64),
            "held_z": np.zeros((0, self._shape.window, streams)),
            "channels": np.full((len(self._channels), CHANNEL_REFERENCE), np.nan),
            "scores": np.zeros(0),
        }

    def score(self, windows: Ints, values: Floats) -> Scores | None:
        state, width = self.state, self._shape.window
        rows = self._carry_frequency(values.reshape(-1, values.shape[2]))
        usual = typical(state["history"], self._regimes(self._times(windows).ravel()), rows)
        z = equations.robust_z(rows, usual).reshape(values.shape)
        if not len(state["span"]):
            state["span"] = np.array([windows[0], windows[0]])
            first_row = int(np.isnan(values[0]).all(axis=1).argmin())
            state["first_row"] = self._times(windows[:1])[:, first_row].copy()
        latest = int(state["span"][1])
        state["span"][1] = windows[-1]

        skip = 0
        if "phi" not in state:
            skip = self._hold(windows, z)
            if "phi" not in state or skip == len(windows):
                return None
            latest = int(windows[skip - 1]) if skip else latest
        before = _rows_before(windows[skip:], z[skip:], latest, state["last_z"])
        state["last_z"] = z[-1, width - 1].copy()
        found = self._rank(z[skip:], before)
        index = found.places + skip
        expected = usual.median.reshape(z.shape)[index]
        shown = furthest(values[index], expected, z[index])
        return found._replace(places=index, expected=expected, shown=shown)

    def warmup(self) -> float:
        state = self.state
        if not len(state["span"]):
            return 0.0
        start, now = self._times(state["span"])[:, 0]
        fitted = (now - start) / max(self._planned_fit_end() - start, 1)
        ranked = np.count_nonzero(~np.isnan(state["channels"][0])) + len(state["scores"])
        if "phi" in state:
            return 0.9 + 0.1 * min(ranked / (CHANNEL_REFERENCE + MIN_PRIOR + 1), 1)
        return 0.9 * min(float(fitted), 1)

    def _times(self, windows: Ints) -> Ints:
        width = self._shape.window
        return (windows[:, None] * width + np.arange(width)) * self._shape.period

    def _regimes(self, times: Ints) -> Ints:
        """min(settlement period, 48), crossed with weekend."""
        shape = self._shape
        if shape.seasonality == "none":
            return np.zeros_like(times)
        days = calendar.wall_clock(times, shape.timezone) // calendar.DAY
        distinct, which = np.unique(days, return_inverse=True)
        dates = distinct.astype("datetime64[D]").tolist()
        midnights = np.array([calendar.midnight(day, shape.timezone) for day in dates])
        period = np.clip((times - midnights[which]) // shape.period, 0, self._per_day - 1)
        weekend = calendar.is_weekend(days) & (shape.seasonality == "week")
        regimes: Ints = period + self._per_day * weekend
        return regimes

    def _carry_frequency(self, rows: Floats) -> Floats:
        """Give a row without a frequency the last one seen, as the author does."""
        if FREQUENCY_STREAM not in self._shape.streams:
            return rows
        column = self._shape.streams.index(FREQUENCY_STREAM)
        tape = np.concatenate([self.state["last_frequency"], rows[:, column]])
        carried = tape[np.maximum.accumulate(np.arange(len(tape)) * ~np.isnan(tape))]
        self.state["last_frequency"] = carried[-1:].copy()
        rows = rows.copy()
        rows[:, column] = np.where(np.isnan(rows).all(axis=1), np.nan, carried[1:])
        return rows

    def _planned_fit_end(self) -> int:
        shape = self._shape
        first_day = calendar.civil_day(int(self.state["first_row"][0]), shape.timezone)
        return calendar.midnight(shape.fit_until or first_day + timedelta(FIT_DAYS), shape.timezone)

    def _hold(self, windows: Ints, z: Floats) -> int:
        """Keep windows for the fit, and make it once the segment is over. Returns how many."""
        state, zone = self.state, self._shape.timezone
        useful = ~np.isnan(z).all(axis=(1, 2))
        held = state["held_windows"] = np.concatenate([state["held_windows"], windows[useful]])
        held_z = state["held_z"] = np.concatenate([state["held_z"], z[useful]])
        reached = (int(windows[-1]) + 1) * self._shape.window * self._shape.period
        end = self._planned_fit_end()
        if reached < end:
            return len(windows)
        times = self._times(held)
        complete = times[~np.isnan(held_z).any(axis=2)]
        if len(complete) < MIN_ROWS:
            return len(windows)
        # A segment with too few complete rows runs on to the end of the day that has enough.
        enough = calendar.civil_day(int(complete[MIN_ROWS - 1]), zone) + timedelta(1)
        end = max(end, calendar.midnight(enough, zone))
        if reached < end:
            return len(windows)

        inside = times[:, 0] < end
        held, held_z, fit_rows = held[inside], held_z[inside], times[inside] < end
        before = _rows_before(held, held_z, int(held[0]), state["last_z"])
        state["whitener"], log_det = fit_dependence(held_z[fit_rows])
        state["whitener"] = np.ascontiguousarray(state["whitener"])
        state["log_det"] = np.array([log_det])
        state["phi"], state["sigma"] = fit_ar1(held_z[fit_rows], before[fit_rows])
        self._rank(held_z, before)
        if (int(held[-1]) + 1) * self._shape.window * self._shape.period >= end:
            state["last_z"] = held_z[-1, -1].copy()
        del state["held_windows"], state["held_z"]
        return int(np.count_nonzero(self._times(windows)[:, 0] < end))

    def _rank(self, z: Floats, before: Floats) -> Scores:
        state = self.state
        index = np.flatnonzero(~np.isnan(z).any(axis=(1, 2)))
        z, before = z[index], before[index]
        sums = equations.local_sums(z)
        contrast = equations.copula_contrast(z, state["whitener"], state["log_det"][0])
        innovations = equations.worst_innovations(z, before, state["phi"], state["sigma"])
        values = np.stack([sums.max(axis=1), contrast, innovations.max(axis=1)], axis=1)
        # The copula channel belongs to no one stream: it is put down to the furthest out.
        leads = np.stack([sums.argmax(1), sums.argmax(1), innovations.argmax(1)], axis=1)
        values, leads = values[:, self._channels], leads[:, self._channels]

        ps = np.empty(values.shape)
        for channel, reference in enumerate(state["channels"]):
            rank, prior = trailing_rank(reference, values[:, channel])
            ps[:, channel] = rank / (CHANNEL_REFERENCE + 1)
        ready = np.flatnonzero(prior == CHANNEL_REFERENCE)
        score = equations.fisher_score(ps[ready])
        rank, prior, state["scores"] = growing_rank(state["scores"], score)
        emit = prior >= MIN_PRIOR
        keep = ready[emit]
        lead = ps[keep].argmin(axis=1)
        return Scores(
            places=index[keep],
            score=score[emit],
            rank=rank[emit],
            prior=prior[emit],
            values=values[keep],
            ps=ps[keep],
            lead_channel=lead,
            lead_stream=leads[keep, lead],
            expected=z[:0],
            shown=(z[:0],) * 3,
        )


def _rows_before(windows: Ints, z: Floats, latest: int, last_z: Floats) -> Floats:
    """For each row, the residuals of the row before it; NaN after a gap."""
    flat = z.reshape(-1, z.shape[2])
    before = np.concatenate([last_z[None], flat[:-1]]).reshape(z.shape)
    before[windows - np.append(latest, windows[:-1]) != 1, 0] = np.nan
    return before
