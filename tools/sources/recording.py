"""What `ingest` would put on the input topic, kept by feed, and given out as Datasets."""

from array import array
from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import cached_property
from itertools import chain, islice
from typing import Any

import msgspec
import numpy as np
import zstandard
from msgspec.structs import replace

from tracec.core.arrays import Floats
from tracec.core.config.names import covers
from tracec.core.config.policy import policy_of, unit_of
from tracec.core.config.shape import format_period, plan_of, settings_of, shape_of
from tracec.core.reading.formats import confluent
from tracec.core.reading.pipeline import Pipeline, ReadOutcome
from tracec.core.rows.decode import Decoder
from tracec.core.rows.intake import Intake
from tracec.core.tables.log import ReadLog
from tracec.core.values import folded, listed, matches, nearest, shown
from tracec.schemas.errors import InputError
from tracec.schemas.rows import TIME_COLUMN, BadRow, Decoded
from tracec.schemas.settings import Settings
from tracec.schemas.snapshot import Shape
from tracec.schemas.status import Tally
from tracec.tools.files.dataset import BATCH_ROWS, Dataset

_BLOCK_BYTES = 1 << 17
_encode = msgspec.json.Encoder().encode


class NotFoundError(InputError):
    """There is no such feed or stream as was asked for."""


class _Records:
    """One feed's records. They are compressed, since weeks of a fleet would not fit otherwise."""

    def __init__(self) -> None:
        self.names: set[str] = set()
        self.times = array("d")
        # Where each came from.
        self.sources: list[str] = []
        self.positions = array("q")
        self._blocks: list[bytes] = []
        self._open = bytearray()

    def add(self, document: dict[str, Any], source: str, position: int) -> None:
        if TIME_COLUMN in document:
            self.names.update(document)
            self.times.append(document[TIME_COLUMN])
        self.sources.append(source)
        self.positions.append(position)
        self._open += _encode(document) + b"\n"
        if len(self._open) > _BLOCK_BYTES:
            # Copied, since zstandard's result keeps the memory that it reserved for the worst case.
            self._blocks.append(bytes(memoryview(zstandard.compress(self._open, 1))))
            self._open.clear()

    def __iter__(self) -> Iterator[bytes]:
        for block in chain(map(zstandard.decompress, self._blocks), [bytes(self._open)]):
            yield from block.splitlines()


