"""Which feeds the clock has something to say to: those that are overdue, or gone for good."""

from collections.abc import Mapping

from tracec.consumer.partition import Partition, period_of
from tracec.consumer.rhythm import SLACK, patience
from tracec.consumer.store import StoredFeed
from tracec.consumer.watch import Horizon
from tracec.schemas.rows import Tick
from tracec.schemas.service import ConsumerSettings
from tracec.schemas.store import RetireOrder

# After a break, producers get their usual time to come back, but no more than this. Otherwise a
# restart each day would hide the silence of a daily feed for ever.
LONGEST_GRACE = 300.0


def ticks_due(partition: Partition, horizon: Horizon) -> dict[str, Tick | None]:
    """The ticks to hand out now. The feeds' rhythms note them, so they must be handed out."""
    settings, now = partition.settings.consumer, horizon.read_to
    soonest = min(filter(None, (SLACK, settings.silence_after, settings.retire_after)))
    ticks: dict[str, Tick | None] = {}
    for name, stored in partition.feeds.items():
        rhythm = stored.rhythm
        if now - rhythm.last < soonest:
            continue
        if not rhythm.last:
            # Imported, or from format 1: its time to retire starts now.
            if settings.retire_after:
                rhythm.last, ticks[name] = now, None
        elif settings.retire_after and _is_past(stored, settings.retire_after, horizon):
            ticks[name] = Tick("retired", int(now))
        elif _is_overdue(stored, settings, horizon):
            mutes = stored.feed.judge.policy.mutes
            muted = sum(each.start.timestamp() <= int(now) < each.end.timestamp() for each in mutes)
            # It is told again when maintenance begins or ends, since that changes what is due.
            if rhythm.told != muted:
                rhythm.told, ticks[name] = muted, Tick("overdue", int(now))
    return ticks


def retirements(
    partition: Partition, orders: Mapping[int, tuple[str, RetireOrder]], offset: int, now: float
) -> dict[str, Tick | None]:
    """Obey the orders, given by their own offsets, that came before the input's `offset`."""
    ticks: dict[str, Tick | None] = {}
    for place, (name, order) in orders.items():
        if place < partition.obeyed:
            continue
        if any(offset < end for end in order.ends[partition.number : partition.number + 1]):
            break
        partition.obeyed = place + 1
        if name in partition.feeds:
            ticks[name] = Tick("retired", int(now))
    return ticks


def _is_overdue(stored: StoredFeed, settings: ConsumerSettings, horizon: Horizon) -> bool:
    feed = stored.feed
    allowed = patience(stored.rhythm, period_of(feed), settings.silence_after)
    return feed.shape.profile == "live" and _is_past(stored, allowed, horizon)


def _is_past(stored: StoredFeed, allowed: float, horizon: Horizon) -> bool:
    graced = horizon.since + min(allowed, LONGEST_GRACE)
    return horizon.read_to > max(stored.rhythm.last + allowed, graced)
