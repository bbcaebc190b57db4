"""Skipping early the series that `ingest` would leave out, which are most of a host's."""

import re
from collections import defaultdict

from msgspec.structs import replace

from tracec.core.reading.formats.sample import RawSample, Tags
from tracec.core.reading.pipeline import Pipeline
from tracec.schemas.ingest import IngestSettings

_PLAIN_NAME = re.compile(r"[\w:]+", re.ASCII)
_MOST_SERIES = 500_000


class SeriesFilter:
    def __init__(self, settings: IngestSettings) -> None:
        # It is given nothing to pass on, so it answers by the settings alone.
        self._leaves_out = Pipeline(settings).leaves_out
        self._is_unused: dict[tuple[str, Tags, bool], bool] = {}
        # Whether each metric is of no use, whatever its labels.
        self._metrics: dict[str, bool] = defaultdict(lambda: True)
        # These patterns could ask for a label that has yet to be seen.
        self._may_ask_for_less = settings.include == ("*",) and not settings.keep

    def most_of(self, series: RawSample) -> int | None:
        """How many of its samples are needed; None is all.

        A series that is newly left out needs one, which makes the pipeline release its stream.
        """
        key = series.name, series.tags, series.chosen
        if (known := self._is_unused.get(key)) is not None:
            return 0 if known else None
        if len(self._is_unused) >= _MOST_SERIES:
            self._is_unused.clear()
        unused = self._is_unused[key] = self._leaves_out(series)
        self._metrics[series.name] &= unused and all(
            self._leaves_out(replace(series, tags=tags)) for tags in ((), (("any", "label"),))
        )
        return 1 if unused else None

    def narrowed(self, selector: str) -> str:
        """A selector such as {job="node"}, without the metrics that are known to be of no use."""
        names = [n for n, unused in self._metrics.items() if unused and _PLAIN_NAME.fullmatch(n)]
        if not (names and self._may_ask_for_less):
            return selector
        return f'{{__name__!~"{"|".join(sorted(names))}",{selector[1:]}'
