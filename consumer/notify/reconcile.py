"""Making subscribers agree with stored state, when that has changed behind `run`'s back.

State that is damaged or gone cannot say which incidents it had open. The incidents topic can, and
so can the pages topic, for a page that has outlasted its messages.
"""

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import closing, suppress
from datetime import datetime, timedelta

import msgspec
from kafka import errors
from msgspec.structs import replace

from tracec.consumer.kafka import topics
from tracec.consumer.kafka.clients import Client
from tracec.consumer.kafka.compacted import latest_values
from tracec.consumer.kafka.reading import TopicReader
from tracec.consumer.notify.store import pages_topic
from tracec.core.alerts.sentences import ending
from tracec.core.paging.pages import bare
from tracec.schemas.messages import Incident
from tracec.schemas.notify import Page
from tracec.schemas.settings import Settings

UNREADABLE = (
    "warning: the incidents topic cannot be read, so a page whose state is damaged or gone may go "
    "on firing; allow Read on it"
)


def last_told(
    admin: Client, settings: Settings, wanted: Callable[[str], bool]
) -> dict[str, Incident] | None:
    """By id, the last message of each incident of the wanted feeds. None without permission."""
    told: dict[str, Incident] = {}
    with suppress(errors.AuthorizationError):
        told |= {each.id: each for each in _paged(admin, settings) if wanted(each.feed)}
    try:
        return told | {each.id: each for each in _published(admin, settings) if wanted(each.feed)}
    except errors.AuthorizationError:
        return None


def resolves(told: Mapping[str, Incident], kept: Collection[str], now: datetime) -> list[Incident]:
    """The ends of incidents that were last said to be open, but for those that are `kept`."""
    lost = (each for each in told.values() if each.state != "resolved" and each.id not in kept)
    return [_retired(each, now) for each in lost]


def reopening(incident: Incident, told: Incident | None) -> Incident | None:
    """What to publish of an incident that is open in imported state, if anything."""
    if told is None or told.resolution == "retired":
        return incident
    if told.state != "resolved":
        return None
    # Later than its end, or it would pass for a repeat by a feed that reads old rows again.
    return replace(incident, at=max(incident.at, told.at + timedelta(seconds=1)))


def _retired(was: Incident, now: datetime) -> Incident:
    end = max(now, was.start)
    summary = ending("retired", was.kind, was.streams, (end - was.start).total_seconds())
    return replace(was, state="resolved", at=now, end=end, summary=summary, resolution="retired")


def _paged(admin: Client, settings: Settings) -> Iterator[Incident]:
    if topics.describe(admin, settings, topic := pages_topic(settings)):
        for value in latest_values(admin, settings, topic, lambda: None).values():
            with suppress(ValueError, RecursionError):
                page = msgspec.json.decode(value, type=Page)
                yield bare(page.resolved or page.latest)


def _published(admin: Client, settings: Settings) -> Iterator[Incident]:
    partitions = topics.partitions_of(topics.describe(admin, settings, settings.topics.incidents))
    with closing(TopicReader(admin, settings)) as reader:
        for record in reader.records(topics.spans(admin, settings, partitions)):
            with suppress(ValueError, RecursionError):
                yield msgspec.json.decode(record.value or b"", type=Incident)
