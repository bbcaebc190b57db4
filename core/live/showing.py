"""Which row of a window to show for a stream, and against what."""

import math

from tracec.core.live.compiled import compiled
from tracec.core.live.maths import known
from tracec.core.live.memory import (
    BY_FORECAST,
    BY_OTHERS,
    BY_SEASON,
    BY_STILLNESS,
    L_COLLAPSE,
    L_DRIFT,
    L_ERRATIC,
    L_PARTING,
    L_RELATION,
    L_STEP,
    L_STUCK,
    LANE_COUNT,
    LEVEL,
    RELATION,
    STEP,
    Record,
)

# Far from the season, in yardsticks; and half the width of the ordinary band.
FAR, BAND = 5.0, 4.0


@compiled
def _view(lane: int, row: Record) -> int:
    if abs(row.z[LEVEL]) >= max(FAR, abs(row.z[STEP]) / 3) and (lane != L_STUCK or row.wild):
        return BY_SEASON
    if lane == L_STUCK and row.value == row.previous:
        return BY_STILLNESS
    if lane < L_STEP or lane == L_COLLAPSE or L_DRIFT <= lane < L_PARTING:
        return BY_SEASON
    related = L_RELATION <= lane < L_STUCK or L_PARTING <= lane < L_ERRATIC
    # A jump is better told as one, though it parts the stream from the others too.
    jumped = abs(row.z[STEP]) >= 2 * FAR
    return BY_OTHERS if related and abs(row.z[RELATION]) >= 2 and not jumped else BY_FORECAST


@compiled
def show(s: Record, rows: Record, found: Record) -> None:
    shown, furthest = -1, -1.0
    found.observed = found.expected = found.z = s.latest = math.nan
    for index in range(len(rows)):
        row = rows[index]
        if not known(row.z[LEVEL]):
            continue
        s.latest, s.latest_expected = row.value, row.expected
        s.band = BAND * row.yardstick[LEVEL]
        distance = abs(row.z[LEVEL]) + abs(row.z[STEP])
        if found.lead == L_STUCK and row.slot > s.still_since:
            distance += 1e9
        # A later row must be clearly further, since it may only be the return from this one.
        if distance > 2 * furthest:
            shown, furthest = index, distance
    if shown < 0:
        return
    row = rows[shown]
    found.against = _view(found.lead, row)
    signal = (
        STEP if found.against == BY_FORECAST else RELATION if found.against == BY_OTHERS else LEVEL
    )
    found.observed, found.z = row.value, row.z[signal]
    found.expected = max(row.value - row.signal[signal], 0.0 if s.lowest >= 0 else -math.inf)
    if found.against == BY_SEASON:
        found.since, found.before = row.away_since, row.before
    elif found.against == BY_STILLNESS and row.slot > s.still_since:
        found.since, found.before = s.still_since, row.value
    else:
        found.since, found.before = row.slot - (found.against == BY_STILLNESS), row.previous


@compiled
def gather(feed: Record, found: Record, verdict: Record) -> None:
    """Keep a stream's lanes for the window's message, where they are their channel's rarest."""
    for lane in range(LANE_COUNT):
        channel, surprise = feed.channel[lane], found.surprises[lane]
        if surprise > verdict.surprises[channel]:
            verdict.sizes[channel], verdict.surprises[channel] = found.lanes[lane], surprise
