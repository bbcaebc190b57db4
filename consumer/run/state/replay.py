"""Giving a feed its journal again, with no output."""

from collections.abc import Sequence
from itertools import groupby
from operator import attrgetter

import msgspec

from tracec.consumer.run.state.records import opening
from tracec.core.feed import Feed
from tracec.schemas.messages import Incident, Output
from tracec.schemas.rows import Decoded
from tracec.schemas.store import NIL, Entry, Format1Entry, Outcome


def replay_format_1(feed: Feed, entries: Sequence[Format1Entry]) -> None:
    """These hold no outcomes, so the scorer that wrote them has to work those out again."""
    for alerts, run in groupby(entries, attrgetter("alerts")):
        feed.judge.policy = msgspec.structs.replace(feed.judge.policy, alerts=alerts)
        feed.replay_format_1([item for entry in run for item in entry.items])


def replay(feed: Feed, entries: Sequence[Entry]) -> None:
    """Replay, in runs as long as can be. What was counted and decided the first time stands."""
    last = next((entry for entry in reversed(entries) if entry.outcome != NIL), None)
    run: list[Decoded] = []
    said: list[Output] = []
    for entry in entries:
        if entry.policy is not None:
            said += feed.push(run)
            feed.judge.policy, run = entry.policy, []
        run += entry.items
        if entry.tick or entry is last:
            said += feed.push(run)
            run = []
        if entry.tick:
            said += feed.tick(entry.tick)
        if entry is last:
            said = []
            with opening():
                _impose(feed, msgspec.msgpack.decode(entry.outcome, type=Outcome))
    # The rest gave only rejects the first time. What a later release says of it has not been sent.
    feed.defer([each for each in said + feed.push(run) if type(each) is Incident])


def outcome_of(feed: Feed) -> Outcome:
    return Outcome(feed.tally, feed.judge.selector, feed.judge.ledger)


def _impose(feed: Feed, outcome: Outcome) -> None:
    if outcome != outcome_of(feed):
        feed.judge.selector, feed.judge.ledger = outcome.selector, outcome.ledger
        # In place, since every part of the feed counts on this one object.
        for name, value in msgspec.structs.asdict(outcome.tally).items():
            setattr(feed.tally, name, value)
