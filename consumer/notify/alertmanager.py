"""Alertmanager is sent each page as it now stands, again and again. Its ways shape this:

- It keeps alerts in memory only. So open pages are sent again every `notify.resend` seconds.
- It ends an alert that is not renewed. So each is sent with a day to live, or a stop of `notify`
  would look like a recovery.
- An alert is its labels. So those stay as they first were, and what changes is an annotation.
- It tells nobody of an alert that ends before its group's next turn. So a page fires for at
  least that long: it lingers, and is then `heard`.
- It does not wait to group an alert that started long ago, as every incident did. So until a page
  is heard, it starts when it was sent.
"""

import math
import re
from datetime import UTC, datetime
from typing import Any

import msgspec

from tracec.consumer.notify.endpoint import DeliveryError, Endpoint
from tracec.schemas.errors import SettingsError
from tracec.schemas.messages import Instant
from tracec.schemas.notify import Page
from tracec.schemas.settings import Settings

ALERT_NAME = "TracecIncident"
LIFETIME = 86_400
# An end must be in Alertmanager's past, whose clock may be behind ours.
_SKEW = 10
# Alertmanager's own defaults.
_TIMERS = {"group_wait": 30.0, "group_interval": 300.0}
_UNITS = {"ms": 0.001, "s": 1, "m": 60, "h": 3600, "d": 86_400, "w": 604_800, "y": 31_536_000}
_LONGEST_TURN, _MARGIN = 900, 2
_OWN_LABELS = {"incident", "feed", "stream", "kind"}


class _Config(msgspec.Struct):
    original: str


class _Status(msgspec.Struct):
    config: _Config
    uptime: Instant


class Alertmanager:
    batch = 64

    def __init__(self, name: str, url: str, settings: Settings) -> None:
        self.name, self._settings = name, settings.notify
        self.endpoint = Endpoint(
            url,
            setting="notify.alertmanager",
            header_files=settings.notify.alertmanager_header_files,
            timeout=settings.notify.timeout,
        )
        for label in settings.notify.labels:
            if label in _OWN_LABELS:
                raise SettingsError(f"notify.labels cannot set {label}: tracec sets that itself")
            if not re.fullmatch(r"[A-Za-z_]\w*", label, re.ASCII):
                raise SettingsError(f"notify.labels: {label!r} must be letters, digits and '_'")
        self._common = {"alertname": ALERT_NAME, "deployment": settings.consumer.group}
        # Until it says otherwise: the time that it takes to notify, and when it started.
        self._turn, self._started = _TIMERS["group_wait"], -math.inf
        self._sent: dict[str, float] = {}

    def is_due(self, page: Page, now: float) -> bool:
        if page.fired is None or len(page.unsent) > (page.resolved is not None):
            return True
        if page.resolved if page.heard else now >= page.fired + self._linger():
            return True
        return not 0 <= now - self._sent.get(page.id, -math.inf) < self._settings.resend

    def send(self, pages: list[Page], now: float) -> list[Page]:
        self._ask_status()
        advanced = [self._advanced(page, now) for page in pages]
        alerts = [self._alert(page, now) for page in advanced]
        self.endpoint.request("/api/v2/alerts", msgspec.json.encode(alerts))
        changed = []
        for page, after in zip(pages, advanced, strict=True):
            if page != after:
                page.fired, page.heard, page.unsent = after.fired, after.heard, after.unsent
                page.labels = after.labels
                changed.append(page)
            self._sent[page.id] = now
            if page.done:
                del self._sent[page.id]
        return changed

    def give_up(self, page: Page) -> None:
        # An open page stays due, and is tried for as long as it is open.
        page.unsent = []

    def _advanced(self, page: Page, now: float) -> Page:
        """The page as it will be once Alertmanager has taken it."""
        fired, heard, labels = page.fired, page.heard, page.labels
        if fired is None:
            # Kept with the page, so that a change of settings leaves open pages as they are.
            labels = self._common | labels | self._settings.labels
        if fired is None or (not heard and self._started > fired):
            fired = now
        else:
            heard = heard or now >= fired + self._linger()
        unsent = page.unsent[-1:] if page.resolved and not heard else []
        return msgspec.structs.replace(page, labels=labels, fired=fired, heard=heard, unsent=unsent)

    def _alert(self, page: Page, now: float) -> dict[str, Any]:
        latest, resolved = page.latest, page.resolved
        notes = {
            "summary": latest.summary,
            "severity": latest.severity,
            "streams": ", ".join(latest.streams),
            "start": _stamp(latest.start.timestamp()),
        }
        start, end = page.fired or now, now + LIFETIME
        if resolved:
            ended = (resolved.end or resolved.at).timestamp()
            notes |= {"end": _stamp(ended), "resolution": resolved.summary}
            if page.heard:
                end = min(ended, now - _SKEW)
        if page.heard:
            start = min(start, end, latest.start.timestamp())
        times = {"startsAt": _stamp(start), "endsAt": _stamp(end)}
        return {"labels": page.labels, "annotations": notes, **times}

    def _linger(self) -> float:
        return self._turn + _MARGIN if self._settings.linger is None else self._settings.linger

    def _ask_status(self) -> None:
        try:
            status = msgspec.json.decode(self.endpoint.request("/api/v2/status"), type=_Status)
        except DeliveryError as error:
            # A proxy may let only alerts through.
            if not error.seen:
                raise
        except (ValueError, RecursionError):
            pass
        else:
            self._turn = longest_turn(status.config.original)
            self._started = status.uptime.timestamp()


def longest_turn(config: str) -> float:
    r"""The longest that any route makes an alert wait, from the YAML that Alertmanager prints.

    >>> longest_turn("route:\n  group_wait: 1m30s\n  group_interval: 10s\n")
    90.0
    >>> longest_turn("route:\n  routes:\n  - group_interval: 10s\n")
    300.0
    """
    seconds = [usual for name, usual in _TIMERS.items() if f"\n  {name}:" not in config]
    for text in re.findall(r"^[ -]+group_(?:wait|interval): (\w+)$", config, re.MULTILINE):
        parts = re.findall(r"(\d+)(ms|[smhdwy])", text)
        seconds.append(sum(float(count) * _UNITS[unit] for count, unit in parts))
    return min(max(seconds, default=0.0), _LONGEST_TURN)


def _stamp(seconds: float) -> str:
    text = datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds")
    return text.replace(".000", "").replace("+00:00", "Z")
