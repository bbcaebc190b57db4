"""Which row of a window to show for a stream, and against what."""

import math

from tracec.core.arrays import Floats
from tracec.core.jit.compiler import compiled
from tracec.core.jit.records import RecordArray
from tracec.core.live import departure, gravity
from tracec.core.live.batch import WindowSummary
from tracec.core.live.layout import FEATURE_COUNT, Against, Feature, Signal, View
from tracec.core.live.maths import fill, known
from tracec.core.live.model import Features, Finding, RowState, StreamModel

# Half the width of the ordinary band, in usual misses.
BAND = 4.0
# From this share of a fault's gravity, a stream is shown as its gravity saw it, and not its score.
BY_GRAVITY = 0.5


@compiled
def has_value(rows: RecordArray[RowState]) -> bool:
    some = False
    for row in rows:
        some |= known(row.z[Signal.LEVEL])
    return some


@compiled
def _against(found: Finding, row: RowState) -> int:
    feature, still = found.lead, row.value == row.previous
    if gravity.is_fault(found, BY_GRAVITY):
        return found.against
    if abs(row.z[Signal.LEVEL]) >= max(BAND, abs(row.z[Signal.STEP]) / 2) and (
        feature != Feature.STUCK or row.outlier
    ):
        return Against.SEASON
    if feature == Feature.STUCK and still:
        return Against.STILLNESS
    if feature < Feature.STEP or feature == Feature.COLLAPSE:
        return Against.SEASON
    related = Feature.RELATION <= feature < Feature.STUCK
    # A jump is better described as one, though it parts the stream from the others too.
    jumped = abs(row.z[Signal.STEP]) >= 2 * BAND
    return (
        Against.OTHERS
        if related and abs(row.z[Signal.RELATION]) >= 2 and not jumped
        else Against.FORECAST
    )


@compiled
def _furthest(rows: RecordArray[RowState], found: Finding) -> int:
    shown, furthest, grave = -1, -1.0, gravity.is_fault(found, BY_GRAVITY)
    for index in range(len(rows)):
        row = rows[index]
        if not known(row.z[Signal.LEVEL]):
            continue
        distance = abs(row.z[Signal.LEVEL]) + abs(row.z[Signal.STEP])
        far = shown >= 0 and abs(row.z[Signal.LEVEL]) >= BAND
        stuck = found.lead == Feature.STUCK and row.value == row.previous
        if row.value == found.worst if grave else stuck:
            shown, furthest = index, math.inf
        elif far and row.z[Signal.LEVEL] * rows[shown].z[Signal.LEVEL] > 0 and furthest < math.inf:
            # Of a slide, the worst value.
            if (row.value - rows[shown].value) * row.z[Signal.LEVEL] > 0:
                shown, furthest = index, max(furthest, distance)
        elif distance > 2 * furthest:
            # Otherwise it must be clearly further, since it may only be the return from a jump.
            shown, furthest = index, distance
    return shown


@compiled
def show(
    s: StreamModel, rows: RecordArray[RowState], found: Finding, shown: Floats, point: Floats
) -> None:
    """Fill in `shown` for the window's message, and `point` for an incident's excerpt."""
    fill(shown, math.nan)
    fill(point, math.nan)
    s.latest, place = math.nan, _furthest(rows, found)
    if place < 0:
        return
    for row in rows:
        if known(row.z[Signal.LEVEL]):
            s.latest = row.value
            s.latest_expected = row.expected
            s.band = BAND * row.scale[Signal.LEVEL]
    row = rows[place]
    point[0], point[1], point[2] = row.value, row.expected, BAND * row.scale[Signal.LEVEL]
    against = _against(found, row)
    signal = (
        Signal.STEP
        if against == Against.FORECAST
        else Signal.RELATION
        if against == Against.OTHERS
        else Signal.LEVEL
    )
    expected = max(row.value - row.signal[signal], 0.0 if s.lowest >= 0 else -math.inf)
    shown[0], shown[1], shown[2] = row.value, expected, row.z[signal]
    nears = found.past_limit or found.parts[View.TIME_LEFT] >= BY_GRAVITY * gravity.GRAVE
    if not (gravity.is_fault(found, BY_GRAVITY) or nears):
        departure.describe_surprise(s, rows, place, found, against, expected)


@compiled
def gather(features: Features, summary: WindowSummary) -> None:
    """Keep a stream's features for the window's message, where they are their channel's rarest."""
    for feature in range(FEATURE_COUNT):
        channel = feature - (feature % 2 if feature < Feature.STUCK else 0)
        surprise = features.surprises[feature]
        if surprise > summary.surprises[channel]:
            summary.sizes[channel], summary.surprises[channel] = features.sizes[feature], surprise
