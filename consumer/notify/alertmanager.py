"""The Alertmanager receiver. It is sent each page's present state, again and again, because:

- Alertmanager keeps alerts in memory only, and believes the request that arrives last. So every
  `notify.resend` seconds it is reminded of open pages, and of resolved ones for a while.
- It ends an alert that is not renewed. So each is sent with a day to live, or a stop of `notify`
  would look like a recovery.
- It identifies an alert by its labels. So an incident that becomes critical, or a page, is a
  further alert beside the first, and all end together. What else changes is an annotation.
- It tells nobody of an alert that ends before its group's next flush. So a page fires for at least
  that long (`notify.linger`), after which it is marked `heard`.
- It does not wait to group an alert that started long ago, as every incident did. So until a page
  is heard, its start is the time at which it was sent.
"""

import math
import re
from datetime import UTC, datetime
from typing import Any

import msgspec
import structlog
from msgspec.structs import replace

from tracec.consumer.notify.alertmanager_config import ALERT_NAME, TIMERS, longest_wait, warnings
from tracec.consumer.notify.endpoint import DeliveryError, Endpoint
from tracec.consumer.notify.links import incident_link
from tracec.consumer.notify.notifier import Clock, Due
from tracec.schemas.errors import SettingsError
from tracec.schemas.messages import Instant
from tracec.schemas.notify import DEFAULT_ROUTE, Page, Route
from tracec.schemas.settings import Settings

LIFETIME = 86_400
# Seconds for which a resolve is repeated, as Prometheus does.
REPEAT_RESOLVED = 900
# An end must be in Alertmanager's past, whose clock may be behind ours.
_SKEW = 10
_MARGIN = 2
_OWN_LABELS = {"incident", "feed", "stream", "kind"}
# The changes of a label that call for a further alert.
_RISES = {"severity": ("warning", "critical"), "page": ("false", "true")}

log = structlog.get_logger()


class _Config(msgspec.Struct):
    original: str


class _Status(msgspec.Struct):
    config: _Config
    uptime: Instant


class Alertmanager:
    batch = 64
    groups = False

    def __init__(self, name: str, url: str, routes: list[Route], settings: Settings) -> None:
        self.name, self._settings = name, settings.notify
        self.endpoint = Endpoint(
            url,
            setting="notify.alertmanager",
            header_files=settings.notify.alertmanager_header_files,
            timeout=settings.notify.timeout,
        )
        self._labels = {each.name: each.labels for each in routes}
        self._budgeted = any(each.pages_per_week is not None for each in routes)
        for label in {name for each in routes for name in each.labels}:
            if label in _OWN_LABELS or (label == "page" and self._budgeted):
                raise SettingsError(f"notify.labels cannot set {label}: tracec sets that itself")
            if not re.fullmatch(r"[A-Za-z_]\w*", label, re.ASCII):
                raise SettingsError(f"notify.labels: {label!r} must be letters, digits and '_'")
        self._common = {"alertname": ALERT_NAME, "deployment": settings.consumer.group}
        # How long Alertmanager takes to notify, and when it started. Its status updates both.
        self._wait, self._started = TIMERS["group_wait"], -math.inf
        self._config = ""
        self._sent: dict[str, float] = {}

    def due(self, pages: list[Page], now: float) -> list[Due]:
        self._sent = sent = {page.id: self._sent.get(page.id, -math.inf) for page in pages}
        changes, reminders = [], []
        for page in pages:
            lingered = (
                page.fired is not None and not page.heard and now >= page.fired + self._linger()
            )
            ends = page.resolved and not page.done and (page.heard or lingered)
            if page.fired is None or page.has_change or ends:
                changes.append(page)
            elif lingered or not 0 <= now - sent[page.id] < self._settings.resend:
                reminders.append(page)
        changes.sort(key=lambda page: page.fired is not None)
        reminders.sort(key=lambda page: sent[page.id])
        return [Due([page]) for page in changes] + [Due([page], True) for page in reminders]

    def prepare(self, page: Page) -> bool:
        """Choose its labels. Once chosen they stay, even if the settings change."""
        # Format 1 stored some of the labels before it had chosen the rest.
        chosen = "alertname" in page.labels
        if chosen and not page.has_change:
            return False
        latest = page.latest
        facts = {
            "incident": latest.id,
            "feed": latest.feed,
            # Alertmanager's stock inhibit rule holds alerts apart by this.
            "instance": latest.feed,
            "stream": "".join(latest.streams[:1]),
            "kind": latest.kind,
            "severity": latest.severity,
            "page": str(not page.held).lower(),
        }
        labels = self._common | facts | self._labels.get(page.route, self._labels[DEFAULT_ROUTE])
        if chosen:
            if all((page.labels.get(name), labels[name]) != rise for name, rise in _RISES.items()):
                return False
            page.earlier_labels.append(page.labels)
        page.labels, page.fired, page.heard = labels, None, False
        return True

    def send(self, pages: list[Page], clock: Clock) -> list[Page]:
        self._ask_status()
        now, changed = clock(), []
        advanced = [self._advanced(page, now) for page in pages]
        alerts = [alert for page in advanced for alert in self._alerts(page, now)]
        self.endpoint.request("/api/v2/alerts", msgspec.json.encode(alerts))
        for page, after in zip(pages, advanced, strict=True):
            if page != after:
                # Alertmanager's wait begins when the request arrives, which may have taken long.
                page.fired = page.fired if page.fired == after.fired else clock()
                page.heard, page.unsent = after.heard, after.unsent
                page.repeat_until = after.repeat_until
                changed.append(page)
            self._sent[page.id] = now
        return changed

    def give_up(self, pages: list[Page], now: float) -> None:
        for page in pages:
            page.unsent, page.repeat_until = [], None

    def _advanced(self, page: Page, now: float) -> Page:
        """The page as it will be once Alertmanager has taken it."""
        fired, heard = page.fired, page.heard
        if fired is None or (not heard and self._started > fired):
            fired = now
        else:
            heard = heard or now >= fired + self._linger()
        unsent = page.unsent[-1:] if page.resolved and not heard else []
        until = self._repeat_until(page, now) if page.resolved and heard else None
        return replace(page, fired=fired, heard=heard, unsent=unsent, repeat_until=until)

    def _repeat_until(self, page: Page, now: float) -> float | None:
        """A resolve is repeated until one run of Alertmanager has had it for long enough."""
        until = page.repeat_until
        if until is None or self._started - _SKEW > until - REPEAT_RESOLVED:
            return now + REPEAT_RESOLVED
        return until if now < until else None

    def _alerts(self, page: Page, now: float) -> list[dict[str, Any]]:
        latest, resolved = page.latest, page.resolved
        notes = {
            "summary": latest.summary,
            "severity": latest.severity,
            "gravity": f"{latest.gravity:.1f}",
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
        alert: dict[str, Any] = {"annotations": notes, **times}
        if console := self._settings.console:
            notes["link"] = alert["generatorURL"] = incident_link(console, page.id)
        return [{"labels": each, **alert} for each in (*page.earlier_labels, page.labels)]

    def _linger(self) -> float:
        return self._wait + _MARGIN if self._settings.linger is None else self._settings.linger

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
            self._started = status.uptime.timestamp()
            if (config := status.config.original) != self._config:
                self._config, self._wait = config, longest_wait(config)
                for cause in warnings(config, self._budgeted):
                    log.warning("check Alertmanager's settings", receiver=self.name, cause=cause)


def _stamp(seconds: float) -> str:
    text = datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds")
    return text.replace(".000", "").replace("+00:00", "Z")
