"""Choosing alerts by rank: the paper's record rule, and for live a gate that someone has set."""

import math
from typing import NamedTuple

from tracec.core.alerts.budget import renew
from tracec.schemas.messages import Decision, Rule
from tracec.schemas.policy import USUAL_GATE, AlertSettings
from tracec.schemas.snapshot import SelectorState, Shape

# An episode is over after this many windows in a row that do not pass the gate.
QUIET_WINDOWS = 3
# A second alert in an episode needs a p this many times smaller or, where p has little room to
# fall, this many times the evidence.
MUCH_WORSE = 10


class Candidate(NamedTuple):
    window: int
    score: float
    p: float
    rank: int


Verdict = tuple[Decision, Rule | None]


def select(state: SelectorState, shape: Shape, alerts: AlertSettings, new: Candidate) -> Verdict:
    """Decide on a window by the profile's rule, and charge the budget."""
    renew(state, shape, new.window)
    rule = _by_record if shape.profile == "paper" else _by_episode
    verdict = rule(state, alerts, new)
    state.used += verdict[0] == "alerted"
    return verdict


def _by_record(state: SelectorState, alerts: AlertSettings, new: Candidate) -> Verdict:
    """Eq. 8: a score above every earlier one. The block's places go to the first comers."""
    if new.rank > 1:
        return "none", None
    return ("alerted", "record") if state.used < alerts.budget else ("over_budget", None)


def _by_episode(state: SelectorState, alerts: AlertSettings, new: Candidate) -> Verdict:
    """One alert an episode, another if it gets much worse, and a last place for the worst."""
    gate = alerts.gate or USUAL_GATE
    if new.p > gate:
        return "none", None
    reserve_gate = gate / 10 if alerts.reserve_gate is None else alerts.reserve_gate
    # A young feed has too few scores for a p that small, so a record always counts as severe.
    severe = new.p <= reserve_gate or new.rank == 1
    rule: Rule = "gate"
    if state.episode_window is not None and new.window - state.episode_window <= QUIET_WINDOWS:
        state.episode_window = new.window
        deeper = severe and new.score >= state.episode_score + math.log(MUCH_WORSE)
        if not (deeper or new.p * MUCH_WORSE <= state.episode_p):
            return "same_episode", None
        rule = "escalation"
    if state.used >= alerts.budget:
        return "over_budget", None
    # A budget of one has no place to spare.
    if state.used == alerts.budget - 1 > 0:
        if not severe:
            return "over_budget", None
        rule = "reserve" if rule == "gate" else rule
    state.episode_window, state.episode_score, state.episode_p = new.window, new.score, new.p
    return "alerted", rule
