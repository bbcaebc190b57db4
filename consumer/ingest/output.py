"""What a record becomes: rows within the bounds, and a reject for whatever is left."""

from typing import NamedTuple

from tracec.consumer.ingest.bounds import Excess, Roster
from tracec.consumer.ingest.reader import Read
from tracec.core.alerts.evidence import reject_message
from tracec.core.rows.decode import excerpt
from tracec.schemas.messages import Reject
from tracec.schemas.rows import BadRow, Reason


class Outcome(NamedTuple):
    # Each is a feed, a time and values.
    rows: list[tuple[str, float, dict[str, float]]]
    reject: Reject | None
    excesses: list[Excess]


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
