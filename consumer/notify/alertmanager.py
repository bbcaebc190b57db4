"""Alertmanager is sent each page as it now stands, again and again. Its ways shape this:

- It keeps alerts in memory only, and believes the request that arrives last. So every
  `notify.resend` seconds it is reminded of open pages, and of resolved ones for a while.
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
from msgspec.structs import replace

from tracec.consumer.notify.endpoint import DeliveryError, Endpoint
from tracec.consumer.notify.links import incident_link
from tracec.consumer.notify.notifier import Due
from tracec.schemas.errors import SettingsError
from tracec.schemas.messages import Instant
from tracec.schemas.notify import Page
from tracec.schemas.settings import Settings

ALERT_NAME = "TracecIncident"
LIFETIME = 86_400
# Seconds for which a resolve is repeated, as Prometheus does.
REPEAT_RESOLVED = 900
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
    groups = False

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

    def due(self, pages: list[Page], now: float) -> list[Due]:
        self._sent = sent = {page.id: self._sent.get(page.id, -math.inf) for page in pages}
        changes, reminders = [], []
        for page in pages:
            turned = (
                page.fired is not None and not page.heard and now >= page.fired + self._linger()
            )
            ends = page.resolved and not page.done and (page.heard or turned)
            if page.fired is None or page.has_change or ends:
                changes.append(page)
            elif turned or not 0 <= now - sent[page.id] < self._settings.resend:
                reminders.append(page)
        changes.sort(key=lambda page: page.fired is not None)
        reminders.sort(key=lambda page: sent[page.id])
        return [Due([page]) for page in changes] + [Due([page], True) for page in reminders]

    def send(self, pages: list[Page], now: float) -> list[Page]:
        self._ask_status()
        advanced = [self._advanced(page, now) for page in pages]
        alerts = [self._alert(page, now) for page in advanced]
        self.endpoint.request("/api/v2/alerts", msgspec.json.encode(alerts))
        changed = []
        for page, after in zip(pages, advanced, strict=True):
            if page != after:
                page.fired, page.heard, page.unsent = after.fired, after.heard, after.unsent
                page.labels, page.repeat_until = after.labels, after.repeat_until
                changed.append(page)
            self._sent[page.id] = now
        return changed

    def give_up(self, pages: list[Page], now: float) -> None:
        for page in pages:
            page.unsent, page.repeat_until = [], None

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
        until = self._repeat_until(page, now) if page.resolved and heard else None
        return replace(
            page, labels=labels, fired=fired, heard=heard, unsent=unsent, repeat_until=until
        )

    def _repeat_until(self, page: Page, now: float) -> float | None:
        """A resolve is repeated until one run of Alertmanager has had it for long enough."""
        until = page.repeat_until
        if until is None or self._started - _SKEW > until - REPEAT_RESOLVED:
            return now + REPEAT_RESOLVED
        return until if now < until else None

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
        alert: dict[str, Any] = {"labels": page.labels, "annotations": notes, **times}
        if console := self._settings.console:
            notes["link"] = alert["generatorURL"] = incident_link(console, page.id)
        return alert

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
