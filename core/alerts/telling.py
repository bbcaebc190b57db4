"""What an incident's message carries for people: its extent, precedent, sentence and excerpts."""

import math

from tracec.core.alerts import sentences
from tracec.core.alerts.incidents import Moment
from tracec.core.alerts.scene import Scene
from tracec.core.config.names import spoken
from tracec.core.config.policy import unit_of
from tracec.core.live import precedent
from tracec.core.live.memory import (
    BELOW,
    LADDER,
    LOW,
    NOTHING,
    PEAK,
    SIDES,
    STILL,
    SURPRISE,
    TROUGH,
)
from tracec.core.live.room import BY_OTHERS, BY_STILLNESS, Finding
from tracec.core.times.calendar import instant
from tracec.schemas.messages import Excerpt, Extent, Precedent

# Streams with an excerpt in each message.
DRAWN = 4
_MEASURES = {PEAK: "high", TROUGH: "low", SURPRISE: "surprise", STILL: "still", NOTHING: "nothing"}
_SIDES = ("high", "low", "above", "below")


def kind_of(found: Finding) -> str:
    kinds = {BY_STILLNESS: "stuck", BY_OTHERS: "relation"}
    return kinds.get(found.against) or side_of(found.observed, found.expected)


def side_of(value: float, usual: float) -> str:
    return "erratic" if value == usual else "rise" if value > usual else "fall"


def extent_of(now: Moment, scene: Scene, name: str, was: Extent | None = None) -> Extent:
    """With the furthest that the stream has been, if `was` is of the same stream."""
    found = scene.findings[name]
    seconds, change = float(found.rows * now.shape.period), found.observed - found.expected
    if not was or was.stream != name or found.against == BY_STILLNESS:
        return Extent(name, found.observed, found.expected, seconds)
    then, seconds = was.worst - was.usual, max(seconds, was.seconds)
    if abs(change) > abs(then) or found.down:
        return Extent(name, found.observed, found.expected, seconds)
    return Extent(name, was.worst, was.usual, seconds)


def precedent_of(now: Moment, scene: Scene, name: str, alerts: bool) -> Precedent:
    """By the measure that best says why this is new, or why it is not."""
    found, past, period = scene.findings[name], scene.past(name), now.shape.period
    measure, value = SURPRISE, found.evidence
    side, extreme = (
        (PEAK, found.observed) if kind_of(found) == "rise" else (TROUGH, -found.observed)
    )
    if found.outage >= 1:
        measure, value = NOTHING, found.nothing_rows
    elif found.news >= 1:
        measure, value = found.measure, found.measured
    elif alerts and extreme > max(past.records(side), default=math.inf):
        measure, value = side, extreme
    days, rung = past.records(measure), measure < LADDER
    low = measure % SIDES in (LOW, BELOW) if rung else measure == TROUGH
    unit = period if measure in (STILL, NOTHING) else -1 if low else 1
    return Precedent(
        stream=name,
        measure=_SIDES[measure % SIDES] if rung else _MEASURES[measure],
        seconds=precedent.duration(measure, period) * period if rung else 0,
        value=_short(unit * value),
        days=[_short(unit * each) for each in days],
        matched=sum(each >= value for each in days),
    )


def sentence(
    now: Moment, scene: Scene, extent: Extent, before: Precedent, others: list[str]
) -> str:
    name, found = extent.stream, scene.findings[extent.stream]
    partners = [scene.names[j] for j in scene.past(name).partners()] * (found.against == BY_OTHERS)
    subject, *company = (spoken(each, now.shape.streams) for each in (name, *(partners or others)))
    kind = kind_of(found)
    seen = sentences.Departure(
        subject=f"{subject}'s rate" if found.is_rate else subject,
        kind=kind if kind in ("stuck", "relation") else side_of(extent.worst, extent.usual),
        unit=unit_of(name, now.policy),
        worst=extent.worst,
        usual=extent.usual,
        since=instant(found.since * now.shape.period),
        before=found.before,
        company=company,
    )
    return sentences.departure(seen, before, now.shape.timezone)


def excerpts_of(now: Moment, scene: Scene, streams: list[str]) -> dict[str, Excerpt]:
    drawn = {}
    for name in [each for each in streams if each in scene.findings][:DRAWN]:
        lines = scene.past(name).excerpt(now.number).tolist()
        lines = [[_short(v) if v == v else None for v in line] for line in lines]
        first = now.number + 1 - len(lines[0])
        drawn[name] = Excerpt(instant(first * now.seconds), now.seconds, *lines)
    return drawn


def _short(value: float) -> float:
    """Memory is in single precision, and its last digits would only lengthen a message."""
    return float(f"{value:.7g}") + 0.0
