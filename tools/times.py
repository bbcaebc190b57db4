"""Spans and times, as flags take them."""

import re
from datetime import UTC, datetime, timedelta

from tracec.schemas.errors import SettingsError

_UNITS = {"s": 1, "m": 60, "h": 3600, "d": 86_400, "w": 7 * 86_400}
_PART = r"(\d{1,6}(?:\.\d+)?) ?([smhdw])"


def is_span(text: str) -> bool:
    return bool(re.fullmatch(f"(?:{_PART} ?)+", text))


def shifted(time: datetime, span: str, flag: str, sign: int = 1) -> datetime:
    """
    >>> str(shifted(datetime(2026, 3, 1, tzinfo=UTC), "1d12h", "--for"))
    '2026-03-02 12:00:00+00:00'
    """
    if not is_span(span):
        raise SettingsError(f"{flag} takes a span such as 90m, 2h or 1d12h, not {span!r}")
    seconds = sum(float(count) * _UNITS[unit] for count, unit in re.findall(_PART, span))
    try:
        return time + timedelta(seconds=sign * seconds)
    except OverflowError:
        raise SettingsError(f"{flag} {span} is too long") from None


def instant(text: str, flag: str) -> datetime:
    try:
        if (found := datetime.fromisoformat(text)).tzinfo:
            return found.astimezone(UTC)
    except (ValueError, OverflowError):
        pass
    raise SettingsError(
        f"{flag} takes a time with its offset, such as 2026-03-01T22:00Z or "
        f"2026-03-01T23:00+01:00, not {text!r}"
    )
