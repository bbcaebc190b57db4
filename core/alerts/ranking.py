"""Windows' ranks: counting them beside the benchmark, and alerting on them alone."""

import numpy as np

from tracec.core.alerts.context import AlertContext
from tracec.core.alerts.selection import Candidate, select
from tracec.core.scores import Scores
from tracec.schemas.messages import Budget, Rule, Window
from tracec.schemas.status import ALPHAS, RECENT_SCORES, Tally


def candidates(found: Scores, gate: float) -> list[int]:
    """The budget and the episode change only at a record, or within the gate."""
    chosen = (found.rank / (found.prior + 1) <= gate) | (found.rank == 1)
    return list(np.flatnonzero(chosen).tolist())


def choose(now: AlertContext, window: Window) -> tuple[Rule, Budget] | None:
    """Decide on a window by its rank. Gives its alert's rule and budget, if it has one."""
    state, alerts = now.budget, now.policy.alerts
    candidate = Candidate(now.number, window.score, window.p, window.rank)
    now.decision, rule = select(state, now.shape, alerts, candidate)
    if rule is None or state.day is None:
        return None
    now.tally.alerts += 1
    return rule, Budget(state.day, state.used, alerts.budget)


def count_ranks(tally: Tally, windows: list[Window]) -> None:
    tally.windows += len(windows)
    # One by one, so that the total does not depend on the batches.
    for window in windows:
        tally.expected_records += 1 / (window.prior + 1)
        tally.records += window.rank == 1
        if window.p <= ALPHAS[0]:
            counts = zip(tally.at_or_below, ALPHAS, strict=True)
            tally.at_or_below = tuple(count + (window.p <= alpha) for count, alpha in counts)
            tally.leads[window.lead_stream] = tally.leads.get(window.lead_stream, 0) + 1
    newest = (window.score for window in windows[-RECENT_SCORES:])
    tally.scores, tally.p = (*tally.scores, *newest)[-RECENT_SCORES:], windows[-1].p
