"""Which summaries go with a commit.

A feed's goes with each message of an incident, so that its history is as exact as they are.
Otherwise a summary costs more than a row, so feeds take turns.
"""

import math
import time
from collections.abc import Collection, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from itertools import islice

import msgspec
import structlog
from kafka import errors
from msgspec.structs import replace

from tracec.consumer.kafka import topics
from tracec.consumer.kafka.clients import Client
from tracec.consumer.kafka.reading import Beat, TopicReader
from tracec.consumer.kafka.transaction import Record
from tracec.consumer.run.partition import Partition, PartitionStep
from tracec.consumer.run.summaries import TraceBuilder, episode_of, summarise
from tracec.consumer.run.summary_topic import SUMMARY, TRACE, Summaries, summaries_topic
from tracec.schemas.messages import Incident, Window
from tracec.schemas.settings import Settings
from tracec.schemas.summaries import STALE_SECONDS, Episode, Summary

# A turn comes this often, for at most so many feeds of a partition: fewer while rows wait.
TURN_SECONDS, MOST_FEEDS, MOST_WHEN_BEHIND = 1.0, 256, 16
# How often a topic that cannot be written is tried again.
RETRY_SECONDS = 60.0

log = structlog.get_logger()

_encode = msgspec.msgpack.Encoder().encode


@dataclass
class _FeedSummary:
    """What is needed to bring one feed's summary up to date."""

    summary: Summary
    tracer: TraceBuilder
    new_episodes: list[Episode] = field(default_factory=list)
    written: float = -math.inf
    # The start of its newest window: now, and at its last turn.
    reached: float = 0.0
    marked: float = 0.0

    def is_due(self, now: float) -> bool:
        """It is stale by the clock, or by its rows if those come faster."""
        return max(now - self.written, abs(self.reached - self.marked)) >= STALE_SECONDS


@dataclass
class _PartitionSummaries:
    """One partition's feeds, and those of them that have changed, the longest waiting first."""

    partition: Partition
    feeds: dict[str, _FeedSummary]
    changed: dict[str, None]
    next_turn: float = 0.0

    def due(self, now: float) -> Iterator[str]:
        if now < self.next_turn:
            return iter(())
        self.next_turn = now + TURN_SECONDS
        gone = self.changed.keys() - self.partition.feeds.keys()
        return (name for name in self.changed if name in gone or self.kept(name).is_due(now))

    def kept(self, name: str) -> _FeedSummary:
        if name not in self.feeds:
            self.feeds[name] = _FeedSummary(Summary(feed=name), TraceBuilder(name, None))
        return self.feeds[name]


class SummaryWriter:
    def __init__(self, admin: Client, settings: Settings, inputs: int, beat: Beat) -> None:
        """`inputs` is the number of the input topic's partitions."""
        self._admin, self._settings, self._inputs, self._beat = admin, settings, inputs, beat
        self._topic = summaries_topic(settings)
        self._held: dict[int, _PartitionSummaries] = {}
        self._turns: dict[int, list[str]] = {}
        # The topic's partitions, or 0 while it cannot be used.
        self._count, self._tried, self._lack = 0, -math.inf, ""

    def keep_only(self, numbers: Collection[int]) -> None:
        self._held = {n: held for n, held in self._held.items() if n in numbers}
        self._turns = {}

    def hold(self, partition: Partition) -> None:
        """Go on from what the topic has of these feeds, if it can be used."""
        held = self._held.get(partition.number)
        if (held and held.partition is partition) or not self._is_open():
            return
        found = Summaries(self._settings, traces=True)
        try:
            with closing(TopicReader(self._admin, self._settings, self._beat)) as reader:
                found.read(reader, [partition.number])
        except errors.AuthorizationError:
            self._close(f"no permission to read topic {self._topic}; allow Read on it")
            return
        feeds = {
            name: _FeedSummary(summary, TraceBuilder(name, found.traces.get(name)))
            for name, summary in found.feeds.items()
            # Where partitions are shared, a feed that is not ours may be another's.
            if name in partition.feeds or self._count >= self._inputs
        }
        changed = dict.fromkeys(feeds.keys() ^ partition.feeds.keys())
        self._held[partition.number] = _PartitionSummaries(partition, feeds, changed)

    def take_turn(self, partition: Partition, behind: bool) -> bool:
        """Choose feeds for the partition's next commit, and say whether any has waited for one."""
        self.hold(partition)
        if not (held := self._held.get(partition.number)):
            return False
        if self._turns.get(partition.number):
            return time.monotonic() >= held.next_turn
        most = MOST_WHEN_BEHIND if behind else MOST_FEEDS
        self._turns[partition.number] = list(islice(held.due(time.monotonic()), most))
        return False

    def records(self, steps: list[PartitionStep], allowance: int) -> list[Record]:
        """Those to commit with these steps. Of the ones that can wait, about `allowance` bytes."""
        records: list[Record] = []
        for step in steps:
            if not (held := self._held.get(step.partition)):
                continue
            for name in _note(held, step):
                records += self._write(held, name, trace=False)
            for name in self._turns.pop(step.partition, ()):
                if allowance > 0:
                    records += (written := self._write(held, name, trace=True))
                    allowance -= sum(len(each.value or b"") for each in written)
        return records

    def _write(self, held: _PartitionSummaries, name: str, trace: bool) -> list[Record]:
        partition, values = held.partition, dict[bytes, bytes | None]()
        if name not in partition.feeds:
            held.feeds.pop(name, None)
            values = {SUMMARY: None, TRACE: None}
        else:
            kept, feed = held.kept(name), partition.feeds[name].feed
            if summary := partition.attempt(name, summarise, feed, kept.summary, kept.new_episodes):
                kept.summary, kept.new_episodes, values[SUMMARY] = summary, [], _encode(summary)
            if trace:
                kept.written, kept.marked = time.monotonic(), kept.reached
                if grown := kept.tracer.take_if_grown():
                    values[TRACE] = _encode(grown)
        if trace or name not in partition.feeds:
            held.changed.pop(name, None)
        place = partition.number % self._count
        return [Record(self._topic, key + name.encode(), v, place) for key, v in values.items()]

    def _is_open(self) -> bool:
        if not self._count and time.monotonic() - self._tried > RETRY_SECONDS:
            admin, settings = self._admin, self._settings
            if lack := topics.lack_for(admin, settings, self._topic, compacted=True):
                self._close(lack)
            else:
                self._count = topics.require(admin, settings, self._topic)[self._topic].partitions
        return bool(self._count)

    def _close(self, lack: str) -> None:
        if lack != self._lack:
            log.warning("feeds' summaries are not published", cause=lack)
        self._count, self._tried, self._lack, self._held = 0, time.monotonic(), lack, {}


def _note(held: _PartitionSummaries, step: PartitionStep) -> list[str]:
    """Take in a step's messages, and give the feeds whose summaries cannot wait."""
    held.changed |= dict.fromkeys(step.feeds)
    urgent = dict.fromkeys(name for name in step.feeds if name not in held.partition.feeds)
    for each in step.messages:
        if type(each) is Window:
            kept = held.kept(each.feed)
            kept.tracer.add(each)
            kept.reached = each.start.timestamp()
            if kept.summary.first_row is None:
                kept.summary = replace(kept.summary, first_row=int(kept.reached))
        elif type(each) is Incident:
            held.kept(each.feed).new_episodes.append(episode_of(each))
            urgent[each.feed] = None
    return list(urgent)
