"""The incidents topic, which a deployment may lack: it is newer than some deployments' ACLs."""

from contextlib import ExitStack

import structlog

from tracec.consumer.kafka import clients, topics
from tracec.consumer.kafka.workarounds import discard
from tracec.schemas.messages import Incident, Output
from tracec.schemas.settings import Settings

log = structlog.get_logger()


def can_publish(admin: clients.Client, settings: Settings, **facts: object) -> bool:
    """Whether incidents can be written. If not, the log says what is lacking."""
    if lack := topics.lack_for_incidents(admin, settings):
        log.warning("incidents are not published", cause=lack, **facts)
    return not lack


class IncidentTopic:
    """Asks whenever there is an incident, until the answer is yes: a cure needs no restart."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._open = settings, False

    def sift(self, messages: list[Output]) -> list[Output]:
        """Those of the messages that can be written."""
        if self._open:
            return messages
        others: list[Output] = [each for each in messages if type(each) is not Incident]
        if count := len(messages) - len(others):
            with ExitStack() as stack:
                stack.callback(discard, admin := clients.admin(self._settings.kafka))
                self._open = can_publish(admin, self._settings, left_out=count)
        return messages if self._open else others
