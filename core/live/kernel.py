"""The order of work for each window: measure its rows, score it, and only then learn from it."""

import math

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
    verdict,
    yardsticks,
)
from tracec.core.live.compiled import compiled
from tracec.core.live.maths import fill, known
from tracec.core.live.memory import (
    DAY,
    DAYS,
    HOUR,
    HOURS,
    MUTED,
    MUTED_BEFORE,
    OPINIONS,
    SEEDS,
    Batch,
    Memory,
    Record,
)
from tracec.core.live.relations import STEPS, VALUES
from tracec.core.scoring.arrays import Floats


@compiled
def window(memory: Memory, batch: Batch, w: int, rows: Record, work: Floats, due: int) -> None:
    """Take the batch's window `w`. Rows from the slot `due` on cannot be missing yet."""
    feed, streams, found = memory.feed[0], memory.streams, batch.findings[w]
    first = batch.windows[w] * rows.shape[1]
    for j in range(len(streams)):
        gap = first - feed.slot - batch.muted[w, j, MUTED_BEFORE]
        absence.miss(feed, streams[j], found[j], gap, first)
        if first > feed.slot:
            streams[j].raw = streams[j].previous = streams[j].last_move = math.nan
            streams[j].coasting += min(first - feed.slot, channels.COAST)
    for r in range(rows.shape[1]):
        feed.slot = first + r
        _row(memory, batch, w, r, rows[:, r], work, feed.slot < due)
    feed.slot = min(feed.slot + 1, due)
    for j in range(len(streams)):
        _weigh(feed, streams[j], rows[j], found[j], batch.verdicts[w])
        if streams[j].held and found[j].scored:
            trouble.fade(streams[j], found[j], feed, score.unit(len(streams)))
    muted = batch.muted[w, :, MUTED]
    opens = verdict.reach(memory, found, batch.verdicts[w], muted)
    _learn(memory, rows, found, muted, opens)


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
        muted = batch.muted[w, j, MUTED] > 0
        row.opens, row.holiday, row.wild = opens, batch.holidays[w, r], muted
        if known(raw):
            absence.attend(feed, s, found[j])
            found[j].present = True
        elif due and not muted:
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
        relations.leave(streams, rows, memory.precision[STEPS], STEPS)
        relations.leave(streams, rows, memory.precision[VALUES], VALUES)
        for j in range(len(streams)):
            channels.related(streams[j], rows[j], found[j].lanes, work[0])


@compiled
def _measure(
    feed: Record, s: Record, row: Record, value: float, lanes: Floats, work: Floats
) -> None:
    fill(row.signal, math.nan)
    fill(row.z, math.nan)
    row.value = row.expected = row.forecast = row.miss = math.nan
    row.previous, row.novelty, row.is_rate = s.previous, 0.0, s.is_counter > 0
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
def _weigh(feed: Record, s: Record, rows: Record, found: Record, whole: Record) -> None:
    channels.close(s, rows, found)
    score.weigh(feed, s, found)
    showing.show(s, rows, found)
    found.scored = known(found.observed) and s.rows >= reading.FIRST_SCORE
    found.score, found.usual_score, found.is_counter = found.evidence, s.usual_score, s.is_counter
    whole.absence |= found.absent_rows > 0
    s.warm |= found.scored
    found.present &= s.warm > 0
    found.held = s.held
    if found.scored:
        showing.gather(feed, found, whole)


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
        relations.learn(streams, rows[:, r], memory.scatter[STEPS], STEPS)
        relations.learn(streams, rows[:, r], memory.scatter[VALUES], VALUES)
