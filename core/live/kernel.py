"""The order of work: measure each row as it comes; at a window's end, score it and then learn.

A window can be taken in several calls. What it has had so far is in the feed's memory, so an alert
need not wait for its end, and the output does not depend on how the rows were batched.
"""

import math

from tracec.core.arrays import Floats
from tracec.core.live import (
    absence,
    channels,
    clock,
    departure,
    forecast,
    gravity,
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
from tracec.core.live.batch import MUTED, MUTED_BEFORE, Batch
from tracec.core.live.compiled import compiled
from tracec.core.live.maths import fill, known
from tracec.core.live.memory import (
    COUNTER,
    HIGH,
    HOUR,
    L_RELATION,
    OPINIONS,
    SEEDS,
    Feed,
    Finding,
    Memory,
    Row,
    Stream,
)


@compiled
def window(memory: Memory, batch: Batch, w: int) -> bool:
    """Go on with the batch's window `w`. False if it stopped at a notable row, or ran out."""
    feed, width, whole = memory.feed[0], len(memory.rows[0]), batch.summaries[w]
    first, due = batch.windows[w] * width, batch.ends[0]
    if not feed.taken:
        _begin(memory, batch, w)
    for r in range(feed.taken, width):
        if whole.notable or first + r >= batch.ends[1]:
            return False
        feed.slot, feed.taken = first + r, r + 1
        _read(memory, batch, w, r, feed.slot < due)
        _measure(memory, batch, w, r)
    feed.slot, feed.taken = min(feed.slot + 1, due), 0
    for j in range(len(memory.streams)):
        _weigh(memory, batch, w, j)
    _learn(memory, batch, w, summary.reach(memory, whole, batch.muted[w, :, MUTED]))
    feed.windows += 1
    return True


@compiled
def _begin(memory: Memory, batch: Batch, w: int) -> None:
    feed, work = memory.feed[0], batch.work[0]
    first = batch.windows[w] * len(memory.rows[0])
    gap, feed.slot = first - feed.slot, first - 1
    for j in range(len(memory.streams)):
        s, before = memory.streams[j], batch.clock[w, 0] + feed.shift - feed.period
        _clear(memory.findings[j])
        absence.miss(memory, j, gap - batch.muted[w, j, MUTED_BEFORE], before, work)
        if gap > 0:
            _skip(s, gap)
        if gap > 0 or s.absent > len(memory.rows[0]):
            precedent.step_off(s, HIGH)
            s.largest_miss = 0.0
        precedent.file(feed, s, memory.precedent[:, j], work)
        fill(memory.lanes[j].sizes, 0.0)


@compiled
def _clear(found: Finding) -> None:
    found.present = found.scored = found.calm = found.released = found.accepted = False
    found.past_limit = found.at_limit = found.still_absent = found.replaced = False
    found.own_surprise = found.gravity = found.change = found.rate = found.absent_gravity = 0.0
    found.rows = found.absent_rows = found.absent_since = 0
    found.down = found.frozen = False
    fill(found.parts, 0.0)


@compiled
def _skip(s: Stream, rows: int) -> None:
    """The next row does not follow on from the last."""
    s.previous = s.last_move = math.nan
    s.coasting += min(rows, int(channels.COAST))


@compiled
def _read(memory: Memory, batch: Batch, w: int, r: int, due: bool) -> None:
    """Turn the clock to row `r`, and its raw values into readings."""
    feed, streams, found, work = memory.feed[0], memory.streams, memory.findings, batch.work[0]
    was, day, values = feed.cell, feed.day, batch.values[w, r]
    clock.turn(memory, batch.clock[w, r] + feed.shift, batch.holidays[w, r])
    if feed.day != day:
        precedent.rank_feed(feed, work)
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
            absence.miss(memory, j, 1, batch.clock[w, r] + feed.shift, work)
    if feed.cell != was and clock.follows(memory, batch.moves[w], values, work):
        clock.turn(memory, batch.clock[w, r] + feed.shift, batch.holidays[w, r])
        was = -1
        for j in range(len(streams)):
            _skip(streams[j], HOUR // feed.period)
    for j in range(len(streams)):
        row = memory.rows[j][r]
        row.slot, row.cell, row.hour, row.opens = feed.slot, feed.cell, feed.hour, feed.cell != was
        row.holiday, row.wild = batch.holidays[w, r], batch.muted[w, j, MUTED] > 0
        row.filled, row.read_as = batch.filled[w, r, j], streams[j].read_as


@compiled
def _measure(memory: Memory, batch: Batch, w: int, r: int) -> None:
    feed, streams, work = memory.feed[0], memory.streams, batch.work
    for j in range(len(streams)):
        s, row, value = streams[j], memory.rows[j][r], batch.values[w, r, j]
        if row.opens and s.changed:
            learning.recall_former(memory, j, work[0])
        if row.opens and feed.times and s.seen:
            seasonal.recall(feed, s, memory.history[j], memory.doubted[j], work)
            s.clean += s.job_step
        elif not feed.times:
            s.still_share = seasonal.still_share(s)
        counts = known(value) and not (row.wild or row.filled)
        _own(feed, s, row, value, memory.lanes[-1 if row.filled else j].sizes, work[0])
        if counts:
            departure.follow(s, row)
            batch.summaries[w].notable |= gravity.take(memory, j, row, value, batch.parts, work[0])
    if len(streams) > 1 and feed.weights[L_RELATION]:
        rows = memory.rows[:, r]
        relations.leave(streams, rows, memory.precision)
        for j in range(len(streams)):
            channels.related(streams[j], rows[j], work[0])


@compiled
def _own(feed: Feed, s: Stream, row: Row, value: float, lanes: Floats, work: Floats) -> None:
    """Measure a row against its stream's own past."""
    fill(row.signal, math.nan)
    fill(row.z, math.nan)
    row.value = row.expected = row.usual = row.forecast = row.miss = math.nan
    row.previous, row.novelty, muted = s.previous, 0.0, row.wild
    if s.rows < SEEDS:
        if known(value) and not muted:
            reading.seed(s, value)
        return
    row.value, row.expected = reading.tamed(s, value), seasonal.expect(s)
    gone_back = 2 * abs(row.value - s.former) < abs(row.value - row.expected)
    row.usual = s.former if gone_back else row.expected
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
def _weigh(memory: Memory, batch: Batch, w: int, j: int) -> None:
    feed, s, lanes, rows = memory.feed[0], memory.streams[j], memory.lanes[j], memory.rows[j]
    found, whole = memory.findings[j], batch.summaries[w]
    for r in range(len(rows)):
        batch.values[w, r, j], batch.expected[w, r, j] = rows[r].value, rows[r].expected
    channels.close(s, rows, lanes.sizes)
    score.weigh(feed, s, lanes, found)
    found.scored = showing.has_value(rows) and s.rows >= reading.FIRST_SCORE
    s.warm |= found.scored
    found.present &= s.warm > 0
    place = batch.windows[w] % len(memory.excerpted)
    showing.show(s, rows, found, batch.shown[w, j], memory.excerpts[place, j])
    memory.excerpted[place] = batch.windows[w]
    if found.scored and not batch.muted[w, j, MUTED]:
        gravity.add_surprise(memory, j, batch.work[0])
    found.score, found.usual_score, found.held = found.evidence, s.usual_score, s.held > 0
    # It takes less to stay in trouble than to get there.
    found.calm &= not gravity.is_fault(found, 0.5 if s.held else 1.0)
    whole.notable |= found.absent_rows > 0 or found.gravity >= feed.look_gravity
    if found.scored:
        showing.gather(lanes, whole)
        if s.held:
            found.score = trouble.faded(feed, s, found.score, score.unit(len(memory.streams)))


@compiled
def _learn(memory: Memory, batch: Batch, w: int, opens: int) -> None:
    feed, streams, found = memory.feed[0], memory.streams, memory.findings
    for j in range(len(streams)):
        s, rows = streams[j], memory.rows[j]
        if batch.muted[w, j, MUTED]:
            s.stillness, s.roughness = 0.0, 1.0
            continue
        if found[j].scored:
            worst = found[opens].evidence if opens >= 0 else math.inf
            trouble.follow(feed, s, found[j], j == opens, worst)
        evidence = found[j].evidence * found[j].scored
        learning.learn(
            feed, s, rows, memory.lanes[j].sizes, evidence, memory.history[j], memory.doubted[j]
        )
        if s.held:
            learning.end_trouble(memory, j, rows, found[j])
    for r in range(len(memory.rows[0]) if len(streams) > 1 and opens < 0 else 0):
        relations.learn(streams, memory.rows[:, r], memory.scatter)
