"""What the alerting works on: a feed's state at one time, and the row just scored."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property

from tracec.core.jit.records import copies
from tracec.core.live import quarantine, score, threshold
from tracec.core.live.batch import MUTED, WindowBatch, WindowSummary
from tracec.core.live.layout import HOUR
from tracec.core.live.model import Finding
from tracec.core.live.past import Past
from tracec.core.live.scorer import LiveScorer
from tracec.schemas.incidents import Ledger
from tracec.schemas.messages import Decision, Output, Window
from tracec.schemas.policy import Policy
from tracec.schemas.snapshot import SelectorState, Shape
from tracec.schemas.status import Tally

# Within this time of an alert, what else goes wrong or comes back is taken for the same fault.
SAME_FAULT = quarantine.ECHO_HOURS * HOUR
_WEIGHT: dict[Decision, int] = {"none": 0, "same_episode": 1, "over_budget": 2, "alerted": 3}


class ScoredRow:
    """What the scorer found of each stream. It is good only until the scorer's next row."""

    def __init__(
        self, scorer: LiveScorer, batch: WindowBatch, place: int, message: Callable[[], Window]
    ) -> None:
        self.rules, self._scorer, self._message = scorer.rules, scorer, message
        # Until the window has closed there is gravity, but no score.
        self.ends_window = not scorer.in_window()
        self.names = list(self.rules)
        self.findings = dict(zip(self.names, copies(Finding, scorer.model.findings), strict=True))
        (self.summary,) = copies(WindowSummary, batch.summaries[place : place + 1])
        self.muted = {self.names[j] for j in batch.muted[place, :, MUTED].nonzero()[0]}

    @cached_property
    def window(self) -> Window:
        return self._message()

    def past(self, name: str) -> Past:
        return Past(self._scorer.model, self.names.index(name))

    def mildness(self, name: str) -> float:
        """To sort streams by, the gravest first."""
        return -self.findings[name].gravity

    def passes(self, names: Iterable[str], days: float, seconds: int) -> bool:
        """Whether these streams alone give a score that is rarer than once in that many days."""
        if not self.ends_window or self.summary.lead < 0:
            return False
        chosen, summary = set(names), self.summary
        evidence = [
            found.evidence if name in chosen and found.scored else found.usual_score
            for name, found in self.findings.items()
        ]
        least = summary.threshold + summary.slope * threshold.shift(days, seconds)
        return score.case(evidence, summary) >= least

    def involved(self, names: list[str]) -> list[str]:
        """The one most to blame, and those caught up with it."""
        found = self.findings
        own = quarantine.stream_threshold(self.summary.threshold, self.summary.usual_score)
        lead, *rest = sorted(names, key=lambda n: -(found[n].evidence + found[n].blame))
        worst = found[lead].evidence
        return [lead, *(n for n in rest if quarantine.is_caught(found[n].evidence, worst, own))]


@dataclass
class AlertContext:
    """One row or window of a feed, or one tick, and the messages that are sent at it."""

    feed: str
    shape: Shape
    policy: Policy
    ledger: Ledger
    budget: SelectorState
    tally: Tally
    # The window's number, and the time at which the row or window ends.
    number: int
    at: datetime
    decision: Decision = "none"
    sent: list[Output] = field(default_factory=list)

    @property
    def seconds(self) -> int:
        """Of a window."""
        return self.shape.window * self.shape.period

    def is_recent(self, window: int | None) -> bool:
        return window is not None and (self.number - window - 1) * self.seconds < SAME_FAULT

    def decide(self, decision: Decision) -> None:
        self.decision = max(self.decision, decision, key=_WEIGHT.__getitem__)