class Recording:
    def __init__(
        self, settings: Settings, log: ReadLog, schemas: confluent.Schemas = confluent.no_registry
    ) -> None:
        self._settings, self._log = settings, log
        self.pipeline = Pipeline(settings.ingest, schemas)
        self._feeds: dict[str, _Records] = defaultdict(_Records)
        self._records, self._reasons = 0, Counter[str]()
        self._firsts: dict[str, str] = {}
        self._unread: list[BadRow] = []

    def add(self, outcome: ReadOutcome, source: str, position: int) -> None:
        self._records += 1
        for feed, document in outcome.documents():
            self._feeds[feed].add(document, source, position)
        if reject := outcome.reject:
            self._reasons[reject.reason] += 1
            self._firsts.setdefault(reject.reason, f"{source}, line {position}: {reject.detail}")
            if not (outcome.rows or outcome.excesses):
                self._unread.append(
                    BadRow(reject.reason, reject.detail, reject.row, source, position)
                )

    def datasets(self, name: str | None) -> list[Dataset]:
        """Of every feed, or of those that `name` covers."""
        log, every = self._log, sorted(self._feeds)
        if not every:
            advice = "all of its series are left out; see ingest.include and ingest.exclude"
            raise NotFoundError(
                f"there is nothing to watch: {next(iter(self._firsts.values()), advice)}"
            )
        names = [name] if name in every else [n for n in every if name is None or covers(name, n)]
        if name is not None and not names:
            hint = nearest(name, every) or f"; the feeds are {listed(every)}"
            raise NotFoundError(f"there is no feed {shown(name)}{hint}")
        found = [
            Recorded(each, self._feeds[each], own, log)
            for each in names
            if (own := self._settings_of(each))
        ]
        if not found:
            wanted = (settings_of(names[0], self._settings).feed.streams or ("",))[0]
            hint = nearest(wanted, sorted(self._feeds[names[0]].names))
            raise NotFoundError(f"no feed has any of feed.streams, such as {shown(wanted)}{hint}")
        found[0].unread = self._unread
        log.time_columns, log.clock = ["each record's own"], "as ingest reads it"
        feeds = listed([each.feed or "" for each in found], 8)
        log.note(f"{len(found):,} feed{'s' * (len(found) > 1)}, as ingest names them: {feeds}")
        if skipped := sorted(self.pipeline.roster.skipped):
            log.left_out = dict.fromkeys(skipped, "in whole or part, by `tracec defaults`")
            log.note(
                f"the defaults leave out series of {len(skipped):,} metrics; `tracec inspect` "
                "lists them, and --keep PATTERN keeps them"
            )
        for reason, count in self._reasons.items():
            lost = f"{count:,} of {self._records:,} records are left out, whole or in part"
            log.loss(f"{lost}; the first is {self._firsts[reason]}", count / self._records)
        return [*found]

    def _settings_of(self, feed: str) -> Settings | None:
        """With the patterns in feed.streams spelled out. None if it has none of those streams."""
        own = settings_of(feed, self._settings)
        names = sorted(self._feeds[feed].names - {TIME_COLUMN})
        if own.feed.streams is None:
            return own
        streams: list[str] = []
        for each in own.feed.streams:
            is_pattern = each not in names and ("*" in each or "?" in each)
            streams += [name for name in names if matches(each, name)] if is_pattern else [each]
        if set(map(folded, streams)).isdisjoint(map(folded, names)):
            return None
        return replace(own, feed=replace(own.feed, streams=tuple(dict.fromkeys(streams))))


class Recorded(Dataset):
    """A feed whose streams and period are learned from its records, as `run` learns them."""

    def __init__(self, name: str, kept: _Records, given: Settings, log: ReadLog) -> None:
        self.feed, self.log, self.neso = name, log, False
        self._kept, self._given = kept, given
        # The lines that gave no row.
        self.unread: list[BadRow] = []

    @cached_property
    def settings(self) -> Settings:  # type: ignore[override]
        """With the streams and the period that the feed ends with."""
        live = replace(self._given, profile="live", feed=replace(self._given.feed, fit_until=None))
        intake = Intake(shape_of(live), plan_of(live), Tally(), None)
        policy = policy_of(self.feed or "", live)
        for batch in self._batches(live, BATCH_ROWS):
            intake.take(batch, policy)
        intake.flush(policy, None)
        feed, learner = self._given.feed, intake.learner
        streams = feed.streams or (tuple(learner.times) if learner else intake.shape.streams)
        period = feed.period or (None if learner else format_period(intake.shape.period))
        units = {name: unit for name in streams if (unit := unit_of(name, policy))}
        return replace(self._given, feed=replace(feed, streams=streams, period=period, units=units))

    @cached_property
    def shape(self) -> Shape:  # type: ignore[override]
        return shape_of(self.settings)

    @property
    def run_settings(self) -> Settings:
        return self._given if self._given.profile == "live" else self.settings

    def __len__(self) -> int:
        return len(self._kept.sources) + len(self.unread)

    def times(self) -> Floats:
        return np.sort(self._kept.times)

    def batches(self, size: int = BATCH_ROWS) -> Iterator[list[Decoded]]:
        yield from self._batches(self.run_settings, size)
        if self.unread:
            yield [*self.unread]

    def records(self) -> list[bytes]:
        return list(self._kept)

    def _batches(self, settings: Settings, size: int) -> Iterator[list[Decoded]]:
        kept = self._kept
        items: Iterator[Decoded] = map(
            Decoder.of(settings).record, kept, kept.sources, kept.positions
        )
        if self._given.feed.streams:
            # A record of other streams than those chosen is no fault.
            items = filter(lambda item: getattr(item, "reason", "") != "no_values", items)
        while batch := list(islice(items, size)):
            yield batch
