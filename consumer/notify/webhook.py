"""A webhook is sent each message of an incident in order, or one message for a group of them."""

import hashlib
from functools import partial

import msgspec

from tracec.consumer.notify import slack
from tracec.consumer.notify.endpoint import Endpoint
from tracec.consumer.notify.links import group_link, incident_link
from tracec.consumer.notify.notifier import Clock, Due
from tracec.consumer.service.secrets import read_secret
from tracec.core.config.shape import check_timezone
from tracec.core.paging.digest import digest_of, last_due
from tracec.core.paging.pacing import Pacer, mark_sent, message_of, next_alone
from tracec.schemas.errors import SettingsError
from tracec.schemas.notify import DEFAULT_ROUTE, Held, Page, Route
from tracec.schemas.settings import Settings


class Webhook:
    batch = 1

    def __init__(self, route: Route, settings: Settings) -> None:
        named = route.name != DEFAULT_ROUTE
        self.name, self.route = "webhook" + f"-{route.name}" * named, route.name
        setting = f"notify.routes.{route.name}.webhook" if named else "notify.webhook"
        url = route.webhook or ""
        if route.webhook_file:
            if url:
                raise SettingsError(f"set {setting} or {setting}_file, not both")
            url = read_secret(route.webhook_file, f"{setting}_file")
        self.endpoint = Endpoint(
            url,
            setting=setting,
            header_files=route.webhook_header_files,
            timeout=settings.notify.timeout,
        )
        self._slack, self._console = route.webhook_format == "slack", settings.notify.console
        self.groups = self._slack if route.webhook_groups is None else route.webhook_groups
        self._pacer = Pacer()
        check_timezone(zone := route.timezone or settings.feed.timezone or "UTC", "notify.timezone")
        self.digest_due = partial(last_due, route.digest or "", zone)
        # A time that cannot be read is an error now, and not at the first digest.
        self.digest_due(0)

    def due(self, pages: list[Page], now: float) -> list[Due]:
        pages = [page for page in pages if not page.held]
        groups = self._pacer.due(pages, now) if self.groups else [[page] for page in pages]
        pending = [each for each in groups if any(page.unsent for page in each)]
        return [Due(each) for each in sorted(pending, key=lambda each: bool(each[0].notices))]

    def prepare(self, page: Page) -> bool:
        return False

    def send(self, pages: list[Page], clock: Clock) -> list[Page]:
        now = clock()
        said = pages[0].unsent[0] if len(pages) == 1 else _fingerprint(pages)
        # A reopened page may send the same message again, so spaces give that a new key.
        self._post(self._body(pages, now), said + b" " * max(page.reopened for page in pages))
        mark_sent(pages, now)
        return pages

    def give_up(self, pages: list[Page], now: float) -> None:
        mark_sent(pages, now)

    def send_digest(self, alerts: list[Held], at: float) -> None:
        link = partial(incident_link, self._console) if self._console else None
        digest = digest_of(alerts, self.route, at, link)
        body = slack.digest_body(digest) if self._slack else msgspec.json.encode(digest)
        self._post(body, msgspec.json.encode([at, digest.incidents]))

    def _post(self, body: bytes, said: bytes) -> None:
        """`said` is what the idempotency key is made from, so it is the same in each retry."""
        # An incident may pass between two routes that share an address, and needs a key on each.
        route = self.route.encode() * (self.route != DEFAULT_ROUTE)
        key = hashlib.sha256(route + said).hexdigest()[:32]
        self.endpoint.request(body=body, headers={"Idempotency-Key": key})

    def _body(self, pages: list[Page], now: float) -> bytes:
        if not (self._slack or self.groups):
            return self._with_link(pages[0].unsent[0], pages[0].id)
        alone = next_alone(pages)
        group = message_of(pages, now)
        worst = group.worst[0].id
        if not self._slack:
            return self._with_link(msgspec.json.encode(group), worst)
        links = self._links(worst)
        if not alone:
            return slack.group_body(group, links)
        # An incident may get worse before it alerts, but its page is new all the same.
        return slack.incident_body(msgspec.structs.replace(alone, state=group.state), links[:1])

    def _with_link(self, message: bytes, incident: str) -> bytes:
        if not self._console:
            return message
        # As raw fields, so that those of a newer `run` go through as they are.
        fields = msgspec.json.decode(message, type=dict[str, msgspec.Raw])
        return msgspec.json.encode({**fields, "link": incident_link(self._console, incident)})

    def _links(self, incident: str) -> list[str]:
        """To the incident and to its group, if there is a console."""
        console = self._console
        return [incident_link(console, incident), group_link(console, incident)] if console else []


def _fingerprint(pages: list[Page]) -> bytes:
    """What makes a group's message the same as before, though its time and gravity have moved."""
    facts = [(p.id, len(p.notices), p.latest.severity, bool(p.resolved)) for p in pages]
    return msgspec.json.encode(facts)
