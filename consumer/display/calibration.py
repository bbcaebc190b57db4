"""Is it calibrated? Rank counts against the benchmark, with a band that allows for runs.

Rare windows come in runs, so their count varies more than a binomial one. How much more is
estimated by batch means: from the variance of the counts in stretches long enough to be nearly
independent. deploy/prometheus/rules.yml does the same with a batch for each day.
"""

import math
import statistics
from collections.abc import Sequence
from typing import Literal

from msgspec import Struct

from tracec.consumer.display.text import escaped

BATCHES = 32
STANDARD_ERRORS = 3
# With fewer expected, no count could be too low.
LEAST_EXPECTED = 15
NOTE = (
    "p is a window's rank among earlier ones, and the benchmark is what a feed that never changed "
    "its ways would give. The band allows for rare windows that come in runs. This is a "
    "diagnostic, and no guarantee of a rate of false alerts."
)
_ANSWERS = {
    "within": ("Yes", "within"),
    "more": ("No, the feed has been more unusual than its past", "above"),
    "fewer": ("No, the feed has been calmer than its past", "below"),
}


class Count(Struct):
    """Of the windows with p ≤ alpha."""

    alpha: float
    observed: int
    expected: float
    low: int
    high: int
    verdict: Literal["fewer", "within", "more", "unknown"]


def count(alpha: float, windows: int, observed: int, batches: Sequence[int]) -> Count:
    """`batches` has the count in each of some stretches of one length.

    >>> count(0.05, 2000, 140, [7] * 20).verdict, count(0.05, 2000, 140, [2, 12] * 10).verdict
    ('more', 'within')
    """
    expected, dispersion = round(alpha * windows, 6), 1.0
    if len(batches) > 1 and any(batches):
        dispersion = max(statistics.variance(batches) / statistics.mean(batches), 1)
    reach = STANDARD_ERRORS * math.sqrt(dispersion * expected)
    low, high = max(math.ceil(expected - reach), 0), math.floor(expected + reach)
    if expected < LEAST_EXPECTED:
        return Count(alpha, observed, expected, low, high, "unknown")
    verdict: Literal["fewer", "within", "more"]
    verdict = "fewer" if observed < low else "more" if observed > high else "within"
    return Count(alpha, observed, expected, low, high, verdict)


class RankCounts:
    """Counts as the windows come, in bounded room: batches are joined in pairs as they fill up."""

    def __init__(self, alphas: Sequence[float]) -> None:
        self.windows, self._length = 0, 1
        self._batches = {alpha: [0] * BATCHES for alpha in alphas}

    def add(self, p: float) -> None:
        if self.windows == BATCHES * self._length:
            self._length *= 2
            for batches in self._batches.values():
                pairs = zip(batches[::2], batches[1::2], strict=True)
                batches[:] = [*map(sum, pairs), *[0] * (BATCHES // 2)]
        for alpha, batches in self._batches.items():
            batches[self.windows // self._length] += p <= alpha
        self.windows += 1

    def counts(self) -> list[Count]:
        whole = self.windows // self._length
        return [count(a, self.windows, sum(b), b[:whole]) for a, b in self._batches.items()]


def sentence(first: Count) -> str:
    """Of one alpha, or three tests would pass for one."""
    if first.verdict == "unknown":
        return f"It is too soon to say: that takes {LEAST_EXPECTED / first.alpha:,.0f} windows."
    answer, side = _ANSWERS[first.verdict]
    return (
        f"{answer}: {first.observed:,} windows have p ≤ {first.alpha}, {side} the "
        f"{first.low:,} to {first.high:,} that chance would give."
    )


def html(counts: Sequence[Count]) -> str:
    rows = "".join(
        f'<tr><td>p ≤ {each.alpha}</td><td class="number">{each.observed:,}</td>'
        f'<td class="number">{each.expected:,.1f}</td>'
        f'<td class="number">{each.low:,} to {each.high:,}</td></tr>'
        for each in counts
    )
    heads = "".join(f'<th class="number">{each}</th>' for each in ("counted", "benchmark", "band"))
    answer = escaped(sentence(counts[0]))
    return f"<p>{answer}</p><table><tr><th>windows</th>{heads}</tr>{rows}</table>"
