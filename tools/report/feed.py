"""What the report shows of one feed: its figures, its cases and their charts."""

from collections.abc import Iterator
from typing import NamedTuple

from tracec.consumer.display import charts, words
from tracec.core.alerts.sentences import duration
from tracec.core.config.policy import unit_of
from tracec.schemas.policy import Policy
from tracec.tools.evaluation.backtest import Backtest
from tracec.tools.evaluation.incidents import median_length
from tracec.tools.report.cases import Case, cases_of
from tracec.tools.report.recorder import RowRecorder

# Every involved stream is charted, up to the most; others fill up a row of charts.
ROW_OF_CHARTS, MOST_CHARTS = 3, 6
WINDOWS_BEFORE, WINDOWS_AFTER = 12, 7


class ReportedFeed(NamedTuple):
    test: Backtest
    recorder: RowRecorder
    policy: Policy

    @property
    def name(self) -> str:
        return self.test.whole.feed

    def cases(self, prefix: str) -> list[Case]:
        return cases_of(self.test, prefix)

    def figures(self) -> dict[str, str]:
        """The headline numbers, by their captions."""
        whole, tally = self.test.whole, self.test.replay.status.tally
        found = {"alerts": f"{whole.alerts_sent:,}", "alerts a year": f"{whole.alerts_a_year:,.1f}"}
        if faults := whole.detector.faults:
            every = faults.kinds[-1]
            found[f"of {every.faults:,} planted faults alerted"] = f"{every.alerted:.0%}"
        if whole.dial:
            found["incidents with no alert"] = f"{sum(not e.alerted for e in whole.incidents):,}"
            found["an incident's median length"] = median_length(whole.incidents)
        found["windows scored"] = f"{tally.windows:,}"
        troubles = {
            "windows held back by the budget": tally.over_budget,
            "rows rejected": whole.rows["rejected"],
            "periods with no row": tally.skipped,
        }
        return found | {name: f"{n:,}" for name, n in troubles.items() if n}

    def panels(self, case: Case) -> Iterator[tuple[str, str, str]]:
        """The caption, markup and note of each of a case's charts."""
        shape, record = self.test.whole.settings, case.precedent
        first, last = int(case.start.timestamp()), int(case.end.timestamp())
        window, marks = shape.window * shape.period, charts.shaded([(case.start, case.end)])
        start = (first - max(WINDOWS_BEFORE * window, last - first)) // window * window
        end = last + max(WINDOWS_AFTER * window, (last - first) // 2)
        seen = case.alerts[0].streams if case.alerts else {}
        others = sorted(seen.keys() - case.streams, key=lambda n: (-abs(seen[n].z or 0), n))
        count = min(max(len(case.streams) + bool(record), ROW_OF_CHARTS), MOST_CHARTS)
        for name in [*case.streams, *others][: count - bool(record)]:
            curve, is_rate = self.recorder.curve(self.test.grid, name, start, end)
            caption = words.caption(name, shape.streams, self.policy)
            caption += f": rise in each {duration(shape.period)}" * is_rate
            unit = unit_of(name, self.policy)
            yield caption, charts.stream(name, [curve], marks, 130, unit=unit), ""
        if record:
            chart = charts.precedent(record, unit_of(record.stream, self.policy), 130)
            yield words.measure(record), chart, words.comparison(record)
