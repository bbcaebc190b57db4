"""Which row of a window to show for a stream, and against what."""

import math

from tracec.core.arrays import Floats
from tracec.core.live import precedent
from tracec.core.live.compiled import compiled
from tracec.core.live.maths import fill, known
from tracec.core.live.memory import (
    COUNTER,
    L_COLLAPSE,
    L_RELATION,
    L_STEP,
    L_STUCK,
    LANE_COUNT,
    LEVEL,
    RELATION,
    STEP,
    STILL,
    Feed,
    Stream,
)
from tracec.core.live.records import Table
from tracec.core.live.room import (
    BY_FORECAST,
    BY_OTHERS,
    BY_SEASON,
    BY_STILLNESS,
    Finding,
    Lanes,
    Row,
    Summary,
)

# Half the width of the ordinary band, in usual misses.
BAND = 4.0


@compiled
def has_value(rows: Table[Row]) -> bool:
    some = False
    for row in rows:
        some |= known(row.z[LEVEL])
    return some


@compiled
def _view(found: Finding, row: Row) -> int:
    lane, still = found.lead, row.value == row.previous
    if found.nothing_rows:
        return BY_SEASON
    if found.news >= 1:
        return BY_STILLNESS if found.measure == STILL and still else BY_SEASON
    if abs(row.z[LEVEL]) >= max(BAND, abs(row.z[STEP]) / 2) and (lane != L_STUCK or row.wild):
        return BY_SEASON
    if lane == L_STUCK and still:
        return BY_STILLNESS
    if lane < L_STEP or lane == L_COLLAPSE:
        return BY_SEASON
    related = L_RELATION <= lane < L_STUCK
    # A jump is better told as one, though it parts the stream from the others too.
    jumped = abs(row.z[STEP]) >= 2 * BAND
    return BY_OTHERS if related and abs(row.z[RELATION]) >= 2 and not jumped else BY_FORECAST


@compiled
def _furthest(rows: Table[Row], found: Finding) -> int:
    shown, furthest = -1, -1.0
    stuck = found.measure == STILL if found.news >= 1 else found.lead == L_STUCK
    for index in range(len(rows)):
        row = rows[index]
        if not known(row.z[LEVEL]):
            continue
        distance = abs(row.z[LEVEL]) + abs(row.z[STEP])
        far = shown >= 0 and abs(row.z[LEVEL]) >= BAND
        if found.nothing_rows:
            shown = index if shown < 0 or abs(row.value) < abs(rows[shown].value) else shown
        elif stuck and row.value == row.previous:
            shown, furthest = index, math.inf
        elif far and row.z[LEVEL] * rows[shown].z[LEVEL] > 0 and furthest < math.inf:
            # Of a slide, the worst value.
            if (row.value - rows[shown].value) * row.z[LEVEL] > 0:
                shown, furthest = index, max(furthest, distance)
        elif distance > 2 * furthest:
            # Otherwise it must be clearly further, since it may only be the return from a jump.
            shown, furthest = index, distance
    return shown


@compiled
def show(
    feed: Feed, s: Stream, rows: Table[Row], found: Finding, excerpt: Floats, window: int
) -> None:
    found.observed = found.expected = found.z = s.latest = math.nan
    found.is_rate, point = s.read_as == COUNTER, excerpt[window % len(excerpt)]
    shown = _furthest(rows, found)
    if shown < 0:
        fill(point, math.nan)
        return
    for row in rows:
        if known(row.z[LEVEL]):
            s.latest, s.latest_expected, s.band = row.value, row.expected, BAND * row.scale[LEVEL]
    row = rows[shown]
    point[0], point[1], point[2] = row.value, row.expected, BAND * row.scale[LEVEL]
    found.against = _view(found, row)
    signal = (
        STEP if found.against == BY_FORECAST else RELATION if found.against == BY_OTHERS else LEVEL
    )
    found.observed, found.z = row.value, row.z[signal]
    found.expected = max(row.value - row.signal[signal], 0.0 if s.lowest >= 0 else -math.inf)
    if found.against == BY_SEASON:
        found.since, found.before = row.away_since, row.before
    else:
        found.since = row.slot - found.still_rows * (found.against == BY_STILLNESS)
        found.before = row.previous
    lasted = s.nothing_rows
    if found.news >= 1 and found.measure != STILL:
        lasted = max(lasted, 2 * precedent.duration(found.measure, feed.period))
    found.since = min(found.since, feed.slot - lasted)
    last = row.slot
    for later in rows:
        goes_on = (later.wild or later.away_since == row.away_since) and known(later.z[LEVEL])
        last = later.slot if goes_on or found.against == BY_OTHERS else last
    found.rows = max(lasted, last + 1 - found.since, len(rows) * (found.against == BY_OTHERS))


@compiled
def gather(lanes: Lanes, summary: Summary) -> None:
    """Keep a stream's lanes for the window's message, where they are their channel's rarest."""
    for lane in range(LANE_COUNT):
        channel, surprise = lane - (lane % 2 if lane < L_STUCK else 0), lanes.surprises[lane]
        if surprise > summary.surprises[channel]:
            summary.sizes[channel], summary.surprises[channel] = lanes.sizes[lane], surprise
