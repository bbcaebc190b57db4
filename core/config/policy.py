"""From the settings to the policy of one feed, and to the rules of one stream."""

import math
import re
from collections.abc import Iterable
from datetime import date
from fnmatch import fnmatchcase
from typing import Any

import numpy as np
from msgspec import to_builtins

from tracec.core.arrays import Ints
from tracec.core.config import stock
from tracec.core.config.names import covers
from tracec.core.times.holidays import holidays_of
from tracec.schemas.errors import SettingsError
from tracec.schemas.policy import Policy, StreamSettings
from tracec.schemas.rows import FREQUENCY_STREAM
from tracec.schemas.settings import Settings
from tracec.schemas.snapshot import Shape

NESO_COLUMN = re.compile(
    r"ND|TSD|ENGLAND_WALES_DEMAND|EMBEDDED_(WIND|SOLAR)_(GENERATION|CAPACITY)|NON_BM_STOR"
    r"|PUMP_STORAGE_PUMPING|SCOTTISH_TRANSFER|FREQ_MAX_ABS_DEV"
    r"|(IFA2?|BRITNED|MOYLE|EAST_WEST|NEMO|NSL|ELECLINK|VIKING|GREENLINK)_FLOW"
)
_UNSET = {"direction": "both", "pages": True, "sparse": False, "priority": "normal"}
_PERCENT = re.compile(r"%|percent|(?<![a-z])pct(?![a-z])", re.IGNORECASE)
_LEFT = re.compile(r"(?<![a-z])(left|free|avail(able)?|remaining)(?![a-z])", re.IGNORECASE)
# A share of time, which does not fill up.
_BUSY = re.compile(r"cpu|busy|util", re.IGNORECASE)
_WORD_START = re.compile(r"(?<=[a-z])(?=[A-Z])")


def policy_of(feed: str, settings: Settings) -> Policy:
    """`settings` are the feed's own, with any rule for its name applied."""
    given = settings.feed.holidays or ()
    regions = tuple(each for each in given if not each[:1].isdigit())
    for region in regions:
        holidays_of(region, 2000)
    return Policy(
        alerts=settings.alerts,
        streams=settings.feed.stream,
        regions=None if settings.feed.holidays is None else regions,
        holidays=tuple(_day(each) for each in given if each[:1].isdigit()),
        mutes=tuple(mute for mute in settings.mutes if covers(mute.feeds, feed)),
        units=settings.feed.units,
        verdicts=tuple(each for each in settings.verdicts if each.feed == feed),
        stock=settings.profile == "live",
    )


def rules_of(stream: str, policy: Policy) -> StreamSettings:
    """What the patterns that match a stream say of it. A later one wins. Only limits stay None."""
    rules: dict[str, Any] = _UNSET | stock_rules(stream, policy)
    for pattern, said in policy.streams.items():
        if matches(stream, pattern):
            rules |= to_builtins(said)
    return StreamSettings(**rules)


def stock_rules(stream: str, policy: Policy) -> dict[str, Any]:
    facts = ({"direction": "falls"} if is_left(stream) else {}) | stock.facts_of(stream)
    return {key: value for key, value in facts.items() if policy.stock and key != "unit"}


def unit_of(stream: str, policy: Policy) -> str:
    """A stream's unit, or "" if none is known."""
    given = [unit for pattern, unit in policy.units.items() if matches(stream, pattern)]
    if given:
        return policy.units.get(stream, given[-1])
    neso = "Hz" if stream == FREQUENCY_STREAM else "MW" if NESO_COLUMN.fullmatch(stream) else ""
    return str(stock.facts_of(stream).get("unit", neso)) if policy.stock else neso


def full_range(stream: str, policy: Policy) -> float:
    """100 for a percentage, and 0 where it is not known."""
    return 100.0 * bool(_PERCENT.search(f"{stream.partition('{')[0]} {unit_of(stream, policy)}"))


def is_left(stream: str) -> bool:
    """Whether its name says that it is what is left of something.

    >>> is_left("cert_days_left"), is_left("node_memory_MemAvailable_bytes"), is_left("freezer")
    (True, True, False)
    """
    return bool(_LEFT.search(_WORD_START.sub(" ", stream.partition("{")[0])))


def known_limits(stream: str, rules: StreamSettings, policy: Policy) -> tuple[float, float]:
    """What it must stay between: the user's limits, or else those of what it is. NaN is none."""
    left, fills = is_left(stream), full_range(stream, policy) and rules.direction != "falls"
    floor = 0.0 if left and rules.direction != "rises" else math.nan
    ceiling = 100.0 if fills and not (left or _BUSY.search(stream)) else math.nan
    return floor if rules.min is None else rules.min, ceiling if rules.max is None else rules.max


def matches_any(name: str, patterns: Iterable[str]) -> bool:
    return any(matches(name, pattern) for pattern in patterns)


def matches(name: str, pattern: str) -> bool:
    """A name matches itself even if it holds brackets, as a column's unit often does."""
    return name == pattern or fnmatchcase(name, pattern)


def muted_rows(windows: Ints, slot: int, shape: Shape, policy: Policy) -> Ints:
    """By window and stream: whether a mute touches it, and the muted rows of the gap before it.

    `slot` is where the rows before these windows ended.
    """
    muted = np.zeros((len(windows), len(shape.streams), 2), np.int64)
    for mute in policy.mutes:
        starts, ends = windows * shape.window, (windows + 1) * shape.window
        first = int(mute.start.timestamp() // shape.period)
        last = int(-(-mute.end.timestamp() // shape.period))
        streams = [j for j, name in enumerate(shape.streams) if matches(name, mute.streams)]
        muted[:, streams, 0] |= ((starts < last) & (ends > first))[:, None]
        gap = np.minimum(starts, last) - np.maximum(np.append(slot, ends[:-1]), first)
        muted[:, streams, 1] += np.maximum(gap, 0)[:, None]
    return muted


def is_muted(stream: str, seconds: float, policy: Policy) -> bool:
    return any(
        mute.start.timestamp() <= seconds < mute.end.timestamp() and matches(stream, mute.streams)
        for mute in policy.mutes
    )


def _day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise SettingsError(f"feed.holidays: {text!r} is not a date such as 2026-12-25") from None
