"""From the settings to the policy of one feed, and to the rules of one stream."""

from datetime import date
from fnmatch import fnmatchcase
from typing import Any

from msgspec import to_builtins

from tracec.schemas.errors import SettingsError
from tracec.schemas.policy import Policy, StreamSettings
from tracec.schemas.settings import Settings


def policy_of(feed: str, settings: Settings) -> Policy:
    """`settings` are the feed's own, with any rule for its name applied."""
    given = settings.feed.holidays or ()
    return Policy(
        alerts=settings.alerts,
        streams=settings.feed.stream,
        regions=tuple(each for each in given if not each[:1].isdigit()),
        holidays=tuple(_day(each) for each in given if each[:1].isdigit()),
        mutes=tuple(mute for mute in settings.mutes if fnmatchcase(feed, mute.feeds)),
        units=settings.feed.units,
    )


def rules_of(stream: str, policy: Policy) -> StreamSettings:
    """What all the patterns that match a stream say of it. A later one wins."""
    rules: dict[str, Any] = {}
    for pattern, said in policy.streams.items():
        if matches(stream, pattern):
            rules |= to_builtins(said)
    return StreamSettings(**rules)


def matches(name: str, pattern: str) -> bool:
    """A name matches itself even if it holds brackets, as a column's unit often does."""
    return name == pattern or fnmatchcase(name, pattern)


def _day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise SettingsError(f"feed.holidays: {text!r} is not a date such as 2026-12-25") from None
