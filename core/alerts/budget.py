"""A feed's alerts in a day."""

from datetime import date

from tracec.core.times.calendar import civil_day
from tracec.schemas.snapshot import SelectorState, Shape

BLOCK_ROWS = 48


def budget_period(shape: Shape, window: int) -> tuple[int, date]:
    """What a window's alert is charged to, and its day: a civil day, or the paper's block."""
    slot = window * shape.window
    if shape.profile == "paper":
        block = slot // BLOCK_ROWS
        return block, civil_day(block * BLOCK_ROWS * shape.period, shape.timezone)
    day = civil_day(slot * shape.period, shape.timezone)
    return day.toordinal(), day


def renew(state: SelectorState, shape: Shape, window: int) -> date:
    """Start the budget afresh if this window lies in a new period. Gives its day."""
    block, day = budget_period(shape, window)
    if block != state.block:
        state.block, state.day, state.used, state.over = block, day, 0, 0
    return day
