"""Incidents of values: when one opens, gets worse and ends."""

from typing import NamedTuple

from msgspec.structs import replace

from tracec.core.alerts import bar, incidents, sentences
from tracec.core.alerts.incidents import ABSENCES, Moment
from tracec.core.alerts.summary import rarity
from tracec.core.live import score, trouble
from tracec.core.live.memory import BY_OTHERS, BY_STILLNESS, LANES, Record
from tracec.core.policy import matters, rules_of
from tracec.core.rows.calendar import instant
from tracec.core.shape import unit_of
from tracec.schemas.incidents import Open
from tracec.schemas.messages import Severity, Window

# An incident is critical if it is this many times rarer than the dial, or a fall to nearly nothing.
CRITICAL_TIMES, NEARLY_NOTHING = 100, 0.05
# Streams that follow within this time, or one window, belong to the same incident.
JOIN_SECONDS, JOIN_WINDOWS = 3600, 3
# A fault that is still setting in, for the shorter of these, sends no second alert.
ONSET_SECONDS, ONSET_WINDOWS = 3 * 3600, 3
# With a low dial, an incident may be too mild for the scorer to hold. This much more is a surge.
MUCH_MORE = 4.0
# A further stream is named if one of its lanes has this surprise.
NAMED = 7.0
RELATED = ("solo", "relation", "parting")


class Scene(NamedTuple):
    """One scored window, as the kernel saw it."""

    window: Window
    verdict: Record
    # By stream.
    findings: dict[str, Record]
    muted: set[str]


def follow(now: Moment, scene: Scene) -> None:
    """Take each open incident through this window, and then see if another opens."""
    for incident in [each for each in now.ledger.open if each.message.kind not in ABSENCES]:
        _go_on(now, incident, scene)
    claimed = {
        n for each in now.ledger.open if each.message.kind not in ABSENCES for n in each.calm
    }
    free = [name for name in scene.findings if name not in claimed and _counts(now, scene, name)]
    if free and _case(scene, free) >= bar_at(now, scene.verdict):
        _open(now, scene, _involved(scene, free))


def bar_at(now: Moment, verdict: Record, times: float = 1) -> float:
    shift = bar.shift(now.policy.alerts.once_in * times, now.seconds)
    return float(verdict["bar"] + verdict["slope"] * shift)


def _counts(now: Moment, scene: Scene, name: str) -> bool:
    found = scene.findings[name]
    settled = found["accepted"] or (found["held"] and found["calm"])
    if not found["scored"] or name in scene.muted or settled:
        return False
    policy = now.policy
    return not policy.streams or matters(
        rules_of(name, policy), found["observed"], found["expected"]
    )


def _case(scene: Scene, names: list[str]) -> float:
    """The score if only these streams were other than usual."""
    evidence = [f["evidence" if n in names else "usual_score"] for n, f in scene.findings.items()]
    return score.case(evidence, len(evidence), scene.verdict)


def _involved(scene: Scene, names: list[str]) -> list[str]:
    """The one most to blame, and those caught up with it."""
    found, verdict = scene.findings, scene.verdict
    lead, *rest = sorted(names, key=lambda n: -(found[n]["evidence"] + found[n]["blame"]))
    own_bar = trouble.stream_bar(verdict["bar"], verdict["middle"])
    worst = found[lead]["evidence"]
    return [lead, *(n for n in rest if trouble.is_caught(found[n]["evidence"], worst, own_bar))]


def _named(scene: Scene, streams: list[str]) -> list[str]:
    """Those that are at fault themselves, and not just out of line with one that is."""
    lead, *rest = streams
    related = scene.findings[lead]["against"] == BY_OTHERS
    lanes = [at for at, lane in enumerate(LANES) if related or lane not in RELATED]
    return [lead, *(n for n in rest if scene.findings[n]["surprises"][lanes].max() >= NAMED)]


