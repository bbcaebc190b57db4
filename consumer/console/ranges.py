"""The range of time that an address asks for: `range=7d`, or `from` and `to`."""

from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from tracec.schemas.errors import SettingsError

PRESETS = {
    "1h": timedelta(hours=1),
    "6h": timedelta(hours=6),
    "24h": timedelta(days=1),
    "7d": timedelta(days=7),
    "28d": timedelta(days=28),
}
USUAL = "24h"


class Range(NamedTuple):
    start: datetime
    end: datetime
    # Empty unless it ends now, and moves with the clock.
    preset: str = ""

    def meets(self, start: datetime, end: datetime | None) -> bool:
        return start < self.end and (end is None or end >= self.start)

    def widened(self, times: float) -> "Range":
        """About its middle."""
        margin = (self.end - self.start) * (times - 1) / 2
        return Range(self.start - margin, self.end + margin)

    @property
    def query(self) -> dict[str, object]:
        if self.preset:
            return {"range": self.preset}
        return {"from": stamp(self.start), "to": stamp(self.end)}


def stamp(time: datetime) -> str:
    return f"{time.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"


def asked(query: Mapping[str, str], now: datetime) -> Range | None:
    """None if the address names no range."""
    if query.get("from"):
        start, end = _time(query["from"]), _time(query["to"]) if query.get("to") else now
        if end <= start:
            raise SettingsError("The range of time must end after it starts.")
        return Range(start, end)
    if not (name := query.get("range")):
        return None
    if name not in PRESETS:
        raise SettingsError(f"The range is one of {', '.join(PRESETS)}.")
    return preset(name, now)


def preset(name: str, now: datetime) -> Range:
    return Range(now - PRESETS[name], now, name)


def _time(text: str) -> datetime:
    """With no offset it is UTC, which is what the form asks for when there are no scripts."""
    try:
        time = datetime.fromisoformat(text)
    except ValueError:
        time = None
    if time is None or not 1800 < time.year < 2300:
        raise SettingsError("A range takes times such as 2026-03-01T09:00Z.")
    return time.replace(tzinfo=time.tzinfo or UTC)
