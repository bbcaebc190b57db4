"""Faults that anyone would call faults, since the stream's last 90 days hold nothing like them."""

import numpy as np

from tracec.core.arrays import Floats, Ints, runs
from tracec.core.times.calendar import DAY
from tracec.schemas.rows import Row
from tracec.tools.evaluation.faults import Fault

KINDS = ("outage", "freeze", "surge")
HOUR = 3600
FIRST_DAY, PAST_DAYS = 28, 90
# Places to try for each fault. Many streams are too wild or too idle for some kinds.
TRIES = 12


def plan(rows: list[Row], period: int, seed: int) -> list[Fault]:
    """The kinds in turn: one every 30 days or, in a feed of five streams or more, every 10."""
    times = np.array([row.time for row in rows])
    columns = np.array([row.values for row in rows], float).T
    random, faults = np.random.default_rng(seed), []
    spacing = (10 if len(columns) >= 5 else 30) * DAY // period
    # A fault must not be the precedent of a later one.
    free_from: dict[tuple[str, int], int] = {}
    for turn, edge in enumerate(range(FIRST_DAY * DAY // period, len(rows) - spacing, spacing)):
        kind = KINDS[(seed + turn) % len(KINDS)]
        for stream, offset in random.integers(
            (len(columns), spacing // 2), size=(TRIES, 2)
        ).tolist():
            start = edge + offset
            if times[start] < free_from.get((kind, stream), 0):
                continue
            if new := faulty_values(kind, times, columns[stream], start, period):
                faults.append(Fault(kind, [(n, stream, v) for n, v in enumerate(new, start)]))
                free_from[kind, stream] = times[start] + (PAST_DAYS + 10) * DAY
                break
    return faults


def faulty_values(kind: str, times: Ints, column: Floats, start: int, period: int) -> list[float]:
    """The values from row `start` on with that fault; or none, if it would not be plain."""
    length = {"outage": 8, "freeze": max(6 * HOUR // period, 12), "surge": 12}[kind]
    end, recent = start + length, slice(max(start - PAST_DAYS * DAY // period, 0), start)
    if end >= len(times) or times[end] - times[start - 4] > (length + 4) * period:
        return []
    known = ~np.isnan(column[recent])
    past, clean = column[recent][known], column[start:end]
    if known.mean() < 0.9 or past.min() < 0 or np.isnan(column[start - 1 : end]).any():
        return []
    if kind == "outage":
        into_day = (times[recent][known] - times[start] + 2 * HOUR) % DAY
        alike = past[into_day <= length * period + 4 * HOUR]
        usual = np.median(alike)
        plain = usual > 0 and min(alike.min(), clean.min()) > usual / 5
        new = np.zeros(length)
    elif kind == "freeze":
        moves = np.flatnonzero(np.diff(past, prepend=np.nan, append=np.nan))
        plain = 4 * np.diff(moves).max() <= length
        new = np.full(length, column[start - 1])
    else:
        usual, highest = np.median(past), runs(past, 3).min(axis=1).max()
        plain = 0 < usual < highest
        new = clean + max(2 * (highest - usual), usual)
    return list(new.tolist()) if plain else []
