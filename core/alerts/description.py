"""What an incident's message carries for people: its extent, precedent, sentence and excerpts."""

from datetime import datetime

import numpy as np
from msgspec.structs import replace
from numpy.typing import ArrayLike

from tracec.core.alerts import incidents, messages, sentences
from tracec.core.alerts.context import AlertContext, ScoredRow
from tracec.core.arrays import Floats
from tracec.core.config.names import spoken
from tracec.core.config.policy import unit_of
from tracec.core.live import precedent
from tracec.core.live.layout import (
    EXCERPT_WINDOWS,
    HELD_MEASURES,
    HELD_VIEWS,
    VIEWS,
    Against,
    Measure,
    View,
)
from tracec.core.live.maths import TINY
from tracec.core.live.model import Finding
from tracec.core.times.calendar import instant
from tracec.schemas.incidents import Departure, OpenIncident
from tracec.schemas.messages import Excerpt, Extent, Phase, Precedent

# Streams with an excerpt in each message.
DRAWN = 4


def kind_of(found: Finding) -> str:
    side = "rise" if found.worst > found.usual else "fall"
    kinds = {Against.STILLNESS: "stuck", Against.OTHERS: "relation"}
    return kinds.get(found.against, "erratic" if found.worst == found.usual else side)


def restate(now: AlertContext, incident: OpenIncident, row: ScoredRow, name: str) -> None:
    """From now on the incident describes this stream's present departure."""
    if not extend(now, incident, row, name):
        incident.extent, incident.departure = _seen(now, row.findings[name], name)


def extend(now: AlertContext, incident: OpenIncident, row: ScoredRow, name: str) -> bool:
    """If the stream is still doing what the incident describes, bring that up to date."""
    was, departure = incident.extent, incident.departure
    extent, seen = _seen(now, row.findings[name], name)
    if not (was and departure) or (was.stream, departure.kind, departure.jump) != (
        name,
        seen.kind,
        seen.jump,
    ):
        return False
    if (extent.worst - was.worst) * (was.worst - was.usual) <= 0:
        extent = was
    incident.extent = replace(
        extent, seconds=max(was.seconds, _lasted(now, departure, seen, row, name))
    )
    latest = seen if seen.gravity > departure.gravity else departure
    incident.departure = replace(latest, since=departure.since, before=departure.before)
    return True


def _lasted(
    now: AlertContext, departure: Departure, seen: Departure, row: ScoredRow, name: str
) -> float:
    return float(seen.since + row.findings[name].rows * now.shape.period - departure.since)


def _seen(now: AlertContext, found: Finding, name: str) -> tuple[Extent, Departure]:
    period = now.shape.period
    return Extent(name, found.worst, found.usual, float(found.rows * period)), Departure(
        kind=kind_of(found),
        since=found.since * period,
        before=found.before if found.before == found.before else None,
        jump=found.against == Against.FORECAST,
        measure=found.measure,
        level=found.level,
        gravity=found.gravity,
        due=int(now.at.timestamp() + found.time_left) if found.rate else None,
        rate=found.rate,
    )


def publish(now: AlertContext, incident: OpenIncident, row: ScoredRow, state: Phase) -> None:
    """Every word is made anew from the fields that go out with it."""
    message, before = incident.message, None
    if (extent := incident.extent) and (departure := incident.departure):
        before = _precedent(now, row, extent.stream, departure)
        words = _sentence(now, row, extent, departure, before, message.streams[1:], message.start)
        message = replace(message, kind=departure.kind, summary=words, extent=extent)
    incident.message = replace(message, state=state, at=now.at)
    incidents.publish(now, incident, before, excerpts_of(now, row, message.streams))


def of_window(now: AlertContext, row: ScoredRow, name: str) -> str:
    """A sentence on one stream, whether or not it has an incident."""
    extent, departure = _seen(now, row.findings[name], name)
    before = _precedent(now, row, name, departure)
    return _sentence(now, row, extent, departure, before, [], instant(departure.since))


def _precedent(
    now: AlertContext, row: ScoredRow, name: str, departure: Departure
) -> Precedent | None:
    measure, period, span = departure.measure, now.shape.period, departure.measure < HELD_MEASURES
    if name not in row.findings or not (span or measure in (Measure.STILL, Measure.SURPRISE)):
        return None
    view = VIEWS[
        measure % HELD_VIEWS if span else View.STILL if measure == Measure.STILL else View.SURPRISE
    ]
    levels = np.array([departure.level, *row.past(name).records(measure)])
    unit = {"still": period, "low": -1}.get(view, 1)
    value, *days = short(unit * levels).tolist()
    rows = (
        precedent.duration(measure // HELD_VIEWS, period)
        if HELD_VIEWS <= measure < HELD_MEASURES
        else 0
    )
    return Precedent(
        stream=name,
        measure=view,
        seconds=rows * period,
        value=value,
        days=days,
        matched=sum(unit * each >= unit * value for each in days),
    )


def _sentence(
    now: AlertContext,
    row: ScoredRow,
    extent: Extent,
    departure: Departure,
    before: Precedent | None,
    others: list[str],
    start: datetime,
) -> str:
    name = extent.stream
    if name not in row.findings:
        return sentences.listed(others or [name])
    if departure.kind == "relation":
        others = [row.names[j] for j in row.past(name).partners()]
    subject, *company = (spoken(each, now.shape.streams) for each in (name, *others))
    seen = sentences.StreamFacts(
        name=f"{subject}'s rate" if row.findings[name].is_rate else subject,
        unit=unit_of(name, now.policy),
        company=company,
        limit=row.past(name).limit(departure.measure, extent.worst > extent.usual),
        timezone=now.shape.timezone,
    )
    return sentences.of_departure(seen, extent, departure, before, start, now.at)


def excerpts_of(now: AlertContext, row: ScoredRow, streams: list[str]) -> dict[str, Excerpt]:
    start = instant((now.number + 1 - EXCERPT_WINDOWS) * now.seconds)
    return {
        name: Excerpt(
            start, now.seconds, *map(messages.listed, short(row.past(name).excerpt(now.number)))
        )
        for name in [each for each in streams if each in row.findings][:DRAWN]
    }


def short(values: ArrayLike) -> Floats:
    """To seven digits. The model has single precision, and more would only lengthen a message.

    >>> short(np.float32([0.1, -1234567.89e3, 0, 2e-9])).tolist()
    [0.1, -1234568000.0, 0.0, 2e-09]
    """
    values = np.asarray(values, float)
    digits = 6 - np.floor(np.log10(np.fmax(np.abs(values), TINY)))
    # Only a positive power of ten is exact.
    up, down = 10.0 ** digits.clip(0), 10.0 ** (-digits).clip(0)
    rounded: Floats = np.rint(values * up / down) * down / up + 0.0
    return rounded
