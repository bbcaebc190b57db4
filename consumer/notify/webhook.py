"""A webhook is sent each message of an incident, in order."""

import hashlib
import html
from datetime import UTC, datetime

import msgspec

from tracec.consumer.notify.endpoint import Endpoint
from tracec.consumer.service.secrets import read_secret
from tracec.schemas.errors import SettingsError
from tracec.schemas.messages import Incident
from tracec.schemas.notify import NotifySettings, Page

_SLACK_CHARACTERS = 3000
_SLACK_STREAMS = 10


class Webhook:
    name = "webhook"
    batch = 1

    def __init__(self, settings: NotifySettings) -> None:
        url = settings.webhook or ""
        if settings.webhook_file:
            if url:
                raise SettingsError("set notify.webhook or notify.webhook_file, not both")
            url = read_secret(settings.webhook_file, "notify.webhook_file")
        self.endpoint = Endpoint(
            url,
            setting="notify.webhook",
            header_files=settings.webhook_header_files,
            timeout=settings.timeout,
        )
        self._slack = settings.webhook_format == "slack"

    def is_due(self, page: Page, now: float) -> bool:
        return bool(page.unsent)

    def send(self, pages: list[Page], now: float) -> list[Page]:
        (page,) = pages
        message = page.unsent[0]
        body = slack_body(msgspec.json.decode(message, type=Incident)) if self._slack else message
        key = hashlib.sha256(message).hexdigest()[:32]
        self.endpoint.request(body=body, headers={"Idempotency-Key": key})
        del page.unsent[0]
        return pages

    def give_up(self, page: Page) -> None:
        del page.unsent[0]


def slack_body(incident: Incident) -> bytes:
    """Plain text, in which a feed's name can mention nobody and style nothing."""
    heading = {
        "opened": incident.severity.upper(),
        "worse": f"WORSE, {incident.severity.upper()}",
        "resolved": f"RESOLVED ({incident.resolution})" if incident.resolution else "RESOLVED",
    }[incident.state]
    span = f"Since {_clock(incident.start)}"
    if incident.end:
        span = f"From {_clock(incident.start)} to {_clock(incident.end)}"
    streams = ", ".join(incident.streams[:_SLACK_STREAMS])
    if (more := len(incident.streams) - _SLACK_STREAMS) > 0:
        streams += f" and {more} more"
    lines = [f"{heading} {incident.feed}: {incident.summary}", span]
    lines += [f"Streams: {streams}"] if streams else []
    text = "\n".join([*lines, f"Incident {incident.id}"])[:_SLACK_CHARACTERS]
    plain = {"mrkdwn": False, "unfurl_links": False, "unfurl_media": False}
    return msgspec.json.encode({"text": html.escape(text, quote=False), **plain})


def _clock(time: datetime) -> str:
    return f"{time.astimezone(UTC):%Y-%m-%d %H:%M:%S} UTC"
