"""What the settings come to for the feeds that there are, and which of them match nothing."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from msgspec import to_builtins

from tracec.core.config.names import covers
from tracec.core.config.policy import known_limits, matches, policy_of, rules_of, stock_rules
from tracec.core.config.shape import settings_of
from tracec.core.values import nearest
from tracec.schemas.settings import Settings

# Each feed's streams.
Streams = Mapping[str, Sequence[str]]


def sources_of(feed: str, stream: str, settings: Settings) -> dict[str, tuple[Any, str]]:
    """Each of a stream's settings that something has set: its value, and what set it."""
    own = settings_of(feed, settings)
    policy = policy_of(feed, own)
    found = {key: (value, "stock") for key, value in stock_rules(stream, policy).items()}
    limits = zip(
        ("floor", "ceiling"), known_limits(stream, rules_of(stream, policy), policy), strict=True
    )
    found |= {key: (value, "its name or unit") for key, value in limits if value == value}
    for pattern, said in policy.streams.items():
        if matches(stream, pattern):
            tables = (
                n
                for n, rule in settings.feeds.items()
                if matches(feed, n) and pattern in rule.get("stream", ())
            )
            table = next((f'feeds."{name}"' for name in reversed(list(tables))), "feed")
            found |= {k: (v, f'{table}.stream."{pattern}"') for k, v in to_builtins(said).items()}
    # The user's own limit takes the place of the known one.
    replaced = {known for known, given in (("floor", "min"), ("ceiling", "max")) if given in found}
    return {key: each for key, each in found.items() if key not in replaced}


def unmatched(fleet: Streams, settings: Settings) -> Iterator[str]:
    """A sentence for each pattern or mute that matches nothing.

    >>> print(*unmatched({"checkout": ["errors"]}, Settings(feeds={"chekout": {}})))
    feeds."chekout" matches no feed; did you mean 'checkout'?
    """
    yield from _streams("feed", to_builtins(settings.feed), fleet)
    for pattern, rule in settings.feeds.items():
        if chosen := {name: each for name, each in fleet.items() if matches(name, pattern)}:
            yield from _streams(f'feeds."{pattern}"', rule, chosen)
        else:
            yield f'feeds."{pattern}" matches no feed{nearest(pattern, list(fleet))}'
    for mute in settings.mutes:
        streams = [s for name, each in fleet.items() if covers(mute.feeds, name) for s in each]
        if not any(matches(stream, mute.streams) for stream in streams):
            what = f"feeds {mute.feeds!r} and streams {mute.streams!r}"
            yield f"the mute of {what} from {mute.start:%Y-%m-%d %H:%M} matches nothing"


def _streams(table: str, said: Mapping[str, Any], fleet: Streams) -> Iterator[str]:
    streams = sorted({stream for each in fleet.values() for stream in each})
    for key in ("stream", "units"):
        for pattern in said.get(key, ()):
            if not any(matches(stream, pattern) for stream in streams):
                yield f'{table}.{key}."{pattern}" matches no stream{nearest(pattern, streams)}'
