"""`tracec incidents`."""

from datetime import UTC, datetime
from typing import TYPE_CHECKING

import msgspec

from tracec.schemas.errors import SettingsError
from tracec.schemas.messages import Incident
from tracec.schemas.settings import Settings
from tracec.tools import options
from tracec.tools.options import JSON, option, switch
from tracec.tools.terminal import Printer, for_machines, note, printable

if TYPE_CHECKING:
    from tracec.consumer.console.lives import Life
    from tracec.core.paging.groups import Group

# Of a group's incidents, on a terminal.
SHOWN = 3


@options.with_settings({"--bootstrap": "kafka.bootstrap", "--timezone": "feed.timezone"})
def command(
    settings: Settings,
    since: str | None = option("WHEN", "What was open from then on: 2h, 7d or a time."),
    until: str | None = option("WHEN", "What was open up to then."),
    feed: str = option("NAME", "A name, a part or a pattern.", ""),
    stream: str = option("NAME", "Likewise, of a stream.", ""),
    alerted: bool = switch("--alerted", "Only those that alerted."),
    as_json: bool = JSON,
) -> None:
    """List the incidents that are open now, or were in a span of time, the gravest first."""
    from tracec.consumer.console.listing import gravest_first, named, selected

    now = datetime.now(UTC)
    start, end = _when(since, "--since", now), _when(until, "--until", now)
    if start and end and end < start:
        raise SettingsError(f"--until {until} comes before --since {since}")
    lives = _lives(settings)
    latest = [life.latest for life in lives.values()]
    every = selected(latest, named(feed, (each.feed for each in latest)), stream)
    found = [each for each in every if _was_open(each, start, end) and each.alerted >= alerted]
    for heading, did in (("Alerted", True), ("Did not alert", False)):
        groups = gravest_first(each for each in found if each.alerted == did)
        if for_machines(as_json):
            messages = (each for group in groups for each in group.incidents)
            Printer(as_json=True)(msgspec.structs.replace(e, excerpts={}) for e in messages)
        elif groups:
            print(f"\x1b[1m{heading}\x1b[0m")
            for group in groups:
                print(*map(printable, _lines(group, lives, settings, now)), "", sep="\n")
    if not found:
        others = f"; --since finds those of the {len(every):,} on the topic" * (
            bool(every) and not start
        )
        note(f"no incident {'was open then' if start or end else 'is open'}{others}")


def _when(text: str | None, flag: str, now: datetime) -> datetime | None:
    from tracec.tools import times

    if text is None:
        return None
    return (
        times.instant(text, flag)
        if ":" in text or "-" in text[1:]
        else times.shifted(now, text, flag, -1)
    )


def _was_open(incident: Incident, start: datetime | None, end: datetime | None) -> bool:
    if not (start or end):
        return incident.state != "resolved"
    ended_before = start and incident.end and incident.end < start
    return not (ended_before or (end and incident.start > end))


def _lives(settings: Settings) -> dict[str, "Life"]:
    from tracec.consumer.console.fleet import is_drawable
    from tracec.consumer.console.lives import IncidentStore
    from tracec.core.paging.pages import without_curves
    from tracec.tools.transport import subscribe

    lives = IncidentStore(float("inf"))
    for messages in subscribe(settings, [settings.topics.incidents], from_start=True, to_end=True):
        for message in messages:
            if isinstance(message, Incident) and is_drawable(message):
                lives.take(without_curves(message))
    return lives.all()


def _lines(
    group: "Group", lives: dict[str, "Life"], settings: Settings, now: datetime
) -> list[str]:
    from tracec.consumer.console.listing import lasted
    from tracec.consumer.display import words
    from tracec.core.alerts.sentences import local_time
    from tracec.core.config.shape import timezone_of

    worst, more = group.incidents[0], len(group.incidents) - SHOWN
    began = local_time(group.start, timezone_of(worst.feed, worst.streams, settings))
    state = f"{worst.resolution or 'resolved'} after" if group.end else "open for"
    grade = group.severity if worst.alerted else worst.withheld or "–"
    title = group.summary if len(group.incidents) > 1 else worst.feed
    lines = [f"{grade:<9} {title}  {began}, {state} {lasted(group.start, group.end or now)}"]
    for each in group.incidents[:SHOWN]:
        name = f"{each.feed}: " * (len(group.incidents) > 1)
        gravity = f"gravity {words.gravity(each.gravity)}: {words.made_of(each.gravity_parts)}"
        lines.append(f"{'':<10}{name}{lives[each.id].headline}")
        lines += [f"{'':<12}{gravity}"] * bool(each.gravity_parts) + [f"{'':<12}{each.id}"]
    return lines + [f"{'':<10}and {more:,} more, which --json lists"] * (more > 0)
