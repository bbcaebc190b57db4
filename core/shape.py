"""Checking the settings that shape a feed, and filling in their defaults."""

import re
from zoneinfo import ZoneInfoNotFoundError

from msgspec.structs import asdict, replace

from tracec.core.rows.calendar import DAY, SETTLEMENT_PERIOD, SETTLEMENT_ZONE, zone_of
from tracec.schemas.errors import SettingsError
from tracec.schemas.limits import MAX_NAME_LENGTH, MAX_STREAMS, RANKED_SCORES
from tracec.schemas.policy import CHANNELS as CHANNELS
from tracec.schemas.rows import FREQUENCY_STREAM, NESO_STREAMS
from tracec.schemas.settings import Seasonality, Settings
from tracec.schemas.snapshot import Shape

_DURATION = re.compile(r"P(?:(\d{1,9})D)?(?:T(?:(\d{1,9})H)?(?:(\d{1,9})M)?(?:(\d{1,9})S)?)?")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
_NESO_COLUMN = re.compile(
    r"ND|TSD|ENGLAND_WALES_DEMAND|EMBEDDED_(WIND|SOLAR)_(GENERATION|CAPACITY)|NON_BM_STOR"
    r"|PUMP_STORAGE_PUMPING|SCOTTISH_TRANSFER|FREQ_MAX_ABS_DEV"
    r"|(IFA2?|BRITNED|MOYLE|EAST_WEST|NEMO|NSL|ELECLINK|VIKING|GREENLINK)_FLOW"
)


def shape_of(settings: Settings) -> Shape:
    """The shape that these settings give. Raises SettingsError if they give none."""
    feed = settings.feed
    streams = NESO_STREAMS if feed.streams is None else tuple(feed.streams)
    if feed.frequency and FREQUENCY_STREAM not in streams:
        streams += (FREQUENCY_STREAM,)
    _check_streams(streams)
    period = SETTLEMENT_PERIOD if feed.period is None else parse_period(feed.period)
    neso = any(_NESO_COLUMN.fullmatch(name) for name in streams)
    timezone = feed.timezone or (SETTLEMENT_ZONE if neso else "UTC")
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
        seasonality=feed.seasonality or _seasonality(period),
        reorder_rows=feed.reorder_rows,
        channels=_channels(settings),
        fit_until=feed.fit_until,
    )


def settings_for(shape: Shape, settings: Settings) -> Settings:
    """The settings, changed so that they give this shape."""
    fields = asdict(shape) | {"period": format_period(shape.period)}
    del fields["profile"]
    if shape.channels == CHANNELS[shape.profile]:
        fields["channels"] = None
    feed = replace(settings.feed, frequency=False, **fields)
    return replace(settings, profile=shape.profile, feed=feed)


def check_feed_name(name: str) -> None:
    """Raise SettingsError unless the name can serve as a key, a label and part of an id."""
    if not 1 <= len(name) <= MAX_NAME_LENGTH:
        raise SettingsError(f"a feed's name takes 1 to {MAX_NAME_LENGTH} characters")
    if _CONTROL.search(name):
        raise SettingsError(f"a feed's name must be text without control characters: {name!r}")


def unit_of(stream: str, units: dict[str, str]) -> str:
    """A stream's unit, or "" if none is known."""
    neso = "Hz" if stream == FREQUENCY_STREAM else "MW" if _NESO_COLUMN.fullmatch(stream) else ""
    return units.get(stream, neso)


def parse_period(text: str) -> int:
    """An ISO 8601 duration in seconds.

    >>> parse_period("PT1H30M")
    5400
    """
    match = _DURATION.fullmatch(text.strip().upper())
    parts = zip(match.groups(), (DAY, 3600, 60, 1), strict=True) if match else ()
    seconds = sum(int(count) * unit for count, unit in parts if count)
    if not seconds:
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


def _seasonality(period: int) -> Seasonality:
    # A feed that ticks in seconds wants its first score within hours, not after days of history.
    return "week" if period >= 60 else "none"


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
    if not chosen or not set(chosen) <= set(known):
        raise SettingsError(
            f"feed.channels for {settings.profile} must be some of {', '.join(known)}"
        )
    return tuple(name for name in known if name in chosen)
