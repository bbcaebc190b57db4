"""The order of work for each window: measure its rows, score it, and only then learn from it."""

import math

from tracec.core.arrays import Floats
from tracec.core.live import (
    absence,
    channels,
    clock,
    forecast,
    learning,
    precedent,
    reading,
    relations,
    score,
    seasonal,
    showing,
    summary,
    trouble,
)
from tracec.core.live.compiled import compiled
from tracec.core.live.maths import fill, known
from tracec.core.live.memory import COUNTER, HOUR, L_RELATION, OPINIONS, SEEDS, Feed, Memory, Stream
from tracec.core.live.room import MUTED, MUTED_BEFORE, Room, Row


@compiled
def window(memory: Memory, room: Room, w: int, due: int) -> None:
    """Take the batch's window `w`. Rows from the slot `due` on cannot be missing yet."""
    feed, streams, batch = memory.feed[0], memory.streams, room.batch
    found, width = batch.findings[w], len(room.rows[0])
    first = batch.windows[w] * width
    gap, feed.slot = first - feed.slot, first - 1
    for j in range(len(streams)):
        s, before = streams[j], batch.clock[w, 0] + feed.shift - feed.period
        rows = gap - batch.muted[w, j, MUTED_BEFORE]
        absence.miss(feed, s, memory.history[j], found[j], rows, before)
        if gap > 0:
            _skip(s, gap)
        precedent.file(feed, s, memory.precedent[:, j], room.work[0])
        fill(room.lanes[j].sizes, 0.0)
    for r in range(width):
        feed.slot = first + r
        _read(memory, room, w, r, feed.slot < due)
        _measure(memory, room, w, r)
    feed.slot = min(feed.slot + 1, due)
    for j in range(len(streams)):
        _weigh(memory, room, w, j)
    opens = summary.reach(memory, found, batch.summaries[w], batch.muted[w, :, MUTED])
    _learn(memory, room, w, opens)
    feed.windows += 1


@compiled
def _skip(s: Stream, rows: int) -> None:
    """The next row does not follow on from the last."""
    s.previous = s.last_move = math.nan
    s.coasting += min(rows, int(channels.COAST))


@compiled
def _read(memory: Memory, room: Room, w: int, r: int, due: bool) -> None:
    """Turn the clock to row `r`, and its raw values into readings."""
    feed, streams, batch = memory.feed[0], memory.streams, room.batch
    was, values, found = feed.cell, batch.values[w, r], batch.findings[w]
    clock.turn(memory, batch.clock[w, r] + feed.shift, batch.holidays[w, r])
    for j in range(len(streams)):
        s = streams[j]
        if known(values[j]):
            rate = reading.rate(feed, s, values[j])
            kind = reading.kind_of(s)
            if not s.seen:
                feed.restarted = feed.slot
            if kind != s.read_as or not s.seen:
                s.read_as = kind
                learning.start(memory, j)
            absence.attend(s, found[j])
            values[j], found[j].present = rate if kind == COUNTER else values[j], True
        elif batch.filled[w, r, j]:
            s.absent, s.missed, found[j].still_absent = 0, 0.0, False
        elif due and not batch.muted[w, j, MUTED]:
            absence.miss(feed, s, memory.history[j], found[j], 1, batch.clock[w, r] + feed.shift)
    if feed.cell != was and clock.follows(memory, batch.moves[w], values, room.work[0]):
        clock.turn(memory, batch.clock[w, r] + feed.shift, batch.holidays[w, r])
        was = -1
        for j in range(len(streams)):
            _skip(streams[j], HOUR // feed.period)
    for j in range(len(streams)):
        row = room.rows[j][r]
        row.slot, row.cell, row.hour, row.opens = feed.slot, feed.cell, feed.hour, feed.cell != was
        row.holiday, row.wild = batch.holidays[w, r], batch.muted[w, j, MUTED] > 0
        row.filled, row.read_as = batch.filled[w, r, j], streams[j].read_as


@compiled
def _measure(memory: Memory, room: Room, w: int, r: int) -> None:
    feed, streams, batch, work = memory.feed[0], memory.streams, room.batch, room.work
    for j in range(len(streams)):
        s, row = streams[j], room.rows[j][r]
        if row.opens and feed.times and s.seen:
            seasonal.recall(feed, s, memory.history[j], memory.doubted[j], work)
            s.clean += s.job_step
        elif not feed.times:
            s.still_share = seasonal.still_share(s)
        counts = not (row.wild or row.filled)
        lanes = room.lanes[-1 if row.filled else j].sizes
        _own(feed, s, row, batch.values[w, r, j], lanes, work[0])
        if counts and known(row.value):
            precedent.take(feed, s, row, batch.findings[w][j])
        batch.values[w, r, j], batch.expected[w, r, j] = row.value, row.expected
    if len(streams) > 1 and feed.weights[L_RELATION]:
        rows = room.rows[:, r]
        relations.leave(streams, rows, memory.precision)
        for j in range(len(streams)):
            channels.related(streams[j], rows[j], work[0])


@compiled
def _own(feed: Feed, s: Stream, row: Row, value: float, lanes: Floats, work: Floats) -> None:
    """Measure a row against its stream's own past."""
    fill(row.signal, math.nan)
    fill(row.z, math.nan)
    row.value = row.expected = row.forecast = row.miss = math.nan
    row.previous, row.novelty, muted = s.previous, 0.0, row.wild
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
def _weigh(memory: Memory, room: Room, w: int, j: int) -> None:
    feed, s, lanes = memory.feed[0], memory.streams[j], room.lanes[j]
    found, whole = room.batch.findings[w][j], room.batch.summaries[w]
    channels.close(s, room.rows[j], lanes.sizes)
    score.weigh(feed, s, lanes, found)
    found.scored = showing.has_value(room.rows[j]) and s.rows >= reading.FIRST_SCORE
    s.warm |= found.scored
    found.present &= s.warm > 0
    if found.present:
        precedent.compare(feed, s, memory.precedent[:, j], found, room.work[0])
    showing.show(feed, s, room.rows[j], found, memory.excerpts[:, j], room.batch.windows[w])
    memory.excerpted[room.batch.windows[w] % len(memory.excerpted)] = room.batch.windows[w]
    found.score, found.usual_score, found.held = found.evidence, s.usual_score, s.held > 0
    found.calm &= max(found.news, found.outage) < 1
    whole.notable |= (
        found.absent_rows > 0 or max(found.news, found.outage, found.sharp) >= feed.look_news
    )
    if found.scored:
        showing.gather(lanes, whole)
        if s.held:
            found.score = trouble.faded(feed, s, found.score, score.unit(len(memory.streams)))


@compiled
def _learn(memory: Memory, room: Room, w: int, opens: int) -> None:
    feed, streams, found = memory.feed[0], memory.streams, room.batch.findings[w]
    for j in range(len(streams)):
        s, rows = streams[j], room.rows[j]
        if room.batch.muted[w, j, MUTED]:
            s.held, s.stillness, s.roughness = 0, 0.0, 1.0
            continue
        if found[j].scored:
            worst = found[opens].evidence if opens >= 0 else math.inf
            trouble.follow(feed, s, found[j], j == opens, worst)
        evidence = found[j].evidence * found[j].scored
        learning.learn(
            feed, s, rows, room.lanes[j].sizes, evidence, memory.history[j], memory.doubted[j]
        )
        if s.held:
            learning.end_trouble(memory, j, rows, found[j], room.work[0])
    for r in range(len(room.rows[0]) if len(streams) > 1 and opens < 0 else 0):
        relations.learn(streams, room.rows[:, r], memory.scatter)
