"""A feed's running totals and present condition."""

from datetime import date

from msgspec import Struct, field

from tracec.schemas.messages import Incident

ALPHAS = (0.05, 0.02, 0.01)
RECENT_SCORES = 12


class Tally(Struct, kw_only=True):
    """Totals since the feed began. They are part of its snapshot.

    received = accepted + repeated + forecast + sum(rejected) + the rows still waiting.
    """

    received: int = 0
    accepted: int = 0
    repeated: int = 0
    forecast: int = 0
    rejected: dict[str, int] = field(default_factory=dict)
    # Periods that were given up as gaps.
    skipped: int = 0
    windows: int = 0
    # Windows with p ≤ α, in the order of ALPHAS.
    at_or_below: tuple[int, ...] = (0,) * len(ALPHAS)
    records: int = 0
    # Σ 1 / (prior + 1): the records that exchangeable scores would give.
    expected_records: float = 0.0
    alerts: int = 0
    same_episode: int = 0
    over_budget: int = 0
    # By stream, the windows with p ≤ ALPHAS[0] that it led.
    leads: dict[str, int] = field(default_factory=dict)
    # The scores of the newest RECENT_SCORES windows, oldest first, and the last one's p.
    scores: tuple[float, ...] = ()
    p: float | None = None
    # Incidents opened, and how many noise alone would open in the time that has been watched.
    incidents: int = 0
    expected_incidents: float = 0.0

    def outcomes(self) -> dict[str, int]:
        """What became of the rows that no longer wait."""
        return {
            "accepted": self.accepted,
            "repeated": self.repeated,
            "forecast": self.forecast,
            "rejected": sum(self.rejected.values()),
        }


class Reading(Struct, frozen=True, gc=False):
    """A stream's newest scored row, and the band in which it is ordinary. None is not known."""

    observed: float | None
    expected: float | None
    low: float | None
    high: float | None


class Status(Struct, kw_only=True, frozen=True):
    """A feed as it stands. Later rows do not change a status already taken."""

    tally: Tally
    waiting: int
    # From 0 to 1, which it reaches with the first window.
    warmup: float
    # Start of the newest accepted row, in seconds since 1970.
    newest_row: int | None
    # The budget on the day of the newest window.
    budget_day: date | None
    budget_used: int
    budget_limit: int
    # By stream; empty for paper.
    readings: dict[str, Reading] = field(default_factory=dict)
    # Each stream's mean over its last months, with its faults left out; empty for paper.
    usual: dict[str, float] = field(default_factory=dict)
    # The latest message of each open incident.
    incidents: tuple[Incident, ...] = ()
    # The score at which an incident opens.
    bar: float | None = None
