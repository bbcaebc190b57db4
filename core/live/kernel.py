"""The order of work: measure each row as it comes; at a window's end, score it and then learn.

A window can be taken in several calls. What it has had so far is in the feed's model, so an alert
need not wait for its end, and the output does not depend on how the rows were batched.
"""

import math
from functools import cache

from tracec.core.arrays import Floats
from tracec.core.config.shape import shape_of
from tracec.core.jit.compiler import Binder, compiled, load
from tracec.core.live import (
    absence,
    channels,
    clock,
    counters,
    departure,
    display,
    forecast,
    gravity,
    learning,
    precedent,
    quarantine,
    refit,
    relations,
    score,
    seasonal,
    storage,
    window_score,
)
from tracec.core.live.batch import MUTED, MUTED_BEFORE, WindowBatch, new_batch
from tracec.core.live.layout import BASELINES, FIRST_SCORE, HOUR, SEEDS, Feature, Kind, View
from tracec.core.live.maths import fill, known
from tracec.core.live.model import FeedModel, Finding, Model, RowState, StreamModel
from tracec.schemas.settings import Settings


@compiled
def _window(model: Model, batch: WindowBatch, w: int) -> bool:
    """Go on with the batch's window `w`. False if it stopped at a notable row, or ran out."""
    feed, width, whole = model.feed[0], len(model.rows[0]), batch.summaries[w]
    first, due = batch.windows[w] * width, batch.ends[0]
    if not feed.taken:
        _begin(model, batch, w)
    for r in range(feed.taken, width):
        if whole.notable or first + r >= batch.ends[1]:
            return False
        feed.slot, feed.taken = first + r, r + 1
        _read(model, batch, w, r, feed.slot < due)
        _measure(model, batch, w, r)
    feed.slot, feed.taken = min(feed.slot + 1, due), 0
    for j in range(len(model.streams)):
        _close(model, batch, w, j)
    _learn(model, batch, w, window_score.score_window(model, whole, batch.muted[w, :, MUTED]))
    feed.windows += 1
    if feed.windows >= feed.next_refit:
        refit.refit(model, batch.equations)
    return True


@compiled
def _begin(model: Model, batch: WindowBatch, w: int) -> None:
    feed, work = model.feed[0], batch.work[0]
    first = batch.windows[w] * len(model.rows[0])
    gap, feed.slot = first - feed.slot, first - 1
    for j in range(len(model.streams)):
        s, before = model.streams[j], batch.clock[w, 0] + feed.shift - feed.period
        _clear(model.findings[j])
        absence.miss(model, j, gap - batch.muted[w, j, MUTED_BEFORE], before, work)
        if gap > 0:
            _skip(s, gap)
        if gap > 0 or s.absent > len(model.rows[0]):
            precedent.reset_levels(s, View.HIGH)
            s.largest_miss = 0.0
        precedent.commit(feed, s, model.precedent[:, j], work)
        fill(model.features[j].sizes, 0.0)


@compiled
def _clear(found: Finding) -> None:
    found.present = found.scored = found.calm = found.released = found.accepted = False
    found.past_limit = found.at_limit = found.still_absent = found.replaced = False
    found.own_surprise = found.gravity = found.change = found.rate = found.absent_gravity = 0.0
    found.rows = found.absent_rows = found.absent_since = 0
    found.down = found.frozen = False
    fill(found.parts, 0.0)


@compiled
def _skip(s: StreamModel, rows: int) -> None:
    """The next row does not follow on from the last."""
    s.previous = s.last_move = math.nan
    s.coasting += min(rows, int(channels.COAST))


