"""Rows by window in; scored windows, alerts and incidents out."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from operator import itemgetter

import numpy as np
from msgspec.structs import replace

from tracec.core.alerts import absences, incidents, messages, ranking, steps, thresholds
from tracec.core.alerts.budget import budget_period
from tracec.core.alerts.context import AlertContext, ScoredRow
from tracec.core.alerts.summary import summarise
from tracec.core.arrays import Bools, Floats, Ints, State, pack, unpack
from tracec.core.config.policy import unit_of
from tracec.core.live.batch import WindowBatch
from tracec.core.live.kernel import machine_code
from tracec.core.live.results import scores_of
from tracec.core.live.scorer import LiveScorer
from tracec.core.paper.scorer import PaperScorer
from tracec.core.scores import Scorer, Scores
from tracec.core.state import migrations
from tracec.core.state.migrations.format1 import migration
from tracec.core.state.migrations.format1.scorer import CHANNELS as FIRST_CHANNELS
from tracec.core.state.migrations.format1.scorer import FirstScorer
from tracec.core.times.calendar import DAY, instant, rfc3339
from tracec.schemas.incidents import Ledger
from tracec.schemas.messages import Output, Window
from tracec.schemas.policy import CHANNELS, STAND_INS, USUAL_GATE, Policy
from tracec.schemas.rows import Tick
from tracec.schemas.snapshot import Array, FeedState, SelectorState, Shape
from tracec.schemas.status import Status, Tally

# Values in one pass of a scorer: enough to repay its overhead, few enough for the cache.
_PASS_CELLS = 20_000
_PASS_WINDOWS = 64

CLOCK_NOTE = (
    "the feed's day has moved by an hour, as when the clocks change, and tracec has followed it; "
    "set feed.timezone (--timezone) to the zone that it lives in"
)

# A message and the slot that the feed expected next when it arose, which orders the output.
Placed = tuple[float, Output]


def warm_up() -> None:
    """Load all that scoring needs now, so that the first window does not wait for it."""
    machine_code()


class Judge:
    """A feed's scorer, and its decisions. `policy` may be replaced between calls."""

    def __init__(
        self, name: str, shape: Shape, policy: Policy, tally: Tally, state: FeedState | None
    ) -> None:
        self.name, self.shape, self.policy, self.tally = name, shape, policy, tally
        # Called with the times, values and expected values of scored rows, to draw them.
        self.observer: Callable[[Ints, Floats, Floats], None] | None = None
        # Sentences for a log, until they are taken.
        self.notes: list[str] = []
        self.selector = state.selector if state else SelectorState()
        self.ledger = state.ledger if state else Ledger()
        arrays = {key: unpack(array) for key, array in state.detector.items()} if state else {}
        self._live: LiveScorer | None = None
        # Alerts by rank alone: the paper's scorer, or format 1's until its journal is replayed.
        self._ranked: Scorer | None = None
        self._replaying = False
        # The policy that the live scorer has been told of.
        self._watched: Policy | None = None
        if shape.profile == "paper":
            self._ranked = PaperScorer(shape, arrays or None)
        elif migration.is_format_1(arrays):
            self._ranked = FirstScorer(self._first_shape(), arrays)
        elif arrays:
            self._live = LiveScorer(shape, migrations.opened(arrays, shape), policy)

    def take(
        self,
        windows: Ints,
        values: Floats,
        until: int | None = None,
        filled: Bools | None = None,
        known: int | None = None,
    ) -> list[Placed]:
        """Score windows, given by number and by (window, row, stream). NaN is missing.

        Rows from the slot `until` on were not yet due, and so are not missing. Nor was a
        reading due where `filled` is true, and a value there is no evidence. For live, the
        last window stays open if its rows are `known` only up to a slot, and is given again.
        """
        step = max(_PASS_CELLS // values[0].size, _PASS_WINDOWS)
        placed = []
        for start in range(0, len(windows), step):
            part = windows[start : start + step], values[start : start + step]
            if self._ranked and (self._replaying or self.shape.profile == "paper"):
                placed += self._by_rank(*part, self._ranked)
            else:
                some = None if filled is None else filled[start : start + step]
                placed += self._by_gravity(*part, (until, some), known)
        return placed

    def tick(self, tick: Tick) -> list[Output]:
        """Act on the consumer's word, once all that waited has been taken."""
        now = self._context(tick.now // (self.shape.window * self.shape.period), tick.now)
        if tick.event == "overdue":
            absences.overdue(now, self._scorer().heard_until(), tick.times)
        elif tick.event == "resumed":
            absences.resumed(now)
        elif tick.event == "judged":
            incidents.apply_verdicts(now)
        else:
            self._retire(now)
        return now.sent

    def release(self, streams: set[str], seconds: int) -> list[Output]:
        """These streams are no longer sent, on purpose, so their absence is over."""
        absences.release(now := self._context(0, seconds), streams)
        return now.sent

    def move_back(self, slot: int) -> list[Output]:
        """Go on from an earlier slot, with all that has been learned."""
        now = self._context(slot // self.shape.window, slot * self.shape.period)
        self._retire(now)
        self.ledger.absences, self.ledger.lapsed, self.ledger.resumed = {}, {}, None
        self.selector.episode_window = None
        self._scorer().move_back(slot)
        return now.sent

    def reshape(self, shape: Shape) -> list[Output]:
        """Go on with other streams. Those that stay keep what they know."""
        scorer, ledger = self._scorer(), self.ledger
        now = self._context(0, scorer.heard_until() or 0)
        scorer.reshape(shape)
        self.shape, self._watched = shape, None
        ledger.absences = {
            name: slot for name, slot in ledger.absences.items() if name in shape.streams
        }
        for incident in [*ledger.open, *ledger.closed]:
            incident.calm = {name: n for name, n in incident.calm.items() if name in shape.streams}
            if not incident.calm and incident.message.kind != "silence":
                incidents.resolve(now, incident, "retired")
        return now.sent

    @contextmanager
    def as_format_1(self) -> Iterator[None]:
        """Within this, windows are scored and chosen as they were when format 1 was written."""
        if not self._ranked:
            self._ranked, self._live = FirstScorer(self._first_shape(), None), None
            self._watched = None
        self._replaying = True
        try:
            yield
        finally:
            self._replaying = False

    def is_replaying(self) -> bool:
        return self._replaying

    def arrays(self) -> dict[str, Array]:
        state: State = (self._ranked or self._scorer()).state
        return {key: pack(array) for key, array in sorted(state.items())}

    def status(self, newest: int | None, waiting: int) -> Status:
        """`newest` is the slot of the newest accepted row."""
        tally, shape, selector = self.tally, self.shape, self.selector
        block, day = (
            (None, None) if newest is None else budget_period(shape, newest // shape.window)
        )
        scorer = self._ranked or self._live
        return Status(
            tally=replace(tally, rejected=dict(tally.rejected), leads=dict(tally.leads)),
            waiting=waiting,
            warmup=1.0 if tally.windows else min(scorer.warmup(), 0.99) if scorer else 0.0,
            newest_row=None if newest is None else newest * shape.period,
            budget_day=day,
            budget_used=selector.used if block == selector.block else 0,
            budget_limit=self.policy.alerts.budget,
            readings=self._live.readings() if self._live else {},
            usual=self._live.usual() if self._live else {},
            incidents=tuple(each.message for each in self.ledger.open),
            bar=self._live.threshold(self.policy.alerts.once_in) if self._live else None,
        )

    def _scorer(self) -> LiveScorer:
        """Made when first needed, so that a format-1 journal is replayed before any migration."""
        if self._ranked:
            self._live = migration.migrate(self._ranked.state, self.shape, self.policy)
        self._live, self._ranked = self._live or LiveScorer(self.shape, None, self.policy), None
        if self._watched is not self.policy:
            self._watched, once_in = self.policy, self.policy.alerts.once_in
            self._live.configure(self.policy)
            days = thresholds.incident_days(once_in)
            gravity = thresholds.incident_threshold(once_in)
            self._live.watch(days, gravity, self.policy.alerts.gate or 0.0)
        return self._live

    def _retire(self, now: AlertContext) -> None:
        for incident in [*self.ledger.open, *self.ledger.closed]:
            incidents.resolve(now, incident, "retired")

    def _first_shape(self) -> Shape:
        chosen = self.shape.channels
        channels = tuple(name for name in FIRST_CHANNELS if name in chosen)
        every = not channels or chosen == CHANNELS["live"]
        return replace(self.shape, channels=FIRST_CHANNELS if every else channels)

    def _context(self, number: int, seconds: int | None = None) -> AlertContext:
        end = (number + 1) * self.shape.window * self.shape.period if seconds is None else seconds
        parts = self.policy, self.ledger, self.selector, self.tally
        return AlertContext(self.name, self.shape, *parts, number=number, at=instant(end))

    def _by_gravity(
        self, windows: Ints, values: Floats, due: tuple[int | None, Bools | None], known: int | None
    ) -> list[Placed]:
        shape, scorer, ledger = self.shape, self._scorer(), self.ledger
        # What was said in mid-window; and at the end of those that needed a look, by their place.
        placed: list[Placed] = []
        contexts: dict[int, AlertContext] = {}

        def is_busy() -> bool:
            return bool(ledger.open or ledger.closed or ledger.absences or ledger.pending)

        def look(batch: WindowBatch, place: int) -> bool:
            row = ScoredRow(scorer, batch, place, partial(self._window_at, batch, place, values))
            now = self._context(int(windows[place]), None if row.ends_window else scorer.row_end())
            steps.follow(now, row)
            if row.ends_window:
                contexts[place] = now
            else:
                placed.extend((scorer.row_end() // shape.period, each) for each in now.sent)
            return is_busy()

        shift = scorer.clock_shift()
        batch = scorer.score(windows, values, *due, look, is_busy(), known)
        if scorer.clock_shift() != shift:
            self.notes.append(CLOCK_NOTE)
        if scorer.in_window() and len(windows) == 1:
            return placed
        found = scores_of(batch, self._channels())
        scored = self._windows(shape, windows, values, found, batch.values)
        by_place = dict(zip(found.places.tolist(), scored, strict=True))
        days = thresholds.incident_days(self.policy.alerts.once_in)
        for place, number in enumerate(windows.tolist()):
            window, closed_at = by_place.get(place), (number + 1) * shape.window
            if window:
                self.tally.expected_incidents += shape.window * shape.period / (days * DAY)
            if now := contexts.get(place):
                placed += ((closed_at, each) for each in self._sent(now, window))
            elif window:
                placed.append((closed_at, window))
        return sorted(placed, key=itemgetter(0))

    def _window_at(self, batch: WindowBatch, place: int, values: Floats) -> Window:
        """A limit holds before the first score, so even then an alert needs a window's fields."""
        shape, part = self.shape, slice(place, place + 1)
        found = scores_of(batch, self._channels(), part)
        if len(found.places):
            parts = batch.windows[part], values[part], found
            return messages.window_messages(self.name, shape, self._channels(), *parts)[0]
        seconds = shape.window * shape.period
        start = int(batch.windows[place]) * seconds
        return messages.unscored(
            shape, self.name, rfc3339(start), instant(start), instant(start + seconds)
        )

    def _channels(self) -> tuple[str, ...]:
        """Those that a window carries. Subscribers of earlier releases read the aliases."""
        chosen = self.shape.channels
        return (*chosen, *STAND_INS) if chosen == CHANNELS["live"] else chosen

    def _by_rank(self, windows: Ints, values: Floats, scorer: Scorer) -> list[Placed]:
        found, paper = scorer.score(windows, values), self.shape.profile == "paper"
        if not found:
            return []
        shape = self.shape if paper else self._first_shape()
        scored = self._windows(shape, windows, values, found, values)
        numbers = windows[found.places].tolist()
        chosen = ranking.candidates(found, 0.0 if paper else self.policy.alerts.gate or USUAL_GATE)
        placed: list[Placed] = [
            ((n + 1) * shape.window, m) for n, m in zip(numbers, scored, strict=True)
        ]
        added = 0
        for index in chosen:
            now, window = self._context(numbers[index]), scored[index]
            if (alert := ranking.choose(now, window)) and paper:
                unit = unit_of(window.lead_stream, self.policy)
                summary = summarise(window, shape.timezone, unit)
                now.sent.append(messages.alert_message(window, *alert, summary))
            closed_at, _ = placed[index + added]
            placed[index + added : index + added + 1] = [
                (closed_at, m) for m in self._sent(now, window)
            ]
            added += len(now.sent)
        return placed

    def _windows(
        self, shape: Shape, windows: Ints, values: Floats, found: Scores, readings: Floats
    ) -> list[Window]:
        """The scored windows' messages, with no decision made yet. It counts their ranks."""
        if not len(found.places):
            return []
        if len(found.places) < len(windows):
            windows, values, readings = (each[found.places] for each in (windows, values, readings))
        if self.observer:
            slots = windows[:, None] * shape.window + np.arange(shape.window)
            self.observer(slots * shape.period, readings.copy(), found.expected)
        channels = shape.channels if self._ranked else self._channels()
        scored = messages.window_messages(self.name, shape, channels, windows, values, found)
        ranking.count_ranks(self.tally, scored)
        return scored

    def _sent(self, now: AlertContext, window: Window | None) -> list[Output]:
        self.tally.same_episode += now.decision == "same_episode"
        self.tally.over_budget += now.decision == "over_budget"
        return [replace(window, decision=now.decision), *now.sent] if window else now.sent
