"""The order of work for each window: measure its rows, score it, and only then learn from it."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from tracec.core.live import (
    absence,
    channels,
    forecast,
    learning,
    reading,
    relations,
    score,
    seasonal,
    showing,
    trouble,
    yardsticks,
)
from tracec.core.live.compiled import compiled, load
from tracec.core.live.maths import clip, fill, known
from tracec.core.live.memory import (
    DAY,
    DAYS,
    FEED,
    FINDING,
    HOUR,
    HOURS,
    OPINIONS,
    ROW,
    SCORE_BINS,
    SEEDS,
    STREAM,
    VERDICT,
    Batch,
    Memory,
    Record,
)
from tracec.core.scoring.arrays import Floats

WORK = (3, DAYS)
SCORE_BIN_WIDTH = 0.1


@compiled
def _window(memory: Memory, batch: Batch, w: int, rows: Record, work: Floats, due: int) -> None:
    feed, streams, found = memory.feed[0], memory.streams, batch.findings[w]
    first = batch.windows[w] * rows.shape[1]
    for j in range(len(streams)):
        absence.miss(feed, streams[j], found[j], first - feed.slot - batch.muted[w, j, 1], first)
        if first > feed.slot:
            streams[j].raw = streams[j].previous = streams[j].last_move = math.nan
            streams[j].coasting += min(first - feed.slot, channels.COAST)
    for r in range(rows.shape[1]):
        feed.slot = first + r
        _row(memory, batch, w, r, rows[:, r], work, feed.slot < due)
    feed.slot = min(feed.slot + 1, due)
    for j in range(len(streams)):
        _weigh(feed, streams[j], rows[j], found[j], batch.verdicts[w])
    opens = _score(memory, found, batch.verdicts[w], batch.muted[w, :, 0])
    _learn(memory, rows, found, batch.muted[w, :, 0], opens)


@compiled
def _turn_clock(memory: Memory, seconds: int, holiday: bool) -> bool:
    """Clear the days and hours that come round again. True if this opens a cell of history."""
    feed, streams = memory.feed[0], memory.streams
    day, hour, times = seconds // DAY, seconds // HOUR, max(feed.times, 1)
    for new in range(max(feed.day + 1, day - DAYS + 1), day + 1):
        feed.off[new % DAYS] = (feed.weekly and (new + 3) % 7 >= 5) or (holiday and new == day)
        for j in range(len(streams)):
            fill(memory.history[j, new % DAYS * times : (new % DAYS + 1) * times], math.nan)
    for new in range(max(feed.hour + 1, hour - HOURS + 1), hour + 1):
        for j in range(len(streams)):
            yardsticks.forget_hour(streams[j], new)
    was = feed.cell
    feed.day, feed.hour = max(feed.day, day), max(feed.hour, hour)
    feed.cell = feed.day % DAYS * times + seconds % DAY * times // DAY
    return bool(feed.cell != was)


@compiled
def _row(
    memory: Memory, batch: Batch, w: int, r: int, rows: Record, work: Floats, due: bool
) -> None:
    feed, streams, found = memory.feed[0], memory.streams, batch.findings[w]
    opens = _turn_clock(memory, batch.clock[w, r], batch.holidays[w, r])
    for j in range(len(streams)):
        s, row, raw = streams[j], rows[j], batch.values[w, r, j]
        row.slot, row.cell, row.hour = feed.slot, feed.cell, feed.hour
        row.opens, row.holiday, row.wild = opens, batch.holidays[w, r], batch.muted[w, j, 0] > 0
        if known(raw):
            absence.attend(feed, s, found[j])
            found[j].present = True
        elif due and not batch.muted[w, j, 0]:
            absence.miss(feed, s, found[j], 1, feed.slot + 1)
        if reading.changes_kind(s, raw) or not s.shape[0]:
            learning.start(s, memory.history[j])
            if s.seen > 1:
                relations.forget(streams, memory.scatter)
        if opens and feed.times:
            seasonal.recall(feed, s, memory.history[j], memory.doubted[j], work)
            s.clean += s.job_step
        elif not feed.times:
            s.still_share = (s.stills + 0.5) / (s.stills + s.moves + 1)
        _measure(feed, s, row, reading.read(s, raw), found[j].lanes, work[0])
        batch.values[w, r, j], batch.expected[w, r, j] = row.value, row.expected
    if len(streams) > 1:
        relations.leave(streams, rows, memory.precision[0], 0)
        relations.leave(streams, rows, memory.precision[1], 1)
        for j in range(len(streams)):
            channels.related(streams[j], rows[j], found[j].lanes, work[0])


@compiled
def _measure(
    feed: Record, s: Record, row: Record, value: float, lanes: Floats, work: Floats
) -> None:
    fill(row.signal, math.nan)
    fill(row.z, math.nan)
    row.value = row.expected = row.forecast = row.miss = math.nan
    row.previous, row.novelty = s.previous, 0.0
    muted = row.wild
    if s.rows < SEEDS:
        if known(value) and not muted:
            reading.seed(s, value)
        return
    row.value, row.expected = reading.tamed(s, value), seasonal.expect(s)
    row.unfamiliar = row.holiday or (feed.times > 0 and not s.like_days)
    for opinion in range(OPINIONS):
        row.opinions[opinion] = s.opinions[opinion]
    forecast.predict(s, row)
    if known(value):
        channels.own(s, row, lanes, work)
    else:
        s.last_move = math.nan
    forecast.advance(s, row)
    s.previous = math.nan if muted else row.value


@compiled
def _weigh(feed: Record, s: Record, rows: Record, found: Record, verdict: Record) -> None:
    channels.close(s, rows, found)
    score.weigh(feed, s, found)
    showing.show(s, rows, found)
    found.scored = known(found.observed) and s.rows >= reading.FIRST_SCORE
    found.score, found.usual_score, found.is_counter = found.evidence, s.usual_score, s.is_counter
    verdict.absence |= found.absent_rows > 0
    s.warm |= found.scored
    found.present &= s.warm > 0
    found.held = s.held
    if found.scored:
        showing.gather(feed, found, verdict)
    if s.held and found.scored:
        trouble.fade(s, found, trouble.stream_bar(feed.bar, feed.middle))


@compiled
def _blend(streams: Record, found: Record, muted: Record, which: int) -> float:
    """Of the faded scores (0), of those neither held nor muted (1), or the most it can be (2)."""
    sharp = broad = 0.0
    for j in range(len(streams)):
        each = found[j].score if found[j].scored else found[j].usual_score
        if which == 1 and (streams[j].held or muted[j]):
            each = found[j].usual_score
        elif which == 2 and found[j].scored:
            each = max(found[j].evidence, found[j].usual_score)
        sharp += math.exp(score.BETA * each)
        broad += math.exp(score.BROAD_BETA * each)
    return score.blend(sharp, broad, len(streams))


@compiled
def _score(memory: Memory, found: Record, verdict: Record, muted: Record) -> int:
    """Score and rank the window. Gives the stream with which it opens trouble, or −1."""
    feed, streams = memory.feed[0], memory.streams
    lead = free = -1
    for j in range(len(streams)):
        if not found[j].scored:
            if found[j].present and lead < 0:
                lead, verdict.most = j, -1.0
            continue
        blame = found[j].score + found[j].blame * (found[j].score == found[j].evidence)
        if lead < 0 or blame > verdict.most:
            lead, verdict.most = j, blame
        if not (streams[j].held or muted[j]) and (
            free < 0 or blame > found[free].score + found[free].blame
        ):
            free = j
    verdict.lead, verdict.score, verdict.most = lead, math.nan, -math.inf
    if lead < 0:
        return -1
    whole, most = _blend(streams, found, muted, 0), _blend(streams, found, muted, 2)
    verdict.lead_channel = feed.channel[found[lead].lead]
    if not feed.scored:
        feed.middle = whole
    verdict.bar, verdict.slope = feed.bar, feed.slope
    verdict.middle, verdict.lasting = feed.middle, feed.fresh_lasting
    verdict.most = most + score.carried(most, feed.middle, feed.fresh_lasting)
    verdict.score = whole + score.carried(whole, feed.middle, feed.lasting)
    feed.lasting += score.LASTING_RATE * (score.excess(whole, feed.middle) - feed.lasting)
    _rank(feed, memory.ranked, verdict)
    return free if free >= 0 and _passes(feed, _blend(streams, found, muted, 1)) else -1


@compiled
def _rank(feed: Record, ranked: Floats, verdict: Record) -> None:
    # Scores are kept in single precision, in which thousandths are still told apart.
    verdict.score = math.floor(verdict.score * 1e4 + 0.5) / 1e4
    own, higher = np.float32(verdict.score), 0
    verdict.prior = min(feed.scored, len(ranked))
    for index in range(verdict.prior):
        higher += ranked[index] >= own
    verdict.rank = 1 + higher
    ranked[feed.scored % len(ranked)] = own
    feed.scored += 1


@compiled
def _passes(feed: Record, fresh: float) -> bool:
    """Whether the streams that were not in trouble pass the bar. If not, they count towards it."""
    total = fresh + score.LASTING_SHARE * score.carried(fresh, feed.middle, feed.fresh_lasting)
    excess = score.excess(fresh, feed.middle)
    feed.fresh_lasting += score.LASTING_RATE * (excess - feed.fresh_lasting)
    feed.middle += max(1 / feed.scored, 0.005) * clip(fresh - feed.middle, 2.0)
    if total >= feed.bar:
        feed.fresh_lasting = 0.0
        return True
    feed.scores[int(min(total / SCORE_BIN_WIDTH, SCORE_BINS - 1))] += 1
    return False


@compiled
def _learn(memory: Memory, rows: Record, found: Record, muted: Record, opens: int) -> None:
    feed, streams = memory.feed[0], memory.streams
    bar, seconds = trouble.stream_bar(feed.bar, feed.middle), rows.shape[1] * feed.period
    for j in range(len(streams)):
        s = streams[j]
        if muted[j]:
            trouble.release(s)
            s.stillness = 0.0
            continue
        if s.held and found[j].scored:
            trouble.grow_older(s, found[j])
        elif found[j].scored:
            evidence = found[j].evidence
            caught = opens >= 0 and trouble.is_caught(evidence, found[opens].evidence, bar)
            if j == opens or caught:
                trouble.hold(s, found[j])
            else:
                weight = 0.02 if s.usual_score else 1.0
                s.usual_score += weight * min(evidence + 0.5 - s.usual_score, 5.0)
        learning.learn(feed, s, rows[j], found[j], memory.history[j], memory.doubted[j])
        if s.held and s.calm == 1:
            channels.settle(s)
        if s.held and s.calm >= trouble.calm_needed(s.troubled, seconds):
            trouble.release(s)
            found[j].released = True
        elif s.held and trouble.is_overdue(s.age, seconds):
            trouble.accept(s, memory.history[j], memory.doubted[j])
            relations.forget(streams, memory.scatter)
            found[j].accepted = True
    for r in range(rows.shape[1] if len(streams) > 1 and opens < 0 else 0):
        relations.learn(streams, rows[:, r], memory.scatter[0], 0)
        relations.learn(streams, rows[:, r], memory.scatter[1], 1)


def _entry() -> Callable[..., int]:
    from numba import carray

    # fmt: off
    def entry(
        feed: Any, streams: Any, history: Any, doubted: Any, precision: Any, scatter: Any,
        ranked: Any, rows: Any, work: Any, windows: Any, values: Any, clock: Any, holidays: Any,
        muted: Any, expected: Any, findings: Any, verdicts: Any,
        n: int, width: int, cells: int, ranks: int, count: int, start: int, stop: int, due: int,
    ) -> int:
        # fmt: on
        memory = Memory(
            carray(feed, 1, FEED),
            carray(streams, n, STREAM),
            carray(history, (n, cells), np.float32),
            carray(doubted, (n, cells), np.bool_),
            carray(precision, (2, n, n), np.float64),
            carray(scatter, (2, n + 1, n + 1), np.float64),
            carray(ranked, ranks, np.float32),
        )
        batch = Batch(
            carray(windows, count, np.int64),
            carray(values, (count, width, n), np.float64),
            carray(clock, (count, width), np.int64),
            carray(holidays, (count, width), np.bool_),
            carray(muted, (count, n, 2), np.int64),
            carray(expected, (count, width, n), np.float64),
            carray(findings, (count, n), FINDING),
            carray(verdicts, count, VERDICT),
        )
        by_stream, room = carray(rows, (n, width), ROW), carray(work, WORK, np.float64)
        for w in range(start, stop):
            _window(memory, batch, w, by_stream, room, due)
        return 0

    return entry


@cache
def machine_code() -> Any:
    return load(_entry, pointers=17, numbers=8)
