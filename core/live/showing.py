"""Which row of a window to show for a stream, and against what."""

import math

from tracec.core.arrays import Floats
from tracec.core.live import departure, gravity
from tracec.core.live.batch import Summary
from tracec.core.live.compiled import compiled
from tracec.core.live.maths import fill, known
from tracec.core.live.memory import (
    BY_FORECAST,
    BY_OTHERS,
    BY_SEASON,
    BY_STILLNESS,
    L_COLLAPSE,
    L_RELATION,
    L_STEP,
    L_STUCK,
    LANE_COUNT,
    LEVEL,
    RELATION,
    STEP,
    V_TIME_LEFT,
    Finding,
    Lanes,
    Row,
    Stream,
)
from tracec.core.live.records import Table

# Half the width of the ordinary band, in usual misses.
BAND = 4.0
# From this share of a fault's gravity, a stream is shown as its gravity saw it, and not its score.
TOLD = 0.5


@compiled
def has_value(rows: Table[Row]) -> bool:
    some = False
    for row in rows:
        some |= known(row.z[LEVEL])
    return some


@compiled
def _view(found: Finding, row: Row) -> int:
    lane, still = found.lead, row.value == row.previous
    if gravity.is_fault(found, TOLD):
        return found.against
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
    shown, furthest, grave = -1, -1.0, gravity.is_fault(found, TOLD)
    for index in range(len(rows)):
        row = rows[index]
        if not known(row.z[LEVEL]):
            continue
        distance = abs(row.z[LEVEL]) + abs(row.z[STEP])
        far = shown >= 0 and abs(row.z[LEVEL]) >= BAND
        stuck = found.lead == L_STUCK and row.value == row.previous
        if row.value == found.worst if grave else stuck:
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
def show(s: Stream, rows: Table[Row], found: Finding, shown: Floats, point: Floats) -> None:
    """Fill in `shown` for the window's message, and `point` for an incident's excerpt."""
    fill(shown, math.nan)
    fill(point, math.nan)
    s.latest, place = math.nan, _furthest(rows, found)
    if place < 0:
        return
    for row in rows:
        if known(row.z[LEVEL]):
            s.latest, s.latest_expected, s.band = row.value, row.expected, BAND * row.scale[LEVEL]
    row = rows[place]
    point[0], point[1], point[2] = row.value, row.expected, BAND * row.scale[LEVEL]
    against = _view(found, row)
    signal = STEP if against == BY_FORECAST else RELATION if against == BY_OTHERS else LEVEL
    expected = max(row.value - row.signal[signal], 0.0 if s.lowest >= 0 else -math.inf)
    shown[0], shown[1], shown[2] = row.value, expected, row.z[signal]
    nears = found.past_limit or found.parts[V_TIME_LEFT] >= TOLD * gravity.GRAVE
    if not (gravity.is_fault(found, TOLD) or nears):
        departure.tell_surprise(s, rows, place, found, against, expected)


@compiled
def gather(lanes: Lanes, summary: Summary) -> None:
    """Keep a stream's lanes for the window's message, where they are their channel's rarest."""
    for lane in range(LANE_COUNT):
        channel, surprise = lane - (lane % 2 if lane < L_STUCK else 0), lanes.surprises[lane]
        if surprise > summary.surprises[channel]:
            summary.sizes[channel], summary.surprises[channel] = lanes.sizes[lane], surprise
