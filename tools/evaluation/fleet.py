"""A back-test of each feed that the files hold."""

from collections.abc import Iterator, Mapping

from tracec.schemas.errors import InputError
from tracec.tools.evaluation.backtest import Backtest, Request, evaluate, spared
from tracec.tools.evaluation.runs import Observer
from tracec.tools.files.dataset import Dataset


def backtests(
    feeds: list[Dataset],
    request: Request,
    observers: Mapping[Dataset, Observer] | None = None,
) -> Iterator[tuple[Dataset, Backtest]]:
    """One at a time, so that a fleet's windows are never all in memory."""
    several, scored = len(feeds) > 1, 0
    if several and request.faults and not request.faults.isdecimal():
        raise InputError(
            f"a file of faults is for one feed, and these are {len(feeds):,}; choose with --feed"
        )
    for data in feeds:
        with spared(data, several):
            yield data, evaluate(data, request, (observers or {}).get(data), several)
            scored += 1
    if not scored:
        raise InputError(f"none of the {len(feeds):,} feeds has enough rows to evaluate")
