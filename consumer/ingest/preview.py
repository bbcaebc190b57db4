"""A dry run: how the next records would be read. It joins no group and writes nothing."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from itertools import zip_longest
from typing import Any, NamedTuple

from kafka import TopicPartition

from tracec.consumer.ingest import store
from tracec.consumer.ingest.registry import Registry
from tracec.consumer.ingest.sources import require_sources, start_offsets
from tracec.consumer.kafka import clients, topics
from tracec.consumer.kafka.clients import Client
from tracec.consumer.kafka.reading import polls_until
from tracec.consumer.kafka.workarounds import ask, discard
from tracec.core.reading.bounds import Roster
from tracec.core.reading.formats import recognise
from tracec.core.reading.pipeline import Outcome, Pipeline, outcome_of
from tracec.core.reading.reader import Reader, value_of
from tracec.schemas.prometheus import Cursor
from tracec.schemas.settings import Settings

# A histogram's or a service's row needs the steps around it.
_STEPS = 6


class Preview(NamedTuple):
    source: str
    position: int
    form: str | None
    # Where its feeds' names came from, in words.
    origins: str
    outcome: Outcome


def preview(settings: Settings, count: int, note: Callable[[str], None]) -> Iterator[Preview]:
    if settings.ingest.sources:
        yield from _of_topics(settings, count, note)
    if settings.prometheus.is_set:
        yield from _of_prometheus(settings, note)


def _of_prometheus(settings: Settings, note: Callable[[str], None]) -> Iterator[Preview]:
    """Its latest step. It needs no Kafka."""
    from tracec.consumer.prometheus.source import SOURCE, Source

    source, pipeline, latest = (
        Source(settings.prometheus, None, note),
        Pipeline(settings.ingest),
        None,
    )
    step = source.start().step
    end = source.end(step)
    cursor = Cursor(step=step, time=end - _STEPS * step)
    while cursor.time < end:
        steps, cursor = source.read(cursor, end)
        for at, samples in steps:
            latest = Preview(SOURCE, at, None, "its labels", pipeline.samples(samples, SOURCE, at))
    if latest:
        yield latest
    else:
        note(f"Prometheus has nothing for these queries in the last {_STEPS * step} s")


def _of_topics(settings: Settings, count: int, note: Callable[[str], None]) -> Iterator[Preview]:
    """Up to `count` records, from each partition in turn."""
    reader = Reader(settings.ingest, Registry(settings.ingest).decoder)
    with clients.administering(settings.kafka) as admin:
        partitions = require_sources(admin, settings)
        unread = start_offsets(admin, settings, _committed(admin, settings, partitions))
        records = _first_of(unread, count, settings)
        if not records:
            spans = {each: range(*topics.offset_range(admin, settings, each)) for each in unread}
            records = _first_of({at: span[-count:] for at, span in spans.items()}, count, settings)
            note("nothing is unread, so these are past records" if records else "no records yet")
        roster = Roster(settings.ingest, {})
        if topics.describe(admin, settings, store.topic_of(settings)):
            roster = store.load(admin, settings, lambda: None)
        for read in map(reader.read, records):
            record = read.record
            source, form = f"{record.topic}/{record.partition}", recognise(value_of(record) or b"")
            origins = ", ".join(dict.fromkeys(each.origin for each in read.readings))
            yield Preview(source, record.offset, form, origins, outcome_of(read, roster))


def _committed(
    admin: Client, settings: Settings, partitions: list[TopicPartition]
) -> dict[TopicPartition, int | None]:
    group = settings.consumer.group
    found = ask(admin, settings.kafka.timeout, "list_group_offsets", group)[group]
    offsets = {each: mark.offset for each, mark in found.items() if mark.offset >= 0}
    return {each: offsets.get(each) for each in partitions}


def _first_of(spans: dict[TopicPartition, range], count: int, settings: Settings) -> list[Any]:
    batches = []
    with ExitStack() as stack:
        consumer = clients.consumer(settings.kafka, max_poll_records=count, fetch_max_wait_ms=50)
        stack.callback(discard, consumer)
        for partition in [each for each, span in spans.items() if span][:count]:
            consumer.assign([partition])
            consumer.seek(partition, spans[partition].start)
            batch: list[Any] = []
            for records in polls_until(consumer, consumer.end_offsets([partition]), settings):
                batch += records
                if len(batch) >= count:
                    break
            batches.append(batch)
    return [record for turn in zip_longest(*batches) for record in turn if record][:count]
