"""What an incident's message carries for people: its extent, precedent, sentence and excerpts."""

from datetime import datetime

from msgspec.structs import replace

from tracec.core.alerts import incidents, sentences
from tracec.core.alerts.incidents import Moment
from tracec.core.alerts.scene import Scene
from tracec.core.config.names import spoken
from tracec.core.config.policy import unit_of
from tracec.core.live import precedent
from tracec.core.live.memory import (
    BY_FORECAST,
    BY_OTHERS,
    BY_STILLNESS,
    LADDER,
    SIDES,
    STILL,
    SURPRISE,
    V_STILL,
    V_SURPRISE,
    VIEWS,
    Finding,
)
from tracec.core.times.calendar import instant
from tracec.schemas.incidents import Departure, Open
from tracec.schemas.messages import Excerpt, Extent, Phase, Precedent

# Streams with an excerpt in each message.
DRAWN = 4


def kind_of(found: Finding) -> str:
    side = "rise" if found.worst > found.usual else "fall"
    kinds = {BY_STILLNESS: "stuck", BY_OTHERS: "relation"}
    return kinds.get(found.against, "erratic" if found.worst == found.usual else side)


def restate(now: Moment, incident: Open, scene: Scene, name: str) -> None:
    """From now on the incident tells of this stream's present departure."""
    if not extend(now, incident, scene, name):
        incident.extent, incident.departure = _seen(now, scene.findings[name], name)


def extend(now: Moment, incident: Open, scene: Scene, name: str) -> bool:
    """If the stream is still doing what the incident tells of, bring that up to date."""
    was, told = incident.extent, incident.departure
    extent, seen = _seen(now, scene.findings[name], name)
    if not (was and told) or (was.stream, told.kind, told.jump) != (name, seen.kind, seen.jump):
        return False
    if (extent.worst - was.worst) * (was.worst - was.usual) <= 0:
        extent = was
    incident.extent = replace(
        extent, seconds=max(was.seconds, _lasted(now, told, seen, scene, name))
    )
    latest = seen if seen.gravity > told.gravity else told
    incident.departure = replace(latest, since=told.since, before=told.before)
    return True


def _lasted(now: Moment, told: Departure, seen: Departure, scene: Scene, name: str) -> float:
    return float(seen.since + scene.findings[name].rows * now.shape.period - told.since)


def _seen(now: Moment, found: Finding, name: str) -> tuple[Extent, Departure]:
    period = now.shape.period
    return Extent(name, found.worst, found.usual, float(found.rows * period)), Departure(
        kind=kind_of(found),
        since=found.since * period,
        before=found.before if found.before == found.before else None,
        jump=found.against == BY_FORECAST,
        measure=found.measure,
        level=found.level,
        gravity=found.gravity,
        due=int(now.at.timestamp() + found.time_left) if found.rate else None,
        rate=found.rate,
    )


def publish(now: Moment, incident: Open, scene: Scene, state: Phase) -> None:
    """Every word is made anew from the fields that go out with it."""
    message, before = incident.message, None
    if (extent := incident.extent) and (told := incident.departure):
        before = _precedent(now, scene, extent.stream, told)
        words = _sentence(now, scene, extent, told, message.streams[1:], message.start)
        message = replace(message, kind=told.kind, summary=words, extent=extent)
    incident.message = replace(message, state=state, at=now.at)
    incidents.publish(now, incident, before, excerpts_of(now, scene, message.streams))


def of_window(now: Moment, scene: Scene, name: str) -> str:
    """A sentence on one stream, whether or not it has an incident."""
    extent, told = _seen(now, scene.findings[name], name)
    return _sentence(now, scene, extent, told, [], instant(told.since))


def _precedent(now: Moment, scene: Scene, name: str, told: Departure) -> Precedent | None:
    measure, period, rung = told.measure, now.shape.period, told.measure < LADDER
    if name not in scene.findings or not (rung or measure in (STILL, SURPRISE)):
        return None
    view = VIEWS[measure % SIDES if rung else V_STILL if measure == STILL else V_SURPRISE]
    days, unit = scene.past(name).records(measure), {"still": period, "low": -1}.get(view, 1)
    rows = precedent.duration(measure // SIDES, period) if SIDES <= measure < LADDER else 0
    return Precedent(
        stream=name,
        measure=view,
        seconds=rows * period,
        value=short(unit * told.level),
        days=[short(unit * each) for each in days],
        matched=sum(short(each) >= short(told.level) for each in days),
    )


def _sentence(
    now: Moment, scene: Scene, extent: Extent, told: Departure, others: list[str], start: datetime
) -> str:
    name = extent.stream
    if name not in scene.findings:
        return sentences.listed(others or [name])
    if told.kind == "relation":
        others = [scene.names[j] for j in scene.past(name).partners()]
    subject, *company = (spoken(each, now.shape.streams) for each in (name, *others))
    seen = sentences.Subject(
        name=f"{subject}'s rate" if scene.findings[name].is_rate else subject,
        unit=unit_of(name, now.policy),
        company=company,
        limit=scene.past(name).limit(told.measure, extent.worst > extent.usual),
        timezone=now.shape.timezone,
    )
    before = _precedent(now, scene, name, told)
    return sentences.departure(seen, extent, told, before, start, now.at)


def excerpts_of(now: Moment, scene: Scene, streams: list[str]) -> dict[str, Excerpt]:
    drawn = {}
    for name in [each for each in streams if each in scene.findings][:DRAWN]:
        lines = scene.past(name).excerpt(now.number).tolist()
        lines = [[short(v) if v == v else None for v in line] for line in lines]
        first = now.number + 1 - len(lines[0])
        drawn[name] = Excerpt(instant(first * now.seconds), now.seconds, *lines)
    return drawn


def short(value: float) -> float:
    """Memory is in single precision, and its last digits would only lengthen a message."""
    return float(f"{value:.7g}") + 0.0
