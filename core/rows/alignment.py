"""Which period a reading belongs to.

A steady feed is polled once a period. Each of its streams has a phase: how far into the period
its reading usually comes. A reading goes to the period whose expected time is nearest, and the
phase then moves a third of the way towards it, as in a first-order phase-locked loop. So neither
jitter nor a drifting clock puts two readings in one period and none in the next. Any other feed
has fixed edges between its periods. The test for which kind a feed is, in `note_row`, is our own.
"""

import math
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from tracec.core.rows import stream_state
from tracec.core.times import cadence
from tracec.schemas.periods import Rhythm, Track

# In periods. A reading this near its usual phase leaves the phase alone.
ON_TIME = 0.05
# A phase that drifts out of this range moves to the next period. It is wider than one period,
# so that jitter at the edge cannot move it back and forth.
_EARLIEST_PHASE, _LATEST_PHASE = -0.35, 1.15
# `Rhythm.unrest` counts against a feed being steady. It rises by these for a period with two
# readings and for a reading far from its phase, falls by 1 otherwise, and ends `steady` at _UNEVEN.
_DOUBLED, _OFF_PHASE = 8, 4
_UNEVEN, _MOST = 20, 32


def rhythm_of(times_by_stream: Sequence[Collection[float]], period: int) -> Rhythm:
    """Whether a feed's first readings are steady, and each stream's phase and gaps."""
    spacings = [cadence.gaps_of(list(times)) for times in times_by_stream]
    rhythm = Rhythm(tracks=[Track() for _ in spacings])
    if not all(cadence.is_steady(gaps, period) for gaps in spacings if len(gaps) > 2):
        quickest = min(float(np.median(gaps)) for gaps in spacings if len(gaps))
        rhythm.steady, rhythm.unrest, rhythm.early = False, _MOST, min(quickest, period) / 10
    for track, times, gaps in zip(rhythm.tracks, times_by_stream, spacings, strict=True):
        if rhythm.steady and times:
            track.phase = cadence.phase_of(times, period, _phases(rhythm))
        for gap in sorted(gaps.tolist()):
            stream_state.note_gap(track, round(gap / period))
    return rhythm


def slot_for(rhythm: Rhythm, column: int, time: float, period: int) -> int:
    if not rhythm.steady:
        return math.floor((time + rhythm.early) / period)
    track = rhythm.tracks[column]
    if track.phase is None:
        track.phase = cadence.phase_of([time], period, _phases(rhythm))
    return math.floor((time - track.phase) / period + 0.5)


def follow(rhythm: Rhythm, columns: list[int], offset: float, period: int) -> None:
    """Move the phase of these streams towards a record that came `offset` into its period."""
    phase = rhythm.tracks[columns[0]].phase
    if phase is None or not rhythm.steady:
        return
    error = offset - phase
    if abs(error) > ON_TIME * period:
        phase += error / 3
        if not _EARLIEST_PHASE * period <= phase <= _LATEST_PHASE * period:
            phase -= math.copysign(period, phase)
    for column in columns:
        rhythm.tracks[column].phase = phase
    # A slow stream's phase drifts far between readings, which says nothing of the quick streams.
    if abs(error) > 0.3 * period and not rhythm.off_beat:
        slow = stream_state.is_intermittent(rhythm.tracks[columns[0]])
        rhythm.off_beat = not slow or all(map(stream_state.is_intermittent, rhythm.tracks))


def note_row(rhythm: Rhythm, *, doubled: bool, after_gap: bool) -> None:
    """Weigh a finished row as evidence of whether the feed is steady."""
    if doubled or (after_gap and not rhythm.steady):
        rhythm.unrest = min(rhythm.unrest + _DOUBLED, _MOST)
    elif rhythm.off_beat:
        rhythm.unrest = min(rhythm.unrest + _OFF_PHASE, _MOST)
    elif rhythm.unrest:
        rhythm.unrest -= 1
    rhythm.off_beat = False
    if rhythm.steady and rhythm.unrest >= _UNEVEN:
        rhythm.steady, rhythm.unrest = False, _MOST
        for track in rhythm.tracks:
            track.phase = None
    elif not rhythm.unrest:
        rhythm.steady = True


def _phases(rhythm: Rhythm) -> Iterable[float]:
    return (track.phase for track in rhythm.tracks if track.phase is not None)
