"""Closed windows in; scored windows, alerts and incidents out."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime

import msgspec
import numpy as np

from tracec.core.alerts import evidence
from tracec.core.alerts.selection import Candidate, budget_period, select
from tracec.core.alerts.summary import summarise
from tracec.core.live.scorer import LiveScorer
from tracec.core.paper.scorer import PaperScorer
from tracec.core.rows.calendar import instant
from tracec.core.scoring.arrays import Floats, Ints, State, pack, unpack
from tracec.core.scoring.scorer import Scorer, Scores
from tracec.core.shape import unit_of
from tracec.schemas.incidents import Ledger
from tracec.schemas.messages import Alert, Budget, Incident, Output, Window
from tracec.schemas.policy import Policy
from tracec.schemas.rows import Tick
from tracec.schemas.snapshot import Array, FeedState, SelectorState, Shape
from tracec.schemas.status import ALPHAS, RECENT_SCORES, Status, Tally

_SCORERS: dict[str, Callable[[Shape, State | None], Scorer]] = {
    "live": LiveScorer,
    "paper": PaperScorer,
}
# Values in one pass of the detector: enough to repay NumPy's overhead, few enough for the cache.
_PASS_CELLS = 20_000
_PASS_WINDOWS = 64

# A message and the slot that the feed expected next when it arose, which orders the output.
Placed = tuple[float, Output]


def warm_up() -> None:
    """Load all that scoring needs now, so that the first window does not wait for it."""


class Judge:
    """A feed's scorer, and its decisions. `policy` may be replaced between calls."""

    def __init__(
        self, name: str, shape: Shape, policy: Policy, tally: Tally, state: FeedState | None
    ) -> None:
        self.name, self.shape, self.policy, self.tally = name, shape, policy, tally
        # Called with the times, values and expected values of scored rows, to draw them.
        self.observer: Callable[[Ints, Floats, Floats], None] | None = None
        self.selector = state.selector if state else SelectorState()
        self.ledger = state.ledger if state else Ledger()
        arrays = {key: unpack(array) for key, array in state.detector.items()} if state else None
        self._scorer = _SCORERS[shape.profile](shape, arrays or None)

    def take(self, windows: Ints, values: Floats, until: int | None = None) -> list[Placed]:
        """Score windows, given by number and by (window, row, stream). NaN is missing.

        Rows from the slot `until` on were not yet due, and so are not missing.
        """
        step = max(_PASS_CELLS // values[0].size, _PASS_WINDOWS)
        placed = []
        for start in range(0, len(windows), step):
            part = windows[start : start + step], values[start : start + step]
            found = self._scorer.score(*part)
            if found and len(found.places):
                placed += self._report(*part, found)
        return placed

    def tick(self, tick: Tick) -> list[Output]:
        """Act on the consumer's word, once all that waited has been taken."""
        now = instant(tick.now)
        if tick.event == "retired":
            return self._resolve(now)
        if any(each.kind == "silence" for each in self.ledger.open):
            return []
        return [self._open("silence", now, list(self.shape.streams), "No rows have come.")]

    def reshape(self, shape: Shape) -> list[Output]:
        """Go on with other streams. Those that stay keep what they know."""
        self.shape, self._scorer = shape, _SCORERS[shape.profile](shape, None)
        return []

    @contextmanager
    def as_format_1(self) -> Iterator[None]:
        """Within this, windows are scored and chosen as they were when format 1 was written."""
        yield

    def arrays(self) -> dict[str, Array]:
        return {key: pack(array) for key, array in sorted(self._scorer.state.items())}

    def status(self, newest: int | None, waiting: int) -> Status:
        """`newest` is the slot of the newest accepted row."""
        tally, shape, selector = self.tally, self.shape, self.selector
        block, day = (
            (None, None) if newest is None else budget_period(shape, newest // shape.window)
        )
        return Status(
            tally=msgspec.structs.replace(
                tally, rejected=dict(tally.rejected), leads=dict(tally.leads)
            ),
            waiting=waiting,
            warmup=1.0 if tally.windows else min(self._scorer.warmup(), 0.99),
            newest_row=None if newest is None else newest * shape.period,
            budget_day=day,
            budget_used=selector.used if block == selector.block else 0,
            budget_limit=self.policy.alerts.budget,
            incidents=tuple(self.ledger.open),
        )

    def _follow(self, message: Output) -> list[Output]:
        if self.shape.profile == "live" and isinstance(message, Alert):
            opened = self._open("fall", message.start, [message.lead_stream], message.summary)
            return [
                msgspec.structs.replace(message, incident=opened.id, severity="warning"),
                opened,
            ]
        if self.ledger.open and isinstance(message, Window) and message.p > 0.05:
            return [message, *self._resolve(message.start)]
        return [message]

    def _open(self, kind: str, start: datetime, streams: list[str], summary: str) -> Incident:
        opened = Incident(
            feed=self.name,
            id=f"{self.name}/incident/{start:%Y-%m-%dT%H:%M:%SZ}/{kind}",
            state="opened",
            kind=kind,
            severity="warning",
            start=start,
            end=None,
            at=start,
            streams=streams,
            summary=summary,
            alerted=True,
        )
        self.ledger.open.append(opened)
        return opened

    def _resolve(self, end: datetime) -> list[Output]:
        ended, self.ledger.open = self.ledger.open, []
        return [
            msgspec.structs.replace(each, state="resolved", end=end, at=end, resolution="recovered")
            for each in ended
        ]

    def _report(self, windows: Ints, values: Floats, found: Scores) -> list[Placed]:
        shape = self.shape
        windows, values = windows[found.places], values[found.places]
        if self.observer:
            slots = windows[:, None] * shape.window + np.arange(shape.window)
            self.observer(slots * shape.period, values, found.expected)
        messages = evidence.window_messages(self.name, shape, windows, values, found)
        # The budget and the episode change only at a record, or for live within the gate.
        gate = (self.policy.alerts.gate or 0.01) if shape.profile == "live" else 0.0
        p = found.rank / (found.prior + 1)
        closed_at = ((windows + 1) * shape.window).tolist()
        placed: list[Placed] = list(zip(closed_at, messages, strict=True))
        added = 0
        for index in np.flatnonzero((p <= gate) | (found.rank == 1)).tolist():
            decided = self._decide(int(windows[index]), messages[index])
            placed[index + added : index + added + 1] = [(closed_at[index], m) for m in decided]
            added += len(decided) - 1
        _count(self.tally, messages, found, p)
        return [(at, m) for at, each in placed for m in self._follow(each)]

    def _decide(self, number: int, window: Window) -> list[Output]:
        state, tally = self.selector, self.tally
        candidate = Candidate(number, window.score, window.p, window.rank)
        decision, rule = select(state, self.shape, self.policy.alerts, candidate)
        window = msgspec.structs.replace(window, decision=decision)
        tally.same_episode += decision == "same_episode"
        tally.over_budget += decision == "over_budget"
        if rule is None or state.day is None:
            return [window]
        tally.alerts += 1
        unit = unit_of(window.lead_stream, self.policy.units)
        summary = summarise(window, rule, self.shape.timezone, unit)
        budget = Budget(state.day, state.used, self.policy.alerts.budget)
        return [window, evidence.alert_message(window, rule, budget, summary)]


def _count(tally: Tally, windows: list[Window], found: Scores, p: Floats) -> None:
    tally.windows += len(windows)
    # One by one, so that the total does not depend on the batches.
    for share in (1 / (found.prior + 1)).tolist():
        tally.expected_records += share
    tally.records += int(np.count_nonzero(found.rank == 1))
    for window in (windows[index] for index in np.flatnonzero(p <= ALPHAS[0]).tolist()):
        counts = zip(tally.at_or_below, ALPHAS, strict=True)
        tally.at_or_below = tuple(count + (window.p <= alpha) for count, alpha in counts)
        tally.leads[window.lead_stream] = tally.leads.get(window.lead_stream, 0) + 1
    newest = (window.score for window in windows[-RECENT_SCORES:])
    tally.scores, tally.p = (*tally.scores, *newest)[-RECENT_SCORES:], windows[-1].p