@compiled
def _read(model: Model, batch: WindowBatch, w: int, r: int, due: bool) -> None:
    """Turn the clock to row `r`, and its raw values into readings."""
    feed, streams, found, work = model.feed[0], model.streams, model.findings, batch.work[0]
    was, day, values = feed.cell, feed.day, batch.values[w, r]
    clock.turn(model, batch.clock[w, r] + feed.shift, batch.holidays[w, r])
    if feed.day != day:
        precedent.rank_feed(feed, work)
    for j in range(len(streams)):
        s = streams[j]
        if known(values[j]):
            rate = counters.rate(feed, s, values[j])
            kind = counters.kind_of(s)
            if not s.seen:
                feed.restarted = feed.slot
            if kind != s.read_as or not s.seen:
                s.read_as = kind
                learning.start(model, j)
            absence.attend(s, found[j])
            values[j], found[j].present = rate if kind == Kind.COUNTER else values[j], True
        elif batch.filled[w, r, j]:
            s.absent, s.missed, found[j].still_absent = 0, 0.0, False
        elif due and not batch.muted[w, j, MUTED]:
            absence.miss(model, j, 1, batch.clock[w, r] + feed.shift, work)
    if feed.cell != was and clock.follows(model, batch.moves[w], values, work):
        clock.turn(model, batch.clock[w, r] + feed.shift, batch.holidays[w, r])
        was = -1
        for j in range(len(streams)):
            _skip(streams[j], HOUR // feed.period)
    for j in range(len(streams)):
        row = model.rows[j][r]
        row.slot, row.cell, row.hour, row.opens = feed.slot, feed.cell, feed.hour, feed.cell != was
        row.holiday, row.outlier = batch.holidays[w, r], batch.muted[w, j, MUTED] > 0
        row.filled, row.read_as = batch.filled[w, r, j], streams[j].read_as


@compiled
def _measure(model: Model, batch: WindowBatch, w: int, r: int) -> None:
    feed, streams, work = model.feed[0], model.streams, batch.work
    for j in range(len(streams)):
        s, row, value = streams[j], model.rows[j][r], batch.values[w, r, j]
        if row.opens and s.changed:
            learning.recall_former(model, j, work[0])
        if row.opens and feed.times and s.seen:
            seasonal.recall(feed, s, model.history[j], work)
            s.clean += s.job_step
        elif not feed.times:
            s.still_share = seasonal.still_share(s)
        counts = known(value) and not (row.outlier or row.filled)
        _own(feed, s, row, value, model.features[-1 if row.filled else j].sizes, work[0])
        if counts:
            departure.follow(s, row)
            batch.summaries[w].notable |= gravity.take(model, j, row, value, batch.parts, work[0])
    if len(streams) > 1 and feed.weights[Feature.RELATION]:
        rows = model.rows[:, r]
        relations.leave(streams, rows, model.precision)
        for j in range(len(streams)):
            channels.related(streams[j], rows[j], work[0])


@compiled
def _own(
    feed: FeedModel, s: StreamModel, row: RowState, value: float, features: Floats, work: Floats
) -> None:
    """Measure a row against its stream's own past."""
    fill(row.signal, math.nan)
    fill(row.z, math.nan)
    row.value = row.expected = row.usual = row.forecast = row.miss = math.nan
    row.previous, row.novelty, muted = s.previous, 0.0, row.outlier
    if s.rows < SEEDS:
        if known(value) and not muted:
            learning.seed(s, value)
        return
    row.value, row.expected = learning.clipped(s, value), seasonal.expect(s)
    gone_back = 2 * abs(row.value - s.former) < abs(row.value - row.expected)
    row.usual = s.former if gone_back else row.expected
    row.unfamiliar = row.holiday or (feed.times > 0 and not s.like_days)
    for baseline in range(BASELINES):
        row.baselines[baseline] = s.baselines[baseline]
    forecast.predict(s, row)
    if known(value):
        channels.own(s, row, features, work)
    else:
        s.last_move = math.nan
    forecast.advance(s, row)
    s.previous = math.nan if muted else row.value


@compiled
def _close(model: Model, batch: WindowBatch, w: int, j: int) -> None:
    feed, s, features, rows = model.feed[0], model.streams[j], model.features[j], model.rows[j]
    found, whole = model.findings[j], batch.summaries[w]
    for r in range(len(rows)):
        batch.values[w, r, j], batch.expected[w, r, j] = rows[r].value, rows[r].expected
    channels.close(s, rows, features.sizes)
    score.weigh(feed, s, features, found)
    found.scored = display.has_value(rows) and s.rows >= FIRST_SCORE
    s.warm |= found.scored
    found.present &= s.warm > 0
    place = batch.windows[w] % len(model.excerpted)
    display.show(s, rows, found, batch.shown[w, j], model.excerpts[place, j])
    model.excerpted[place] = batch.windows[w]
    if found.scored and not batch.muted[w, j, MUTED]:
        gravity.add_surprise(model, j, batch.work[0])
    found.score = found.evidence
    found.usual_score = s.usual_score
    found.quarantined = s.quarantined > 0
    # It takes less to stay in quarantine than to get there.
    found.calm &= not gravity.is_fault(found, 0.5 if s.quarantined else 1.0)
    whole.notable |= found.absent_rows > 0 or found.gravity >= feed.notable_gravity
    if found.scored:
        display.gather(features, whole)
        if s.quarantined:
            found.score = quarantine.faded(feed, s, found.score, score.unit(len(model.streams)))


@compiled
def _learn(model: Model, batch: WindowBatch, w: int, opens: int) -> None:
    feed, streams, found = model.feed[0], model.streams, model.findings
    for j in range(len(streams)):
        s, rows = streams[j], model.rows[j]
        if batch.muted[w, j, MUTED]:
            s.stillness, s.roughness = 0.0, 1.0
            continue
        if found[j].scored:
            worst = found[opens].evidence if opens >= 0 else math.inf
            quarantine.follow(feed, s, found[j], j == opens, worst)
        evidence = found[j].evidence * found[j].scored
        learning.learn(feed, s, rows, model.features[j].sizes, evidence, model.history[j])
        if s.quarantined:
            learning.review_quarantine(model, j, rows, found[j])
    for r in range(len(model.rows[0]) if len(streams) > 1 and opens < 0 else 0):
        relations.learn(streams, model.rows[:, r], model.scatter)


@compiled
def _windows(arrays: tuple[Model, WindowBatch], start: int, stop: int) -> None:
    model, batch = arrays
    for w in range(start, stop):
        if not _window(model, batch, w) or batch.summaries[w].notable:
            break


@cache
def machine_code() -> Binder:
    """Given `(model, batch)`, it gives a function of `(start, stop)` that takes those windows.

    It stops early after a notable row or window. Every feed's arrays must have the types and the
    number of axes that a new feed's have.
    """
    return load(_windows, like=(storage.new(shape_of(Settings())), new_batch(2, 2, 2)))