def _open(now: Moment, scene: Scene, streams: list[str]) -> None:
    soon = min(JOIN_WINDOWS, max(1, JOIN_SECONDS // now.seconds))
    for young in now.ledger.open:
        if young.message.kind not in ABSENCES and now.number - young.opened <= soon:
            young.calm |= dict.fromkeys(streams, 0)
            _worsen(now, young, scene, _involved(scene, _troubled(scene, young) or streams))
            incidents.publish(now, young)
            return
    seen, summary = describe(now, scene, named := _named(scene, streams))
    severity = _severity(now, scene, streams, seen)
    incident = incidents.begin(now, seen.kind, severity, seen.since, named, summary)
    incident.calm = dict.fromkeys(streams, 0)
    incident.peak = float(scene.findings[streams[0]]["evidence"])
    _alert(now, incident, scene, streams[0])
    incidents.publish(now, incident)


def _go_on(now: Moment, incident: Open, scene: Scene) -> None:
    age, resolution = now.number - incident.opened, "recovered"
    for name in list(incident.calm):
        found = scene.findings[name]
        if found["scored"]:
            incident.calm[name] = incident.calm[name] + 1 if found["calm"] else 0
        # The scorer accepts a change at that age. If it did not hold the stream, we do soon after.
        accepted = found["accepted"] or trouble.is_overdue(age - ONSET_WINDOWS - 1, now.seconds)
        over = found["released"] if found["held"] else incident.calm[name] >= trouble.CALM_WINDOWS
        if name in scene.muted or accepted or over:
            del incident.calm[name]
            resolution = "muted" if name in scene.muted else "accepted" if accepted else resolution
    if not incident.calm:
        recovered = incidents.end_of(now, incident.last_troubled)
        incidents.resolve(
            now, incident, resolution, recovered if resolution == "recovered" else None
        )
    elif troubled := _troubled(scene, incident):
        incident.last_troubled = now.number
        now.decide("same_episode")
        if counting := [name for name in troubled if _counts(now, scene, name)]:
            _still_troubled(now, incident, scene, _involved(scene, counting))


def _troubled(scene: Scene, incident: Open) -> list[str]:
    return [n for n, calm in incident.calm.items() if not calm and scene.findings[n]["scored"]]


def _still_troubled(now: Moment, incident: Open, scene: Scene, streams: list[str]) -> None:
    found, was = scene.findings[streams[0]], incident.message
    beyond = found["evidence"] >= incident.peak + MUCH_MORE
    incident.peak = max(incident.peak, float(found["evidence"]))
    if _case(scene, streams) < bar_at(now, scene.verdict):
        return
    surges = bool(found["surge"] if found["held"] else beyond)
    severity = _severity(now, scene, streams, _departure(now, scene, streams[0]))
    withheld = not was.alerted and now.policy.alerts.gate is None and incidents.has_place(now)
    if surges or withheld or (severity, was.severity) == ("critical", "warning"):
        _worsen(now, incident, scene, streams)
        sent = [each.last_alert for each in now.ledger.open if each.last_alert is not None]
        onset = min(ONSET_WINDOWS, ONSET_SECONDS // now.seconds)
        if incident.last_alert is None or (surges and now.number - max(sent) > onset):
            _alert(now, incident, scene, streams[0])
        incidents.publish(now, incident)


def _worsen(now: Moment, incident: Open, scene: Scene, streams: list[str]) -> None:
    was = incident.message
    every = list(dict.fromkeys([*_named(scene, streams), *was.streams]))
    seen, summary = describe(now, scene, every)
    severity = "critical" if was.severity == "critical" else _severity(now, scene, streams, seen)
    incidents.worsen(now, incident, severity=severity, streams=every, summary=summary)


def _alert(now: Moment, incident: Open, scene: Scene, lead: str) -> None:
    if now.policy.alerts.gate is not None or now.decision == "alerted":
        return
    again = incident.last_alert is not None
    # A second alert on the day of the first leaves a place for some other incident.
    same_day = again and (now.number - (incident.last_alert or 0)) * now.seconds < 43_200
    if not incidents.has_place(now, spare=same_day and incident.message.severity != "critical"):
        now.decide("over_budget")
        return
    channel = LANES[scene.findings[lead]["lead"]]
    evidence = replace(scene.window, lead_stream=lead, lead_channel=channel)
    incidents.alert(now, incident, evidence, "escalation" if again else "gate")
    now.decide("alerted")


def _severity(now: Moment, scene: Scene, streams: list[str], seen: sentences.Departure) -> Severity:
    gone = abs(seen.observed) < NEARLY_NOTHING * seen.expected
    rare = _case(scene, streams) >= bar_at(now, scene.verdict, CRITICAL_TIMES)
    return "critical" if gone or rare else "warning"


def describe(now: Moment, scene: Scene, streams: list[str]) -> tuple[sentences.Departure, str]:
    seen = _departure(now, scene, streams[0])
    text = sentences.departure(seen, streams[1:], now.shape.timezone)
    return seen, f"{text}; {rarity(scene.window)}."


def _departure(now: Moment, scene: Scene, name: str) -> sentences.Departure:
    found = scene.findings[name]
    return sentences.Departure(
        stream=name,
        unit=unit_of(name, now.policy.units),
        observed=float(found["observed"]),
        expected=float(found["expected"]),
        since=instant(int(found["since"]) * now.shape.period),
        before=float(found["before"]),
        still=found["against"] == BY_STILLNESS,
        by_others=found["against"] == BY_OTHERS,
        rate=bool(found["is_counter"]),
    )
