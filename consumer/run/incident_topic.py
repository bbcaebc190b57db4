"""The incidents topic: writing to it where a deployment allows that, and finding an incident."""

import time
from collections.abc import Generator
from contextlib import ExitStack, closing, suppress
from datetime import UTC, datetime
from itertools import chain

import msgspec
import structlog
from msgspec.structs import replace

from tracec.consumer.kafka import clients, topics
from tracec.consumer.kafka.reading import ENDLESS, TopicReader
from tracec.consumer.kafka.workarounds import discard, require_delivered, send
from tracec.schemas.errors import SettingsError
from tracec.schemas.messages import Incident
from tracec.schemas.settings import Settings

# A running replica reads the control topic every two seconds or so.
CLOSING_SECONDS = 15.0

log = structlog.get_logger()


def can_publish(admin: clients.Client, settings: Settings, **facts: object) -> bool:
    """The topic is newer than some deployments' ACLs. The log says what is lacking, if anything."""
    if lack := topics.lack_for(admin, settings, settings.topics.incidents):
        log.warning("incidents are not published", cause=lack, **facts)
    return not lack


def latest_message(admin: clients.Client, settings: Settings, name: str) -> Incident | None:
    with closing(_follow(admin, settings, name)) as messages:
        return next(messages)


def see_closed(
    admin: clients.Client, settings: Settings, incident: Incident, seconds: float = CLOSING_SECONDS
) -> bool:
    """After a harmless verdict: wait for `run` to resolve the incident, or else do so for it.

    `run` may be stopped, or have lost the feed's state, and the page must close all the same.
    """
    deadline = time.monotonic() + seconds
    with closing(_follow(admin, settings, incident.id)) as messages:
        for latest in messages:
            if (incident := latest or incident).state == "resolved":
                return True
            if time.monotonic() >= deadline:
                break
    publish_closed(settings, incident)
    return False


def publish_closed(settings: Settings, incident: Incident) -> None:
    now = max(datetime.now(UTC).replace(microsecond=0), incident.at)
    closed = replace(incident, state="resolved", at=now, end=now, resolution="accepted")
    publish(settings, [replace(closed, summary="An operator called it harmless.")])


def publish(settings: Settings, incidents: list[Incident]) -> None:
    """From outside `run`, and keyed as it would."""
    if incidents:
        with ExitStack() as stack:
            stack.callback(discard, producer := clients.producer(settings.kafka))
            topic, encode = settings.topics.incidents, msgspec.json.encode
            sent = [send(producer, topic, encode(each), each.feed.encode()) for each in incidents]
            require_delivered(producer, sent, settings.kafka.timeout)


def stand_in(name: str) -> Incident:
    """What an incident's id tells of it, for one whose messages have expired."""
    feed, _, rest = name.rpartition("/incident/")
    opened, _, kind = rest.partition("/")
    with suppress(ValueError):
        if feed and kind and (at := datetime.fromisoformat(opened)).tzinfo:
            return Incident(
                feed=feed,
                id=name,
                state="opened",
                kind=kind,
                severity="warning",
                start=at,
                end=None,
                at=at,
                streams=[],
                summary="",
                alerted=True,
            )
    raise SettingsError(f"{name!r} is no incident's id, which reads FEED/incident/TIME/KIND")


def _follow(
    admin: clients.Client, settings: Settings, name: str
) -> Generator[Incident | None, None, None]:
    """An incident's latest message: at the topic's present end, and then after each poll."""
    found = topics.require(admin, settings, settings.topics.incidents)
    key = name.rpartition("/incident/")[0].encode(errors="replace")
    spans, latest = topics.spans(admin, settings, topics.partitions_of(found)), None
    to_come = {at: range(span.stop, ENDLESS) for at, span in spans.items()}
    with closing(TopicReader(admin, settings)) as reader:
        for records in chain([reader.records(spans)], reader.polls(to_come)):
            for value in (each.value or b"" for each in records if each.key == key):
                with suppress(ValueError, RecursionError):
                    if (message := msgspec.json.decode(value, type=Incident)).id == name:
                        latest = message
            yield latest
