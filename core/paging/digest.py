"""The alerts that did not page, in one message a day or a week.

Alerts are folded into a line for each feed and stream, the gravest first, up to MOST_LINES. The
feeds with the most alerts are each given a setting that would have kept most of those quiet.
`notify.digest` and `notify.timezone` say when a digest is due.
"""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable
from datetime import datetime, time, timedelta
from itertools import count

import msgspec

from tracec.core.alerts.thresholds import alert_threshold
from tracec.core.times.calendar import instant, rfc3339, zone_of
from tracec.schemas.errors import SettingsError
from tracec.schemas.notify import Digest, DigestLine, Held, NoisyFeed

MOST_LINES = 100
MOST_NOISY_FEEDS = 3
# The alerts in one digest that make a feed noisy.
NOISY_ALERTS = 3

_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_WHEN = re.compile(r"(?:([a-z]{3,}) +)?([01]?\d|2[0-3]):([0-5]\d)", re.ASCII)
_MOST_ONCE_IN = 1_000_000


def last_due(when: str, timezone: str, now: float) -> float:
    """The latest time, up to now, at which a digest was due.

    >>> noon = datetime.fromisoformat("2026-03-31T12:00Z").timestamp()
    >>> [rfc3339(int(last_due(when, "Europe/Paris", noon))) for when in ("9:00", "Sat 09:00")]
    ['2026-03-31T07:00:00Z', '2026-03-28T08:00:00Z']
    """
    found = _WHEN.fullmatch(when.strip().lower())
    days = [n for n, name in enumerate(_DAYS) if found and name.startswith(found[1] or "")]
    if not found or not days:
        raise SettingsError(
            f"notify.digest takes a time such as 09:00, or a day too, as in Mon 09:00; not {when!r}"
        )
    zone, clock = zone_of(timezone), time(int(found[2]), int(found[3]))
    today = datetime.fromtimestamp(now, zone).date()
    times = (datetime.combine(today - timedelta(back), clock, zone) for back in count())
    return next(t.timestamp() for t in times if t.weekday() in days and t.timestamp() <= now)


def digest_of(
    held: Iterable[Held], route: str, at: float, link: Callable[[str], str] | None = None
) -> Digest:
    """`link` gives an incident's address."""
    alerts = sorted(held, key=lambda each: (-each.gravity, each.id))
    feeds = _by(alerts, lambda each: each.feed)
    lines = [
        DigestLine(
            feed=repeats[0].feed,
            stream=repeats[0].stream,
            gravity=repeats[0].gravity,
            summary=repeats[0].summary,
            alerts=len(repeats),
            open=any(each.open for each in repeats),
            incident=repeats[0].id,
            link=link(repeats[0].id) if link else None,
        )
        for repeats in _by(alerts, lambda each: (each.feed, each.stream))[:MOST_LINES]
    ]
    noisy = sorted((each for each in feeds if len(each) >= NOISY_ALERTS), key=len, reverse=True)
    return Digest(
        id=f"{route}/digest/{rfc3339(int(at))}",
        route=route,
        at=instant(int(at)),
        summary=f"{_counted(len(alerts), 'alert')} in {_counted(len(feeds), 'feed')} did not page.",
        lines=lines,
        more=len(alerts) - sum(each.alerts for each in lines),
        noisiest=[
            NoisyFeed(feed=each[0].feed, alerts=len(each), advice=_advice(each))
            for each in noisy[:MOST_NOISY_FEEDS]
        ],
        incidents=[each.id for each in alerts],
    )


def _by(alerts: list[Held], key: Callable[[Held], Hashable]) -> list[list[Held]]:
    found = defaultdict(list)
    for each in alerts:
        found[key(each)].append(each)
    return list(found.values())


def _advice(alerts: list[Held]) -> str:
    """The narrowest setting that covers most of a feed's alerts, as a line of TOML."""
    feed = f"feeds.{_quoted(alerts[0].feed)}"
    moved = Counter(each.stream for each in alerts if each.change)
    for stream, times in moved.most_common(1):
        if 2 * times > len(alerts):
            change = max(each.change for each in alerts if each.stream == stream)
            return f"{feed}.stream.{_quoted(stream)}.min_change = {_just_over(change):g}"
    gravity, days = max(each.gravity for each in alerts), 1.0
    while alert_threshold(days) <= gravity and days < _MOST_ONCE_IN:
        days = _just_over(days)
    return f"{feed}.once_in = {days:.0f}"


def _just_over(value: float) -> float:
    """The next number above it that has two significant digits.

    >>> _just_over(1234), _just_over(0.5)
    (1300.0, 0.51)
    """
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{(math.floor(value / unit + 1e-9) + 1) * unit:.2g}")


def _quoted(name: str) -> str:
    # JSON's strings are TOML's too.
    return msgspec.json.encode(name).decode()


def _counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
