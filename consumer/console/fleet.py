"""All that the console knows, and how each topic's records add to it. No I/O."""

import math
from contextlib import suppress
from datetime import datetime
from typing import Any, NamedTuple

import msgspec
from msgspec.structs import replace

from tracec.consumer.console.budget import PageBudget
from tracec.consumer.console.feeds import KEPT_WINDOWS, FeedStore
from tracec.consumer.console.lives import IncidentStore, Life, extended, of_episode
from tracec.consumer.console.ranges import Range
from tracec.consumer.console.traces import TraceStore
from tracec.consumer.display.charts import MOST_STREAMS
from tracec.consumer.display.curves import Curve
from tracec.consumer.run.summary_topic import TRACE
from tracec.core.config.shape import check_feed_name
from tracec.schemas.errors import TracecError
from tracec.schemas.messages import Incident, Output, Window
from tracec.schemas.policy import Mute, Verdict
from tracec.schemas.summaries import Summary, Trace

# The windows that an incident's chart shows on either side of it.
BEFORE, AFTER = 64, 24

# In seconds either side of 1970, well within what a datetime holds.
_LAST_TIME = 3e10

_decode = msgspec.json.Decoder(Output).decode
_decode_summary = msgspec.msgpack.Decoder(Summary | Trace).decode


class Orders(NamedTuple):
    """The mutes and verdicts on the control topic, up to an offset, by their ids."""

    offset: int
    mutes: dict[str, Mute]
    verdicts: dict[str, Verdict]
    # When each verdict was given.
    given: dict[str, datetime]


def is_drawable(message: Incident | Window) -> bool:
    """Whether its times leave room for arithmetic, in any zone."""
    times = [message.start, message.end or message.start]
    if isinstance(message, Incident):
        times += [message.at, *(each.start for each in message.excerpts.values())]
    return bool(message.streams) and all(1000 < time.year < 9000 for time in times)


def _times_of(summary: Summary) -> list[int | None]:
    spans = (time for each in summary.episodes for time in (each.start, each.end))
    return [summary.first_row, summary.newest_row, *spans]


class FleetView:
    def __init__(self, megabytes: int) -> None:
        share = megabytes * 1e6 / 3
        self.lives, self.feeds = IncidentStore(share), FeedStore(share)
        self.traces, self.budget = TraceStore(share), PageBudget()
        self.orders = Orders(0, {}, {}, {})
        self.unreadable = 0
        # By incident, how many windows of its feed had been read when its verdict was taken back.
        self._taken_back: dict[str, int] = {}

    def take_orders(self, orders: Orders) -> None:
        gone = [self.lives.get(name) for name in self.orders.verdicts.keys() - orders.verdicts]
        self._taken_back = {
            name: read for name, read in self._taken_back.items() if name not in orders.verdicts
        } | {life.latest.id: self._windows_read(life) for life in gone if life}
        self.orders = orders

    def take_incident(self, record: Any) -> None:
        if isinstance(message := self._read(record), Incident):
            self.lives.take(message)
            if not message.excerpts:
                self.lives.extend(message.id, self._around(message))

    def take_window(self, record: Any) -> None:
        if not isinstance(window := self._read(record), Window):
            return
        # A long incident outlasts the windows that are kept, so it is given them as they pass.
        if self.feeds.take(window.feed, window).ranks.windows % (KEPT_WINDOWS // 2) == 0:
            for life in self.lives.open_in(window.feed):
                self.lives.extend(life.latest.id, self._around(life.latest))

    def take_summary(self, record: Any) -> None:
        key = record.key or b""
        try:
            if record.value is None:
                # The feed has been retired.
                name = key.partition(b" ")[2].decode()
                (self.traces if key.startswith(TRACE) else self.feeds).forget(name)
            elif isinstance(told := _decode_summary(record.value), Trace):
                self.traces.take(told)
            elif all(abs(time or 0) < _LAST_TIME for time in _times_of(told)):
                self.feeds.take(told.feed, told)
            else:
                self.unreadable += 1
        except (ValueError, RecursionError):
            self.unreadable += 1

    def take_row(self, record: Any) -> None:
        """Only its key is read: a feed that warms up shows nowhere else."""
        with suppress(UnicodeError, TracecError):
            check_feed_name(name := (record.key or b"").decode())
            self.feeds.take(name)

    def all(self, span: Range | None = None) -> dict[str, Life]:
        """The incidents that were open in a span; with none, all whose messages are kept.

        Feeds' summaries add those whose messages have expired: with no span, only the open ones.
        """
        lives = self.lives.all()
        judged = self.orders.given.keys() | self._taken_back.keys()
        lives |= {name: self._with_verdict(lives[name]) for name in judged & lives.keys()}
        start, end = (span.start.timestamp(), span.end.timestamp()) if span else (math.inf,) * 2
        remembered = {
            each.id: of_episode(name, each)
            for name, feed in self.feeds.all().items()
            for each in (feed.summary.episodes if feed.summary else ())
            if each.start < end and (each.end or end) >= start and each.id not in lives
        }
        if span:
            lives = {n: e for n, e in lives.items() if span.meets(e.latest.start, e.latest.end)}
        return remembered | lives

    def of_feed(self, name: str) -> dict[str, Life]:
        held = {id_: life for id_, life in self.all().items() if life.latest.feed == name}
        return self._remembered(name) | held

    def life(self, incident: str) -> Life | None:
        """With its curves brought up to the present."""
        name = incident.rpartition("/incident/")[0]
        life = self.lives.get(incident) or self._remembered(name).get(incident)
        return life and extended(life := self._with_verdict(life), self._around(life.latest))

    def _remembered(self, name: str) -> dict[str, Life]:
        feed = self.feeds.get(name)
        episodes = feed.summary.episodes if feed and feed.summary else ()
        return {each.id: of_episode(name, each) for each in episodes}

    def _with_verdict(self, life: Life) -> Life:
        name = life.latest.id
        if not life.was_harmless:
            return life
        # The first window may have been scored before `run` heard of it.
        if name in self._taken_back and self._windows_read(life) < self._taken_back[name] + 2:
            message = replace(life.latest, state="worse", end=None, resolution=None)
            return life._replace(latest=message, in_doubt=True)
        return life._replace(judged=self.orders.given.get(name))

    def _windows_read(self, life: Life) -> int:
        feed = self.feeds.get(life.latest.feed)
        return feed.ranks.windows if feed else 0

    def _around(self, incident: Incident) -> dict[str, Curve]:
        start, end = incident.start.timestamp(), incident.end.timestamp() if incident.end else 1e18
        curves = self.feeds.curves(incident.feed, incident.streams[:MOST_STREAMS])
        return {
            name: part
            for name, curve in curves.items()
            if (part := curve.between(start - BEFORE * curve.step, end + AFTER * curve.step))
        }

    def _read(self, record: Any) -> Output | None:
        """Topics may be shared, so tracec's other messages are no fault."""
        with suppress(ValueError, RecursionError):
            message: Output = _decode(record.value or b"")
            if isinstance(message, Incident) and (life := self.lives.get(message.id)):
                # `verdict --force` closes an incident by its id, and knows none of its streams.
                message = replace(message, streams=message.streams or life.latest.streams)
            if not isinstance(message, Incident | Window) or is_drawable(message):
                return message
        self.unreadable += 1
        return None
