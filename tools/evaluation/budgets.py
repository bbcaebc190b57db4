"""What a budget costs: the pages that `notify` would send, and the faults that would page."""

from collections.abc import Callable
from functools import partial

from msgspec import Struct

from tracec.core.paging import ranks
from tracec.core.paging.backtest import backtest
from tracec.core.paging.groups import group_incidents
from tracec.core.paging.pages import without_curves
from tracec.schemas.messages import Incident
from tracec.schemas.notify import DEFAULT_ROUTE, NotifySettings, Ranked
from tracec.tools.evaluation.backtest import Backtest
from tracec.tools.evaluation.findings import fault_columns
from tracec.tools.evaluation.text import TextTable
from tracec.tools.evaluation.thresholds import Caught, PlantedFault, tally

PER_WEEK = (1.0, 3.0, 7.0, 21.0)


class BudgetCost(Struct):
    # None is no budget.
    pages_per_week: float | None
    pages: int
    pages_a_week: float
    # By family.
    faults: dict[str, Caught]


class BudgetCosts:
    """Keeps what paging needs of each feed's back-test."""

    def __init__(self, asked: float | None) -> None:
        self._asked = asked
        self._messages: list[Incident] = []
        self._usual: dict[str, dict[str, float]] = {}
        self._planted: list[PlantedFault] = []
        self._times: list[float] = []

    def add(self, test: Backtest) -> None:
        whole = test.whole
        if not whole.dial:
            return
        self._messages += map(without_curves, test.replay.incidents)
        self._usual[whole.feed] = test.replay.status.usual
        self._times += whole.start.timestamp(), whole.end.timestamp()
        for fault in test.planted:
            alerts = [[without_curves(e) for e in each if e.alerted] for each in fault.incidents]
            self._planted.append(fault._replace(incidents=alerts))

    def results(self) -> list[BudgetCost]:
        """The tightest first. There are none for one feed, unless a budget was asked for."""
        if len(self._usual) < (2 if self._asked is None else 1):
            return []
        scales, since = ranks.fleet_scales(self._usual.values()), min(self._times)
        weeks, earlier = (max(self._times) - since) / ranks.WEEK, self._ranked(scales)
        found = []
        for budget in (*sorted({*PER_WEEK, self._asked} - {None}, key=lambda n: n or 0), None):
            sent = backtest(self._messages, self._usual, NotifySettings(pages_per_week=budget))
            passes = partial(_passes, budget, earlier, scales, since)
            faults = tally((fault.family, _pages(fault, passes)) for fault in self._planted)
            found.append(BudgetCost(budget, len(sent.pages), len(sent.pages) / weeks, faults))
        return found

    def _ranked(self, scales: ranks.Scales) -> list[Ranked]:
        """The groups of the rows as they are, each at its gravest."""
        latest = {e.id: e for e in self._messages if e.alerted and e.state != "resolved"}
        return [
            Ranked(
                id=group.incidents[0].id,
                route=DEFAULT_ROUTE,
                rank=ranks.rank(group.incidents, scales),
                at=max(each.at for each in group.incidents).timestamp(),
            )
            for group in group_incidents(latest.values())
        ]

    def table(self) -> TextTable:
        rows = []
        for each in self.results():
            budget = each.pages_per_week
            mark = " (as set)" * (budget == self._asked)
            name = "none" if budget is None else f"{budget:,g}{mark}"
            row = {"--pages-per-week": name, "pages a week": f"{each.pages_a_week:,.1f}"}
            rows.append(row | fault_columns([each.faults]))
        note = "The pages that notify would send from all these feeds, on one route. " + (
            "Under the faults is the share that would page, each ranked alone among real alerts."
            if self._planted
            else "--faults 1 adds what would page."
        )
        return TextTable.of("What a budget costs", note, rows)


def _passes(
    budget: float | None, earlier: list[Ranked], scales: ranks.Scales, since: float, alert: Incident
) -> bool:
    if budget is None or alert.priority == "high":
        return True
    return ranks.rank([alert], scales) > ranks.line(earlier, budget, alert.at.timestamp(), since)


def _pages(fault: PlantedFault, passes: Callable[[Incident], bool]) -> bool:
    """Far more faults are planted than a fleet has, so they must not rank against each other."""
    firsts = (next(filter(passes, history), None) for history in fault.incidents)
    return any(first and fault.start < first.at.timestamp() <= fault.end for first in firsts)
