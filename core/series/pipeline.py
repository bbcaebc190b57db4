"""The one way from a record, or from decoded samples, to rows. It does no I/O.

>>> pipeline = Pipeline(IngestSettings())
>>> pipeline.record(SourceRecord(b"kiln,host=kiln-7 temp_c=61.5 1797724800")).rows
[('kiln-7', 1797724800, {'kiln.temp_c': 61.5})]
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

from tracec.core.alerts.evidence import reject_message
from tracec.core.formats import confluent
from tracec.core.formats.sample import Sample
from tracec.core.rows.decode import excerpt
from tracec.core.series.bounds import Excess, Roster
from tracec.core.series.reader import Read, Reader, SourceRecord
from tracec.schemas.ingest import IngestSettings
from tracec.schemas.messages import Reject
from tracec.schemas.rows import TIME_COLUMN, BadRow, Reason


class Outcome(NamedTuple):
    # Each is a feed, a time and values.
    rows: list[tuple[str, float, dict[str, float]]]
    reject: Reject | None
    excesses: list[Excess]

    def documents(self) -> list[tuple[str, dict[str, Any]]]:
        """The records for `run`, each with its feed."""
        return [(feed, {TIME_COLUMN: time, **values}) for feed, time, values in self.rows]


class Pipeline:
    """Give it each feed's records in time order. All that it remembers is in `roster`."""

    def __init__(
        self,
        settings: IngestSettings,
        schemas: confluent.Schemas = confluent.no_registry,
        roster: Roster | None = None,
    ) -> None:
        self.reader = Reader(settings, schemas)
        self.roster = roster or Roster(settings, {})

    def record(self, record: Any) -> Outcome:
        """Takes a SourceRecord, or one of Kafka's."""
        return self.pass_on(self.reader.read(record))

    def samples(self, samples: Iterable[Sample], source: str, position: int = 0) -> Outcome:
        """`source` is the feed of a sample that names none. `position` is for a reject."""
        record = SourceRecord(b"", topic=source, offset=position)
        return self.pass_on(self.reader.place(samples, record))

    def pass_on(self, read: Read) -> Outcome:
        return outcome_of(read, self.roster)


def outcome_of(read: Read, roster: Roster) -> Outcome:
    rows, excesses, feed = [], [], read.feed
    for reading in read.readings:
        feeds, excess = roster.admit(reading)
        rows += [(name, reading.time, values) for name, values in feeds.items()]
        if excess:
            excesses.append(excess)
            feed = reading.feed
    if not read.faults and not excesses:
        return Outcome(rows, None, excesses)
    causes = [(fault.reason, fault.detail) for fault in read.faults]
    causes += [(_reason(excess), excess.detail) for excess in excesses]
    reason, detail = causes[0]
    if len(causes) > 1:
        detail += f"; {len(causes) - 1:,} more of the record's parts are left out"
    if rows:
        detail += "; the rest of the record is used"
    record = read.record
    source = f"{record.topic}/{record.partition}"
    printable = detail.encode(errors="backslashreplace").decode()
    bad = BadRow(reason, printable, excerpt(record.value), source, record.offset)
    known = feed if feed in roster.devices else ""
    number = f"{record.topic}.{record.partition}.{record.offset}"
    return Outcome(rows, reject_message(known, number, bad), excesses)


def _reason(excess: Excess) -> Reason:
    return "too_many_feeds" if excess.bound == "max_feeds" else "too_large"
