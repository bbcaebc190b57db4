"""Durations and times, as flags take them. The core is loaded late, to keep --help quick."""

from datetime import UTC, datetime, timedelta

from tracec.schemas.errors import SettingsError


def shifted(time: datetime, span: str, flag: str, sign: int = 1) -> datetime:
    """
    >>> str(shifted(datetime(2026, 3, 1, tzinfo=UTC), "1d12h", "--for"))
    '2026-03-02 12:00:00+00:00'
    """
    from tracec.core.times.durations import parse_duration

    if (seconds := parse_duration(span)) is None:
        raise SettingsError(f"{flag} takes a span such as 90m, 2h or 1d12h, not {span!r}")
    try:
        return time + timedelta(seconds=sign * seconds)
    except OverflowError:
        raise SettingsError(f"{flag} {span} is too long") from None


def instant(text: str, flag: str) -> datetime:
    from tracec.core.times.parsing import parse_datetime

    try:
        return parse_datetime(text).astimezone(UTC)
    except (ValueError, OverflowError):
        raise SettingsError(
            f"{flag} takes a time with its offset, such as 2026-03-01T22:00Z or "
            f"2026-03-01T23:00+01:00, not {text!r}"
        ) from None
