"""Whether an incident's stream is worth waking a person for, and if not, the word for why.

It is, in any of three ways:
- it has fallen to nothing, and stayed there far longer than it ordinarily does;
- it has held a level, or been still, far beyond its precedent;
- its score is rarer than `alerts.once_in`, and it has seldom been nearly as surprising.
"""

import math
import re
from statistics import median

from tracec.core.alerts import dial, verdicts
from tracec.core.alerts.incidents import Moment
from tracec.core.alerts.scene import Scene
from tracec.core.config.policy import unit_of
from tracec.core.live import precedent
from tracec.core.live.maths import TINY
from tracec.core.live.memory import (
    ABOVE,
    BLOCKS,
    HOUR,
    LADDER,
    PEAK,
    PRECEDENT_DAYS,
    SIDES,
    SURPRISE,
    TROUGH,
)
from tracec.core.live.past import Past
from tracec.core.live.room import Finding
from tracec.schemas.incidents import Open

# A young stream alerts only at this many times its highest value, or that share of its lowest.
GROSS = 3.0
# What is brief is routine within this factor of the evidence that it has had on a few days.
ABOUT = 1.05
# Evidence must pass the feed's days that come often: by this many times the square of the lead that
# those have over the median day, beyond noise's; and by this for each factor of e that it lacks in
# days.
MARGIN, DOUBT = 4.0, 3.0
# As shares of the most that the stream has been.
SMALL, LARGE = 0.03, 0.5
# A departure lasts once it has this many blocks of rows, or hours. To be critical takes longer.
LASTING, CRITICAL_TIMES = 3, 4
# A fall to nothing that has gone on for this long is critical at once.
OUTAGE_SECONDS = 180
_PERCENT = re.compile(r"%|percent|(?<![a-z])pct(?![a-z])", re.IGNORECASE)


def withheld(
    now: Moment, scene: Scene, incident: Open, streams: list[str]
) -> tuple[str, str | None]:
    """The first of these streams that deserves an alert; or else the first, and why it does not."""
    passes = scene.passes(streams, now.policy.alerts.once_in, now.seconds)
    reasons = []
    for name in streams:
        reasons.append(_reason(now, scene, incident, name, passes))
        if not reasons[-1]:
            return name, None
    return streams[0], reasons[0]


def _reason(now: Moment, scene: Scene, incident: Open, name: str, passes: bool) -> str | None:
    found, strict = scene.findings[name], dial.strictness(now.policy.alerts.once_in)
    if word := verdicts.word_on(now, scene, incident, name):
        return None if word == "real" else word
    if not scene.rules[name].pages:
        return "recorded"
    # A stream that has never moved is news at any strictness, so that also asks for more time.
    long = found.rows >= (strict - 1) * BLOCKS * precedent.block_rows(now.shape.period)
    if found.outage >= strict or (incident.owed and found.down):
        return None
    if not (passes or max(found.news, found.sharp) >= strict):
        return "mild"
    if now.policy.alerts.every_incident:
        return None
    lasts, past = has_lasted(now, found), scene.past(name)
    if past.days_old() < precedent.YOUNG:
        return None if lasts and _is_gross(found, past, strict) else "young"
    # A stream that hardly moves is far from expected whenever it does, however long that lasts.
    by_miss = found.news < strict or (found.measure < LADDER and found.measure % SIDES >= ABOVE)
    if by_miss and (not lasts or past.hardly_moves()) and size(now, scene, name) < SMALL:
        return "small"
    if found.news >= strict and long:
        return None
    own = sorted(past.records(SURPRISE), reverse=True) or [0.0]
    if not lasts and found.evidence < ABOUT * _often(own, precedent.FEW):
        return "routine"
    if found.sharp >= strict or (passes and _is_rare(found.evidence, past, strict)):
        return None
    return "routine" if own[0] >= found.evidence else "noisy" if lasts else "brief"


def _is_rare(evidence: float, past: Past, strict: float) -> bool:
    """Against the whole feed's days, which allows for how many streams it has."""
    days = sorted(past.feeds_surprises(), reverse=True) or [0.0]
    often = _often(days, precedent.MANY)
    wildness = max(often - median(days) - precedent.NOISE_LEAD, 0)
    margin = MARGIN * wildness**2 + DOUBT * math.log(PRECEDENT_DAYS / len(days))
    return evidence >= often + strict * margin


def _often(days: list[float], most: float) -> float:
    """Of days' records, the highest first: the one that has been reached often."""
    return days[precedent.place_of(len(days), most) - 1]


def has_lasted(now: Moment, found: Finding, times: int = 1) -> bool:
    period = now.shape.period
    return found.rows >= times * LASTING * min(precedent.block_rows(period), HOUR / period)


def size(now: Moment, scene: Scene, name: str) -> float:
    """The departure, as a share of the most that the stream has been, or of 100 per cent."""
    found, past = scene.findings[name], scene.past(name)
    full = 100.0 if _PERCENT.search(f"{name} {unit_of(name, now.policy)}") else 0.0
    for measure in (PEAK, TROUGH):
        # Not the very most, which may be a bad reading.
        full = max(
            full, _often(sorted(past.records(measure), reverse=True) or [0.0], precedent.FEW)
        )
    return abs(found.observed - found.expected) / max(full, abs(found.expected), TINY)


def _is_gross(found: Finding, past: Past, strict: float) -> bool:
    """Most streams have bursts that their first days do not show, so a rise must also be news."""
    highest, lowest = max(past.records(PEAK), default=0), -max(past.records(TROUGH), default=0)
    rose = found.observed >= GROSS * highest > 0 and found.news >= strict
    return rose or GROSS * found.observed <= lowest > 0


def is_falling(now: Moment, found: Finding) -> bool:
    """At nothing, but for so few seconds that it is worth waiting to see if that lasts."""
    seconds = found.nothing_rows * now.shape.period
    return found.down and seconds < OUTAGE_SECONDS and not has_lasted(now, found)


def is_critical(now: Moment, scene: Scene, name: str) -> bool:
    """Of a stream that has deserved an alert: whether its fault is large, and lasts."""
    found = scene.findings[name]
    lasts = has_lasted(now, found, CRITICAL_TIMES)
    down = found.down or (found.nothing_rows > 0 and has_lasted(now, found))
    return down or (lasts and size(now, scene, name) >= LARGE)
