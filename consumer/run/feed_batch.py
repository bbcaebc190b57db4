"""One feed's part in a step: what it is given, and what it says."""

from dataclasses import dataclass, field
from typing import Any

import msgspec
from msgspec.structs import replace

from tracec.consumer.run.arrivals import ReadTime, note_arrival
from tracec.consumer.run.capacity import LEAST_WIDTH
from tracec.consumer.run.state.records import RECORD_BYTES
from tracec.consumer.run.state.store import StoredFeed
from tracec.core.feed import Feed
from tracec.core.rejects import cause_of, excerpt
from tracec.core.rows.clock import AHEAD
from tracec.core.rows.decode import Decoder
from tracec.core.times.calendar import DAY
from tracec.schemas.messages import Incident, Output
from tracec.schemas.rows import BadRow, Decoded, Row, Sample, Tick
from tracec.schemas.status import Tally

# In periods. A record this near to the one before it can give no more rows than that.
_NEAR = 16

_encode = msgspec.json.Encoder().encode


@dataclass(slots=True)
class FeedBatch:
    stored: StoredFeed
    records: list[Any] = field(default_factory=list)
    items: list[Decoded] = field(default_factory=list)
    tick: Tick | None = None
    messages: list[Output] = field(default_factory=list)
    # How many of the items the feed has had, and how many records it had used before them all.
    _pushed: int = 0
    _used: int | None = None
    # The time that the items have reached, or None where any item may release many rows.
    _reach: float | None = None
    _period: int = 1
    _width: int = LEAST_WIDTH

    def add(self, record: Any, source: str, at: ReadTime) -> float:
        """Take a record, and give its cost in values.

        It waits for `finish` if that cost can be foreseen. Otherwise it is pushed and measured.
        """
        stored = self.stored
        if self._used is None:
            self._used = used(stored.feed.tally)
            self._look()
        item = decode(stored.feed.decoder, record, source)
        if not isinstance(item, Row | Sample):
            self.items.append(item)
            return 0
        time, reach = item.time, self._reach
        self.items.append(replace(item, seen=_seen(time, record.timestamp / 1000, at)))
        if time > stored.arrivals.row:
            stored.arrivals.row = min(time, at.now)
        if reach is not None and abs(time - reach) <= _NEAR * self._period:
            self._reach = max(time, reach)
            return (self._reach - reach) / self._period * self._width
        before = stored.feed.intake.rows
        self._push()
        self._look()
        return (stored.feed.intake.rows - before) * self._width

    def finish(self, at: ReadTime) -> None:
        feed, arrivals = self.stored.feed, self.stored.arrivals
        self._push()
        # A row for a window that a tick has closed is rejected, but it ends the silence.
        resumed = arrivals.told is not None and any(
            type(each) is Incident and each.kind == "silence" for each in self.messages
        )
        if resumed or used(feed.tally) > (self._used or 0):
            for item in reversed(self.items):
                if isinstance(item, Row | Sample):
                    note_arrival(arrivals, at, item.time, period_of(feed))
                    break

    def give(self, tick: Tick) -> None:
        # A feed that has ended is not missed. It keeps its state for a while, in case it returns.
        ends = tick.event == "overdue" and self.stored.arrivals.ended
        self.tick = Tick("retired", tick.now) if ends else tick
        self.messages += self.stored.feed.tick(self.tick)

    def require_sendable(self) -> None:
        """Or the commit would fail, for every feed in it."""
        if len(_encode(self.messages)) > RECORD_BYTES:
            size = max(len(_encode(each)) for each in self.messages)
            if size > 2 * RECORD_BYTES:
                raise ValueError(f"a message of {size:,} bytes is too large for Kafka")

    def _push(self) -> None:
        if items := self.items[self._pushed :]:
            self.messages += self.stored.feed.push(items)
            self._pushed = len(self.items)

    def _look(self) -> None:
        intake = self.stored.feed.intake
        slot, self._period = intake.order.next_slot, intake.shape.period
        self._width = max(len(intake.shape.streams), LEAST_WIDTH)
        self._reach = None if slot is None or intake.ahead() > _NEAR else (slot - 1) * self._period


def decode(decoder: Decoder, record: Any, source: str) -> Decoded:
    """A decoder has no state, so a fault in it costs only the record."""
    try:
        return decoder.record(record.value, source, record.offset)
    except Exception as error:
        detail = f"tracec failed to read it ({cause_of(error)})"
        return BadRow("bad_value", detail, excerpt(record.value), source, record.offset)


def used(tally: Tally) -> int:
    """How many of a feed's records brought something new."""
    return tally.received - tally.repeated - tally.forecast - sum(tally.rejected.values())


def period_of(feed: Feed) -> int:
    """The shortest that there is, for a feed that has yet to learn its own."""
    return 1 if feed.learning else feed.shape.period


def _seen(time: float, sent: float, at: ReadTime) -> int:
    """The clock for a record. In a backlog, only Kafka's timestamp shows that a row was ahead.

    That is the producer's word, so it counts only if the record can have lain unread since then.
    """
    earliest = at.now - min(at.lateness, 365 * DAY)
    return int(sent if earliest < sent < min(at.now, time - AHEAD) else at.now)
