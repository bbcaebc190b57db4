"""Sending a webhook its digests. Each one's contents are stored first, so a retry is the same."""

import structlog

from tracec.consumer.notify.endpoint import DeliveryError
from tracec.consumer.notify.metrics import Counts
from tracec.consumer.notify.notifier import LONGEST_REFUSED_PAUSE, REFUSALS, pause
from tracec.consumer.notify.webhook import Webhook
from tracec.core.paging.triage import Triage

log = structlog.get_logger()


class Digests:
    def __init__(self, webhook: Webhook, counts: Counts) -> None:
        self._webhook, self._counts = webhook, counts
        self._tries, self._refusals, self._next_try = 0, 0, 0.0

    def seal(self, triage: Triage, now: float) -> None:
        triage.seal(self._webhook.digest_due(now))

    def deliver(self, triage: Triage, now: float) -> None:
        """Send the oldest digest that is sealed, if it is time to try."""
        at = min((each.digest for each in triage.held.values() if each.digest), default=None)
        if at is None or now < self._next_try:
            return
        alerts = [each for each in triage.held.values() if each.digest == at]
        facts = {"receiver": self._webhook.name, "digest": at, "alerts": len(alerts)}
        try:
            self._webhook.send_digest(alerts, at)
        except DeliveryError as error:
            self._counts.failures += 1
            self._tries, self._refusals = self._tries + 1, self._refusals + error.refused
            self._next_try = now + max(pause(self._tries, LONGEST_REFUSED_PAUSE), error.wait)
            log.warning("delivery failed", cause=str(error), **facts)
            if self._refusals < REFUSALS:
                return
            self._counts.dropped += 1
            log.error("gave up on a message", ids=[each.id for each in alerts], **facts)
        else:
            self._counts.digests += 1
            log.info("delivered a digest", **facts)
        self._tries = self._refusals = 0
        triage.drop_held([each.id for each in alerts])
