"""Which feeds are due a tick: those that are overdue, gone for good, or newly judged."""

import math
from collections.abc import Iterable, Iterator

from tracec.consumer.run.arrivals import SLACK, silence_limit
from tracec.consumer.run.endings import Endings
from tracec.consumer.run.feed_batch import period_of
from tracec.consumer.run.partition import Partition
from tracec.consumer.run.state.store import StoredFeed
from tracec.consumer.run.watermarks import Watermark
from tracec.core.times.calendar import DAY
from tracec.schemas.rows import Tick
from tracec.schemas.service import ConsumerSettings
from tracec.schemas.store import RetireOrder

# After a break, producers get their usual time to come back, but no more than this. Otherwise a
# restart each day would hide the silence of a daily feed for ever.
LONGEST_GRACE = 300.0
# A silence grows graver with its length, so its feed is told each time it has grown by this factor.
GROWTH = 1.5
# How long a feed that has ended keeps its state.
KEPT_AFTER_END = DAY
# About what an overdue feed writes: a window, an alert, an incident and a journal entry.
RECORDS_PER_TICK = 4

# Feeds and their ticks. Each is noted as given when it is drawn, so draw only what will be.
Due = Iterator[tuple[str, Tick | None]]


def ticks_due(partition: Partition, watermark: Watermark, fleet: Iterable[Partition]) -> Due:
    """`fleet` has all the partitions of this process, where a feed's successor may be."""
    settings, now = partition.settings.consumer, watermark.read_to
    everyone = (stored for each in fleet for stored in each.feeds.values())
    endings = Endings(
        everyone, lambda stored: now - stored.arrivals.last > _silence_limit(stored, settings)
    )
    soonest = min(filter(None, (SLACK, settings.silence_after, settings.retire_after)))
    for name, stored in partition.feeds.items():
        arrivals = stored.arrivals
        if now - arrivals.last < soonest:
            continue
        if not arrivals.last:
            # Imported, or from format 1: its time to retire starts now.
            if settings.retire_after:
                arrivals.last = now
                yield name, None
        elif settings.retire_after and _is_past(stored, settings.retire_after, watermark):
            yield name, Tick("retired", int(now))
        elif name in partition.aside or not _is_overdue(stored, settings, watermark):
            continue
        elif arrivals.ended:
            if _is_past(stored, KEPT_AFTER_END, watermark):
                yield name, Tick("retired", int(now))
        else:
            mutes = stored.feed.judge.policy.mutes
            muted = sum(each.start.timestamp() <= int(now) < each.end.timestamp() for each in mutes)
            # It is told again when maintenance begins or ends, since that changes what is due.
            if arrivals.told != muted or now >= arrivals.again:
                arrivals.told = muted
                arrivals.again = arrivals.last + GROWTH * (now - arrivals.last)
                if settings.silence_after is None:
                    arrivals.ended = endings.cause(stored)
                times = (now - arrivals.last) / _silence_limit(stored, settings)
                yield name, Tick("overdue", int(now), round(times, 2))


def retirements(
    partition: Partition, orders: dict[str, tuple[int, RetireOrder]], offset: int, now: float
) -> Due:
    """Obey the orders, each given with its own offset, that came before the input's `offset`."""
    if not orders or next(reversed(orders.values()))[0] < partition.obeyed:
        return
    for name, (place, order) in orders.items():
        if place < partition.obeyed:
            continue
        if any(offset < end for end in order.ends[partition.number : partition.number + 1]):
            break
        partition.obeyed = place + 1
        if name in partition.feeds:
            yield name, Tick("retired", int(now))


def judgements(partition: Partition, now: float) -> Due:
    """A harmless verdict closes its incident at once, since the feed's next row may be far off."""
    while partition.judged:
        name = partition.judged.pop()
        if stored := partition.feeds.get(name):
            judge = stored.feed.judge
            harmless = {each.incident for each in judge.policy.verdicts if each.word == "harmless"}
            if ended := [each.message for each in judge.ledger.open if each.message.id in harmless]:
                if any(each.kind == "silence" for each in ended):
                    # Another tick would open it again.
                    stored.arrivals.again = math.inf
                yield name, Tick("judged", int(now))


def as_many_as_fit(partition: Partition, due: Due, records: int) -> dict[str, Tick | None]:
    """A whole fleet can fall due at once, and one transaction could not hold that."""
    ticks: dict[str, Tick | None] = {}
    for name, tick in due:
        ticks[name] = tick
        records -= RECORDS_PER_TICK
        if tick and tick.event == "retired":
            records -= len(partition.feeds[name].deletions())
        records -= (intake := partition.feeds[name].feed.intake).ahead() // intake.shape.window
        if records <= 0:
            break
    return ticks


def _is_overdue(stored: StoredFeed, settings: ConsumerSettings, watermark: Watermark) -> bool:
    feed = stored.feed
    watched = feed.shape.profile == "live" and not feed.expects_nothing()
    return watched and _is_past(stored, _silence_limit(stored, settings), watermark)


def _silence_limit(stored: StoredFeed, settings: ConsumerSettings) -> float:
    return silence_limit(stored.arrivals, period_of(stored.feed), settings.silence_after)


def _is_past(stored: StoredFeed, allowed: float, watermark: Watermark) -> bool:
    graced = watermark.since + min(allowed, LONGEST_GRACE)
    return watermark.read_to > max(stored.arrivals.last + allowed, graced)
