"""`tracec mute`."""

import re
import time
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING, Annotated
from uuid import uuid4

import msgspec
import typer

from tracec.schemas.errors import SettingsError
from tracec.schemas.policy import Mute
from tracec.schemas.settings import Settings
from tracec.schemas.store import MuteOrder
from tracec.tools import options
from tracec.tools.terminal import note

if TYPE_CHECKING:
    from tracec.consumer.run.control import Control

_UNITS = {"s": 1, "m": 60, "h": 3600, "d": 86_400, "w": 7 * 86_400}
_PART = r"(\d{1,6}(?:\.\d+)?) ?([smhdw])"
# A mute is stored with every feed that it matches.
_LONGEST_TEXT = 500


def _text(flag: str, metavar: str, description: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(flag, metavar=metavar, help=description)
    return option


@options.with_settings(options.KAFKA)
def command(
    settings: Settings,
    feeds: Annotated[str | None, _text("--feeds", "PATTERN", "The feeds. Unset: all.")] = None,
    streams: Annotated[str | None, _text("--streams", "PATTERN", "Streams. Unset: all.")] = None,
    span: Annotated[str | None, _text("--for", "SPAN", "How long, as in 90m, 2h or 1d12h.")] = None,
    start: Annotated[str | None, _text("--from", "TIME", "With its offset. Unset: now.")] = None,
    end: Annotated[str | None, _text("--until", "TIME", "The end, in place of --for.")] = None,
    reason: Annotated[str, _text("--reason", "TEXT", "Why, for those who list the mutes.")] = "",
    listing: Annotated[bool, typer.Option("--list", help="Print the mutes as JSON Lines.")] = False,
    lift: Annotated[str | None, _text("--lift", "ID", "End this mute now.")] = None,
) -> None:
    """Keep feeds or streams from alerting during maintenance. Replicas may be running."""
    from tracec.consumer.run.control import commanding

    now = datetime.fromtimestamp(int(time.time()), UTC)
    adding = any(each is not None for each in (feeds, streams, span, start, end, reason or None))
    if adding + listing + (lift is not None) != 1:
        raise typer.BadParameter("give one of: a mute with --for or --until; --list; --lift")
    mute = _mute(feeds, streams, reason, *_times(span, start, end, now)) if adding else None
    with commanding(settings) as (_, control):
        if mute:
            _print(_store(control, uuid4().hex[:8], mute), mute, now)
        elif lift is not None:
            _lift(control, lift, now)
        else:
            for each in settings.mutes:
                _print(None, each, now)
            for name, order in control.mutes.items():
                _print(name, order.mute, now)


def _times(
    span: str | None, start: str | None, end: str | None, now: datetime
) -> tuple[datetime, datetime]:
    first = now if start is None else _instant(start, "--from")
    if span is not None and end is None:
        if not re.fullmatch(f"(?:{_PART} ?)+", span):
            raise SettingsError(f"--for takes a span such as 90m, 2h or 1d12h, not {span!r}")
        seconds = sum(float(count) * _UNITS[unit] for count, unit in re.findall(_PART, span))
        try:
            return first, first + timedelta(seconds=seconds)
        except OverflowError:
            raise SettingsError(f"--for {span} is too long") from None
    if end is not None and span is None:
        return first, _instant(end, "--until")
    raise typer.BadParameter("say when the mute ends, with either --for or --until")


def _instant(text: str, flag: str) -> datetime:
    try:
        if (found := datetime.fromisoformat(text)).tzinfo:
            return found.astimezone(UTC)
    except (ValueError, OverflowError):
        pass
    raise SettingsError(
        f"{flag} takes a time with its offset, such as 2026-03-01T22:00Z or "
        f"2026-03-01T23:00+01:00, not {text!r}"
    )


def _mute(
    feeds: str | None, streams: str | None, reason: str, start: datetime, end: datetime
) -> Mute:
    if end <= start:
        raise SettingsError(f"the mute would end at {end}, which is not after its start, {start}")
    # An empty pattern is most likely a shell variable that was not set.
    if "" in (feeds, streams):
        raise SettingsError("an empty pattern matches nothing; * matches everything")
    for text in (feeds or "", streams or "", reason):
        if len(text) > _LONGEST_TEXT or not text.isprintable():
            raise SettingsError(f"patterns and reasons take {_LONGEST_TEXT} printable characters")
    return Mute(feeds=feeds or "*", streams=streams or "*", start=start, end=end, reason=reason)


def _store(control: "Control", name: str, mute: Mute | None) -> str:
    from tracec.consumer.run.state.records import seal

    value = seal(MuteOrder(mute, time.time())) if mute else None
    control.write([*control.spent(time.time()), (f"mute/{name}".encode(), value)])
    return name


def _lift(control: "Control", name: str, now: datetime) -> None:
    if name not in control.mutes:
        raise SettingsError(f"there is no mute {name!r}; `tracec mute --list` gives the ids")
    mute = control.mutes[name].mute
    # Rows from the time that has passed may be still to come, and must stay muted.
    running = mute.start < now < mute.end
    _store(control, name, msgspec.structs.replace(mute, end=now) if running else None)
    note(f"mute {name} has been {'ended' if running else 'removed'}")


def _print(name: str | None, mute: Mute, now: datetime) -> None:
    state = "planned" if now < mute.start else "active" if now < mute.end else "over"
    print(msgspec.json.encode({"id": name, "state": state} | msgspec.to_builtins(mute)).decode())
