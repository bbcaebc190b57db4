"""What one transaction of `ingest` writes, whatever the source."""

from collections.abc import Sequence

import msgspec

from tracec.consumer.ingest import store
from tracec.consumer.kafka.transaction import Record
from tracec.core.reading.bounds import Roster
from tracec.core.reading.pipeline import Outcome
from tracec.schemas.settings import Settings

_encode = msgspec.json.Encoder().encode


def records_of(settings: Settings, outcomes: Sequence[Outcome], roster: Roster) -> list[Record]:
    """Their rows and rejects, and what the roster has come to remember since the last call."""
    topics = settings.topics
    # Streams that a change of settings has released do not wait for a record.
    released = Outcome([], None, [], roster.take_released())
    records = [
        Record(topics.rows, feed.encode(), _encode(document))
        for outcome in (released, *outcomes)
        for feed, document in outcome.documents()
    ]
    records += [
        Record(topics.rejects, each.reject.feed.encode() or None, _encode(each.reject))
        for each in outcomes
        if each.reject
    ]
    return [*records, *store.changes(settings, roster)]
