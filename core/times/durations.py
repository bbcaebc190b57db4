"""Reading lengths of time, as ISO 8601 writes them (PT1H30M) and as Prometheus does (1h30m)."""

import re

from tracec.core.times.calendar import DAY

_SECONDS = {"ms": 0.001, "s": 1, "m": 60, "h": 3600, "d": DAY, "w": 7 * DAY, "y": 365 * DAY}
_PART = re.compile(r"(\d{1,9}(?:\.\d+)?) ?(ms|[smhdwy]) ?")
# Months vary in length, so M is allowed only after T, where it means minutes.
_ISO = re.compile(r"P(\d{1,9}D)?(?:T(\d{1,9}H)?(\d{1,9}M)?(\d{1,9}S)?)?", re.IGNORECASE)


def parse_duration(text: str) -> float | None:
    """In seconds, or None if the text is no duration.

    >>> [parse_duration(text) for text in ("PT1H30M", "1h30m", "1.5h", "0", "P1M", "90")]
    [5400.0, 5400.0, 5400.0, 0.0, None, None]
    """
    text = text.strip()
    if iso := _ISO.fullmatch(text):
        text = "".join(iso.groups("")).lower()
    if text != "0" and (not text or _PART.sub("", text)):
        return None
    return sum((float(count) * _SECONDS[unit] for count, unit in _PART.findall(text)), 0.0)
