"""Checking the settings that shape a feed, and filling in their defaults.

A feed's shape is what its stored state depends on: its streams, period, zone, window and channels.
Its policy, in policy.py, is what may change while it keeps what it has learned.
"""

import re
from collections.abc import Iterable, Mapping
from typing import Any
from zoneinfo import ZoneInfoNotFoundError

from msgspec import ValidationError, convert, to_builtins
from msgspec.structs import asdict, replace

from tracec.core.config.policy import NESO_COLUMN, matches, policy_of
from tracec.core.times.calendar import DAY, SETTLEMENT_PERIOD, SETTLEMENT_ZONE, zone_of
from tracec.core.times.durations import parse_duration
from tracec.core.values import nearest
from tracec.schemas.errors import SettingsError
from tracec.schemas.limits import MAX_NAME_LENGTH, MAX_STREAMS, RANKED_SCORES
from tracec.schemas.policy import CHANNELS, STAND_INS, AlertSettings
from tracec.schemas.rows import FREQUENCY_STREAM, NESO_STREAMS
from tracec.schemas.settings import FeedSettings, Seasonality, Settings
from tracec.schemas.snapshot import Plan, Shape

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
_RULE_KEYS = {"feed": FeedSettings.__struct_fields__, "alerts": AlertSettings.__struct_fields__}
# All that live had in format 1, where they stand for a feed.channels that was not set.
_FIRST_CHANNELS = ("level", "step", "spike", "solo", "relation", "stuck")


def settings_of(feed: str, settings: Settings) -> Settings:
    """One feed's own settings: each table of `feeds` that matches its name is applied in turn."""
    if not settings.feeds:
        return settings
    for pattern, rule in settings.feeds.items():
        if matches(feed, pattern):
            settings = _with_rule(settings, pattern, rule)
    return replace(settings, feeds={})


def check_settings(settings: Settings) -> None:
    """Raise SettingsError unless they give a shape and a policy, and so does each pattern."""
    shape_of(settings)
    policy_of("", settings)
    for pattern, rule in settings.feeds.items():
        own = _with_rule(settings, pattern, rule)
        try:
            check_settings(replace(own, feeds={}))
        except SettingsError as error:
            raise SettingsError(f'feeds."{pattern}": {error}') from None


def _with_rule(settings: Settings, pattern: str, rule: Mapping[str, Any]) -> Settings:
    known = [key for keys in _RULE_KEYS.values() for key in keys]
    for key in rule.keys() - known:
        hint = nearest(key, known) or "; it takes the keys of [feed] and of [alerts]"
        raise SettingsError(f'feeds."{pattern}": unknown setting {key!r}{hint}')
    sections = {}
    for name, keys in _RULE_KEYS.items():
        section = getattr(settings, name)
        tree = to_builtins(section)
        for key, value in to_builtins({key: rule[key] for key in keys if key in rule}).items():
            tables = isinstance(value, dict) and isinstance(tree[key], dict)
            if tables:
                # The pattern's own come last, where they win.
                value = {k: v for k, v in tree[key].items() if k not in value} | value
            tree[key] = value
        try:
            sections[name] = convert(tree, type(section))
        except ValidationError as error:
            raise SettingsError(f'feeds."{pattern}": {error}') from None
    return replace(settings, **sections)


def plan_of(settings: Settings) -> Plan:
    """What these settings leave to be learned: for paper, nothing."""
    open_to_learn = ("streams", "period", "timezone", "seasonality") * (settings.profile == "live")
    unset = tuple(name for name in open_to_learn if getattr(settings.feed, name) is None)
    return Plan(columns=_streams(settings.feed), unset=unset)


def learned_shape(shape: Shape, plan: Plan, streams: tuple[str, ...], period: int) -> Shape:
    """A provisional shape, with what the first records showed."""
    shape = replace(shape, streams=streams, period=period)
    if "timezone" in plan.unset:
        shape = replace(shape, timezone=_timezone(streams))
    return shape


def is_neso(streams: Iterable[str]) -> bool:
    """Whether these are all NESO's columns, with one of the five that are watched by default."""
    names = set(streams)
    return not names.isdisjoint(NESO_STREAMS) and all(map(NESO_COLUMN.fullmatch, names))


def is_plain(shape: Shape) -> bool:
    """Whether each record is one period's whole row, as for paper and for NESO's half hours."""
    neso = shape.period == SETTLEMENT_PERIOD and any(map(NESO_COLUMN.fullmatch, shape.streams))
    return neso or shape.profile == "paper"


