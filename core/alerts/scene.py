"""A feed's streams as the scorer has them after a row or a window, for what decides on them."""

from collections.abc import Callable, Iterable
from functools import cached_property

from tracec.core.live import bar, score, trouble
from tracec.core.live.batch import MUTED, Batch, Summary
from tracec.core.live.memory import Finding
from tracec.core.live.past import Past
from tracec.core.live.records import copies
from tracec.core.live.scorer import LiveScorer
from tracec.schemas.messages import Window


class Scene:
    """Good only until the scorer takes its next row."""

    def __init__(
        self, scorer: LiveScorer, batch: Batch, place: int, message: Callable[[], Window]
    ) -> None:
        self.rules, self._scorer, self._message = scorer.rules, scorer, message
        # Until the window has closed there is gravity, but no score.
        self.closed = not scorer.in_window()
        self.names = list(self.rules)
        self.findings = dict(zip(self.names, copies(Finding, scorer.memory.findings), strict=True))
        (self.summary,) = copies(Summary, batch.summaries[place : place + 1])
        self.muted = {self.names[j] for j in batch.muted[place, :, MUTED].nonzero()[0]}

    @cached_property
    def window(self) -> Window:
        return self._message()

    def past(self, name: str) -> Past:
        return Past(self._scorer.memory, self.names.index(name))

    def mildness(self, name: str) -> float:
        """To sort streams by, the gravest first."""
        return -self.findings[name].gravity

    def passes(self, names: Iterable[str], days: float, seconds: int) -> bool:
        """Whether these streams alone give a score that is rarer than once in that many days."""
        if not self.closed or self.summary.lead < 0:
            return False
        chosen, summary = set(names), self.summary
        evidence = [
            found.evidence if name in chosen and found.scored else found.usual_score
            for name, found in self.findings.items()
        ]
        least = summary.bar + summary.slope * bar.shift(days, seconds)
        return score.case(evidence, summary) >= least

    def involved(self, names: list[str]) -> list[str]:
        """The one most to blame, and those caught up with it."""
        found, own = self.findings, trouble.stream_bar(self.summary.bar, self.summary.middle)
        lead, *rest = sorted(names, key=lambda n: -(found[n].evidence + found[n].blame))
        worst = found[lead].evidence
        return [lead, *(n for n in rest if trouble.is_caught(found[n].evidence, worst, own))]
