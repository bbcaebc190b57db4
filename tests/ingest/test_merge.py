"""Several partitions in one order."""

import math
import random
from collections import defaultdict

import pytest

from tests.ingest.records import record
from tracec.consumer.ingest.merge import Merge, pieces
from tracec.core.reading.reader import FeedReading, Read

NO_LIMITS = defaultdict(lambda: math.inf)
NONE_OVERDUE = defaultdict(int)
BY_TIME = [(feed, at) for at in range(400) for feed in "abc"]


def reads(samples):
    return [
        Read(record("", offset=offset), [FeedReading(feed, "", at, None, None)], [])
        for offset, (feed, at) in enumerate(samples)
    ]


def dealt(samples, run, seed=0):
    """Over four partitions of five, `run` records at a time, as a producer with no keys does."""
    chance, partitions = random.Random(seed), [[] for _ in range(5)]
    for start in range(0, len(samples), run):
        partitions[chance.randrange(4)] += samples[start : start + run]
    return [reads(each) for each in partitions]


def merged(partitions, seed):
    """Each feed's times, with polls, commits and restarts of any size and in any order."""
    chance, times = random.Random(seed), defaultdict(list)
    committed = [0] * len(partitions)
    while committed != list(map(len, partitions)):
        merge, polled = Merge(len(partitions), 150), list(committed)
        while chance.random() > 0.02:
            p = chance.randrange(len(partitions))
            batch = partitions[p][polled[p] : polled[p] + chance.randint(1, 90)]
            merge.add(p, batch)
            polled[p] += len(batch)
            complete = [p for p, each in enumerate(partitions) if polled[p] == len(each)]
            for read in merge.take(chance.randint(1, 200), NO_LIMITS, complete, NONE_OVERDUE):
                times[read.feed].append(read.time)
            held = map(merge.next_offset, range(len(partitions)))
            committed = [end if at is None else at for at, end in zip(held, polled, strict=True)]
    return times


@pytest.mark.parametrize("run", [1, 7, 30])
@pytest.mark.parametrize(
    "samples",
    [
        BY_TIME,
        sorted(BY_TIME),
        [(feed, at + {"a": 0, "b": 10**6, "c": -(10**6)}[feed]) for feed, at in BY_TIME],
    ],
    ids=["by time", "device after device", "wrong clocks"],
)
def test_each_feed_comes_out_whole_and_in_order(samples, run):
    expected = {feed: [at for name, at in samples if name == feed] for feed in "abc"}
    for seed in range(4):
        assert merged(dealt(samples, run, seed), seed) == expected


@pytest.mark.parametrize("wild", [10**9, -(10**9)])
def test_a_wild_time_disorders_nothing_else(wild):
    samples = [*BY_TIME[:500], ("a", wild), *BY_TIME[500:]]
    for seed in range(4):
        times = merged(dealt(samples, 1, seed), seed)
        times["a"].remove(wild)
        assert times == {feed: list(range(400)) for feed in "abc"}


def test_partitions_that_wait_for_each_other_still_move():
    partitions = [reads([("a", 2), ("b", 1)]), reads([("b", 2), ("a", 1)])]
    assert merged(partitions, 0) == {"a": [2, 1], "b": [1, 2]}


def test_a_record_too_new_to_go_holds_back_its_own_feed_alone():
    merge = Merge(3, 100)
    for number, samples in enumerate(([("a", 1)], [("a", 2)], [("b", 3)])):
        merge.add(number, reads(samples))
    assert merge.take(9, NO_LIMITS, [0, 1], NONE_OVERDUE) == []
    assert [read.time for read in merge.take(9, {0: 0, 1: 1, 2: 1}, [0, 1, 2], NONE_OVERDUE)] == [3]
    assert [read.time for read in merge.take(9, NO_LIMITS, [0, 1, 2], NONE_OVERDUE)] == [1, 2]


def test_a_clock_that_is_put_back_holds_nothing_for_long():
    """A round is a second, in which `wild` writes to one partition, and a sound host to each."""
    merge, ends, waits = Merge(3, 10_000), [dict.fromkeys(range(3), 0)] * 3, []
    for second in range(300):
        end = dict(ends[-1])
        wild = ("wild", second - 3600 * (second >= 100))
        for number in range(3):
            added = reads([wild] * (second % 3 == number) + [(f"host-{number}", second)])
            for read in added:
                read.record.offset += ends[-1][number]
            merge.add(number, added)
            end[number] += len(added)
        taken = merge.take(10_000, ends[-1], range(3), ends[-2])
        waits += [second - read.time for read in taken if read.feed != "wild"]
        ends.append(end)
    assert len(waits) >= 3 * 298
    assert max(waits) <= 2


def test_a_large_record_is_cut_between_its_rows():
    readings = [FeedReading("a", "", n // 7, None, None) for n in range(3000)]
    whole = pieces(Read(record(""), readings, []), 0)
    assert [len(each.readings) for each in whole] == [1001, 1001, 998]
    assert pieces(Read(whole[0].record, readings, []), 1001) == whole[1:]