def shape_of(settings: Settings) -> Shape:
    """The shape that these settings give, with NESO's where unset. Raises SettingsError."""
    feed = settings.feed
    streams = _streams(feed)
    _check_streams(streams)
    period = SETTLEMENT_PERIOD if feed.period is None else parse_period(feed.period)
    timezone = feed.timezone or _timezone(streams)
    check_timezone(timezone, "feed.timezone")
    if feed.window < 1 or feed.reorder_rows < 1:
        raise SettingsError("feed.window and feed.reorder_rows must be at least 1")
    if feed.fit_until and settings.profile != "paper":
        raise SettingsError("feed.fit_until is for the paper profile; live renews its own fits")
    gate = settings.alerts.gate
    if settings.profile == "live" and gate is not None and not gate >= 1 / (RANKED_SCORES + 1):
        raise SettingsError(
            f"alerts.gate {gate:g} would never alert: the smallest p is "
            f"1/{RANKED_SCORES + 1:,}. Give 0.00023 or more, or a budget of 0 for silence"
        )
    return Shape(
        profile=settings.profile,
        streams=streams,
        period=period,
        timezone=timezone,
        window=feed.window,
        seasonality=feed.seasonality or _seasonality(settings.profile, period),
        reorder_rows=feed.reorder_rows,
        channels=_channels(settings),
        fit_until=feed.fit_until,
    )


def settings_for(shape: Shape, settings: Settings, plan: Plan | None = None) -> Settings:
    """The settings, changed so that they give this shape; or, with a plan, so that they did."""
    fields = asdict(shape) | {"period": format_period(shape.period)}
    del fields["profile"]
    # Format 2 had the channels that now have stand-ins too.
    if set(shape.channels) in ({*CHANNELS[shape.profile]}, {*CHANNELS["live"], *STAND_INS}) or (
        not plan and shape.channels == _FIRST_CHANNELS
    ):
        fields["channels"] = None
    frequency = False
    if plan:
        fields |= dict.fromkeys(plan.unset)
        frequency = FREQUENCY_STREAM in plan.columns
    feed = replace(settings.feed, frequency=frequency, **fields)
    return replace(settings, profile=shape.profile, feed=feed)


def check_feed_name(name: str) -> None:
    """Raise SettingsError unless the name can serve as a key, a label and part of an id."""
    if not 1 <= len(name) <= MAX_NAME_LENGTH:
        raise SettingsError(f"a feed's name takes 1 to {MAX_NAME_LENGTH} characters")
    if _CONTROL.search(name):
        raise SettingsError(f"a feed's name must be text without control characters: {name!r}")


def parse_period(text: str) -> int:
    """An ISO 8601 duration in seconds.

    >>> parse_period("PT1H30M")
    5400
    """
    seconds = int(parse_duration(text) or 0)
    if not seconds or text.strip()[0] not in "Pp":
        raise SettingsError(f"feed.period {text!r} is not a duration such as PT10S, PT5M or PT1H")
    if DAY % seconds:
        raise SettingsError(f"feed.period {text!r} must go into a day a whole number of times")
    return seconds


def format_period(seconds: int) -> str:
    """The inverse of parse_period.

    >>> format_period(300)
    'PT5M'
    """
    for unit, form in ((DAY, "P{}D"), (3600, "PT{}H"), (60, "PT{}M")):
        if seconds % unit == 0:
            return form.format(seconds // unit)
    return f"PT{seconds}S"


def _streams(feed: FeedSettings) -> tuple[str, ...]:
    streams = NESO_STREAMS if feed.streams is None else tuple(feed.streams)
    if feed.frequency and FREQUENCY_STREAM not in streams:
        streams += (FREQUENCY_STREAM,)
    return streams


def timezone_of(feed: str, streams: Iterable[str], settings: Settings) -> str:
    """The zone of a feed that is known only by its messages."""
    return settings_of(feed, settings).feed.timezone or _timezone(tuple(streams))


def _timezone(streams: tuple[str, ...]) -> str:
    return SETTLEMENT_ZONE if any(map(NESO_COLUMN.fullmatch, streams)) else "UTC"


def _seasonality(profile: str, period: int) -> Seasonality:
    # With seasons paper needs 40 days, which is too long to wait for a feed that ticks in seconds.
    return "week" if profile == "live" or period >= 60 else "none"


def _check_streams(streams: tuple[str, ...]) -> None:
    if not 1 <= len(streams) <= MAX_STREAMS:
        raise SettingsError(f"a feed takes 1 to {MAX_STREAMS} streams, not {len(streams)}")
    for name in streams:
        if not 1 <= len(name) <= MAX_NAME_LENGTH:
            raise SettingsError(
                f"a stream's name takes 1 to {MAX_NAME_LENGTH} characters: {name[:40]!r}"
            )
        if streams.count(name) > 1:
            raise SettingsError(f"feed.streams names {name!r} twice")


def check_timezone(name: str, setting: str) -> None:
    try:
        zone_of(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise SettingsError(
            f"{setting} {name!r} is not an IANA zone such as UTC or America/Chicago, "
            "or an offset such as +05:30"
        ) from None


def _channels(settings: Settings) -> tuple[str, ...]:
    if settings.profile not in CHANNELS:
        raise SettingsError(f"profile {settings.profile!r} is not one of live and paper")
    known, chosen = CHANNELS[settings.profile], settings.feed.channels
    if chosen is None:
        return known
    allowed = (*known, *STAND_INS) if settings.profile == "live" else known
    if not chosen or not set(chosen) <= set(allowed):
        raise SettingsError(
            f"feed.channels for {settings.profile} must be some of {', '.join(known)}"
        )
    return tuple(name for name in allowed if name in chosen)
