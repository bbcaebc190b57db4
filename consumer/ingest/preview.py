"""A dry run: how the next records would be read. It joins no group and writes nothing."""

from collections.abc import Callable, Iterator
from contextlib import closing
from itertools import islice, zip_longest
from typing import Any, NamedTuple

from kafka import TopicPartition

from tracec.consumer.ingest import store
from tracec.consumer.ingest.registry import Registry
from tracec.consumer.ingest.sources import require_sources, start_offsets
from tracec.consumer.kafka import clients, topics
from tracec.consumer.kafka.clients import Client
from tracec.consumer.kafka.reading import Spans, TopicReader
from tracec.consumer.kafka.workarounds import ask
from tracec.core.reading.bounds import Roster
from tracec.core.reading.formats import recognise
from tracec.core.reading.pipeline import Pipeline, ReadOutcome, outcome_of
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
    outcome: ReadOutcome


def preview(settings: Settings, count: int, note: Callable[[str], None]) -> Iterator[Preview]:
    if settings.ingest.sources:
        yield from _of_topics(settings, count, note)
    if settings.prometheus.is_set:
        yield from _of_prometheus(settings, note)


def _of_prometheus(settings: Settings, note: Callable[[str], None]) -> Iterator[Preview]:
    """Its latest step. It needs no Kafka."""
    from tracec.consumer.prometheus.source import SOURCE, Source

    source = Source(settings.prometheus, None, note)
    pipeline, latest = Pipeline(settings.ingest), None
    step = source.start().step
    end = source.end(step)
    for at, samples in source.read_all(Cursor(step=step, time=end - _STEPS * step), end):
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
        records = _first_of(admin, settings, unread, count)
        if not records:
            past = {at: span[-count:] for at, span in topics.spans(admin, settings, unread).items()}
            records = _first_of(admin, settings, past, count)
            note("nothing is unread, so these are past records" if records else "no records yet")
        roster = Roster(settings.ingest, {})
        if topics.describe(admin, settings, store.store_of(settings).topic):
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


def _first_of(admin: Client, settings: Settings, spans: Spans, count: int) -> list[Any]:
    starts = dict([(at, span.start) for at, span in spans.items() if span][:count])
    # Only up to any open transaction, which is not worth waiting for.
    ends = topics.offsets(admin, settings, starts, isolation_level="read_committed")
    with closing(TopicReader(admin, settings)) as reader:
        batches = [
            list(islice(reader.records({at: range(start, ends[at])}), count))
            for at, start in starts.items()
        ]
    return [record for turn in zip_longest(*batches) for record in turn if record][:count]
