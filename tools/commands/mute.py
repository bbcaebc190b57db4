"""`tracec mute`."""

import time
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

import msgspec
import typer

from tracec.schemas.policy import Mute
from tracec.schemas.settings import Settings
from tracec.tools import options
from tracec.tools.options import option, switch
from tracec.tools.terminal import json_text, note


@options.with_settings(options.KAFKA)
def command(
    settings: Settings,
    feeds: str | None = option("PATTERN", "The feeds. Unset: all."),
    streams: str | None = option("PATTERN", "Streams. Unset: all."),
    span: str | None = option("SPAN", "How long, as in 90m, 2h or 1d12h.", None, "--for"),
    start: str | None = option("TIME", "With its offset. Unset: now.", None, "--from"),
    end: str | None = option("TIME", "The end, in place of --for.", None, "--until"),
    reason: str = option("TEXT", "Why, for those who list the mutes.", ""),
    listing: bool = switch("--list", "Print the mutes as JSON Lines."),
    lift: str | None = option("ID", "End this mute now."),
) -> None:
    """Keep feeds or streams from alerting during maintenance. Replicas may be running."""
    from tracec.consumer.run.control import commanding
    from tracec.consumer.run.orders import add_mute, lift_mute, new_mute

    now = datetime.fromtimestamp(int(time.time()), UTC)
    adding = any(each is not None for each in (feeds, streams, span, start, end, reason or None))
    if adding + listing + (lift is not None) != 1:
        raise typer.BadParameter("give one of: a mute with --for or --until; --list; --lift")
    mute = new_mute(feeds, streams, *_times(span, start, end, now), reason) if adding else None
    with commanding(settings) as (admin, control):
        if mute:
            _print(add_mute(control, mute), mute, now)
            _say_if_idle(admin, settings, mute)
        elif lift is not None:
            note(f"mute {lift} has been {'ended' if lift_mute(control, lift, now) else 'removed'}")
        else:
            for each in settings.mutes:
                _print(None, each, now)
            for name, order in control.mutes.items():
                _print(name, order.mute, now)


def _times(
    span: str | None, start: str | None, end: str | None, now: datetime
) -> tuple[datetime, datetime]:
    from tracec.tools import times

    first = now if start is None else times.instant(start, "--from")
    if span is not None and end is None:
        return first, times.shifted(first, span, "--for")
    if end is not None and span is None:
        return first, times.instant(end, "--until")
    raise typer.BadParameter("say when the mute ends, with either --for or --until")


def _say_if_idle(admin: Any, settings: Settings, mute: Mute) -> None:
    """It is no error, since the feed may be still to come."""
    from kafka.errors import AuthorizationError

    from tracec.consumer.run.state.contents import stored_names
    from tracec.core.config.names import covers

    with suppress(AuthorizationError):
        if not any(covers(mute.feeds, name) for name in stored_names(admin, settings)):
            note(f"no feed matches {mute.feeds!r} so far; `tracec snapshot list` names them")


def _print(name: str | None, mute: Mute, now: datetime) -> None:
    state = "planned" if now < mute.start else "active" if now < mute.end else "over"
    print(json_text({"id": name, "state": state} | msgspec.to_builtins(mute)))
