"""Reading files whole, and filling in each feed's settings from what they show."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from tracec.core.config.shape import format_period, is_plain, parse_period, settings_of, shape_of
from tracec.core.rows.learning import first_period
from tracec.core.tables.cells import refusal
from tracec.core.tables.combined import GUESSED
from tracec.core.tables.log import Note
from tracec.core.tables.streams.choosing import StreamChooser
from tracec.core.tables.streams.cleaning import TableStream, clean, step_of, unscored_rows
from tracec.core.tables.streams.sentinels import remove_codes
from tracec.core.times.calendar import DAY, SETTLEMENT_PERIOD, SETTLEMENT_ZONE
from tracec.core.values import listed, nearest, shown
from tracec.schemas.errors import InputError
from tracec.schemas.rows import FREQUENCY_STREAM, NESO_STREAMS, BadRow
from tracec.schemas.settings import DEFAULT_FEED, Settings
from tracec.tools.files import losses
from tracec.tools.files.dataset import Dataset
from tracec.tools.files.frequency import read_frequency
from tracec.tools.files.loading import open_tables
from tracec.tools.files.records import FeedRecords


def datasets(
    paths: Iterable[Path],
    settings: Settings,
    note: Note,
    frequency: list[Path] | None = None,
    labels: str | None = None,
    name: str | None = None,
) -> list[Dataset]:
    """A Dataset for each feed. `name` is the feed's or, where a column names feeds, picks one."""
    if frequency:
        settings = replace(settings, feed=replace(settings.feed, frequency=True))
    if not settings.input.feed_column:
        settings = settings_of(name or DEFAULT_FEED, settings)
    table = open_tables(paths, settings, note)
    every = _FileReader(StreamChooser(table, settings, labels), settings, frequency).read()
    if not (found := [data for data in every if name is None or data.feed in (None, name)]):
        hint = nearest(name or "", [data.feed or "" for data in every])
        raise InputError(f"{table.name} has no feed {shown(name)}{hint}")
    return found


def only_feed(found: list[Dataset]) -> Dataset:
    if len(found) > 1:
        raise InputError("this command takes one feed; leave out --feed-column")
    return found[0]


@dataclass
class _FileFeed:
    # None if no column names it.
    name: str | None
    given: Settings
    series: list[int]
    streams: list[TableStream]
    # With streams, period and time zone all set.
    settings: Settings = field(init=False)
    # The time between its rows, whatever the period is set to.
    step: int = field(init=False)


class _FileReader:
    def __init__(self, chooser: StreamChooser, settings: Settings, frequency: list[Path] | None):
        self._chooser, self._settings, self._frequency = chooser, settings, frequency
        self._table, self._log = chooser.table, chooser.table.log
        self._feeds: list[_FileFeed] = []
        for name, series in chooser.feeds().items():
            own = settings_of(name, settings) if name else settings
            if streams := chooser.streams(series, _wanted(own, chooser.neso)):
                self._feeds.append(_FileFeed(name, own, series, streams))
            elif name:
                self._log.left_out[name] = "a feed with no streams"
        self._streams = [stream for feed in self._feeds for stream in feed.streams]
        chooser.require(_wanted(settings, chooser.neso) or (), self._streams, bool(frequency))
        if not self._feeds:
            raise chooser.nothing_to_watch()

    def read(self) -> list[Dataset]:
        steps = [step_of(self._table, feed.streams) for feed in self._feeds]
        units = clean(self._table, self._streams)
        if self._settings.input.sentinels and not self._chooser.neso:
            remove_codes(self._table, self._streams)
        for feed, step in zip(self._feeds, steps, strict=True):
            # A feed of one row takes the period of the others.
            self._fill_settings(feed, step or next(filter(None, steps), None), units)
        self._place_times()
        self._say_inferred(self._feeds[0])
        found = self._datasets()
        if self._frequency:
            self._join(self._frequency, found)
        return found

    def _fill_settings(self, own: _FileFeed, step: int | None, units: dict[str, str]) -> None:
        given, feed, streams = own.given, own.given.feed, own.streams
        if feed.period is None and step is None:
            raise InputError(
                f"{self._table.name} shows no period of a day or less, which is the longest that "
                "tracec watches; give --period, as PT5M or P1D"
            )
        period = parse_period(feed.period) if feed.period else step or 0
        if step and step != period:
            self._log.note(
                f"the period is set to {feed.period}, but the rows are {format_period(step)} apart"
            )
        vague = sum(bool(re.search(r"^column \d|\b\d\d?:\d\d\b", s.column)) for s in streams)
        if period == DAY and vague >= 24 and feed.streams is None:
            self._log.warn(
                f"{self._table.name} has {vague} numbers a day, which are read as daily streams; "
                "if they are times of day, give it a header such as date,00:00,00:30"
            )
        names, wanted = [stream.name for stream in streams], feed.streams or ()
        if self._frequency and FREQUENCY_STREAM in wanted and FREQUENCY_STREAM not in names:
            names.insert(wanted.index(FREQUENCY_STREAM), FREQUENCY_STREAM)
        units = {name: units[name] for name in names if name in units} | feed.units
        written = feed.period or format_period(period)
        feed = replace(feed, streams=tuple(names), period=written, units=units)
        if feed.timezone is None:
            zones = {SETTLEMENT_ZONE if s.settlement else s.zone for s in self._table.sources}
            zone = zones.pop() if len(zones) == 1 else None
            feed = replace(feed, timezone=zone or shape_of(replace(given, feed=feed)).timezone)
        own.settings, own.step = replace(given, feed=feed), min(step or period, period)

    def _say_inferred(self, first: _FileFeed) -> None:
        log, given, options = self._log, first.given.feed, first.given.input
        settlement, said = self._table.settlement, []
        if not (settlement or options.time_column or log.time_columns == ["timestamp"]):
            said.append(f"times from {' + '.join(log.time_columns)}")
        if log.series_columns and options.series_column is None:
            said.append(f"a series for each {' and '.join(log.series_columns)}")
        if given.streams is None and not self._chooser.neso:
            every = list(dict.fromkeys(stream.name for stream in self._streams))
            left = f" (leaving out {listed(list(log.left_out))})" * bool(log.left_out)
            said.append(f"streams {listed(every, 20)}{left}")
        if given.period is None and not settlement:
            periods = dict.fromkeys(feed.settings.feed.period or "" for feed in self._feeds)
            said.append(f"period {listed(list(periods))}")
        if given.timezone is None and not settlement:
            guess = " (the times name none; --timezone sets it)" * (GUESSED in log.clock)
            said.append(f"time zone {first.settings.feed.timezone}{guess}")
        if said:
            log.tell("not set, so using " + "; ".join(said))

    def _place_times(self) -> None:
        table, series = self._table, self._chooser.series
        steps, zones = np.zeros(len(series.cells), np.int64), [""] * len(series.cells)
        for feed in self._feeds:
            # With none of these, UTC is a guess.
            known = feed.given.feed.timezone or feed.settings.feed.timezone != "UTC"
            steps[feed.series] = feed.step
            for number in feed.series if known else ():
                zones[number] = feed.settings.feed.timezone or ""
        table.place_times(series.of_row, zones, steps)
        for source, rows in table.parts:
            if np.isnan(table.times[rows]).all():
                raise refusal(source.untimed(0))

    def _datasets(self) -> list[Dataset]:
        table, series, log = self._table, self._chooser.series, self._log
        unscored = unscored_rows(table, self._streams)
        found, events, revisions = list[Dataset](), 0, dict[int, int]()
        for feed in self._feeds:
            shape = shape_of(feed.settings)
            parts = table, series.of_row, feed.streams, shape.streams, unscored
            readings = FeedRecords(*parts)
            if not is_plain(shape):
                if len(self._feeds) == 1 and losses.spread_ticks(table, readings.revisions):
                    readings = FeedRecords(*parts)
                events += 0 if log.series_columns else readings.drop_events(feed.step)
                readings.sparse = bool(log.series_columns) or readings.density() <= 0.5
            revisions |= readings.revisions
            found.append(Dataset(feed.name, feed.settings, readings, self._chooser.neso))
            if feed.given.feed.period is None and not is_plain(shape):
                self._compare_period(found[-1])
        if events:
            log.note(f"passing over {events:,} lines with no reading that lie between readings")
        # A line that names no feed is charged to the first.
        owner = {n: at for at, feed in enumerate(self._feeds) for n in feed.series}
        for row, bad in table.untimed().items():
            found[owner.get(int(series.of_row[row]), 0)].untimed.append(bad)
        found[0].untimed += (bad for source in table.sources for bad in source.unusable)
        unread = [bad for data in found for bad in data.untimed]
        unread += (row for row in unscored.values() if isinstance(row, BadRow))
        losses.report_unread(table, unread)
        losses.report_revisions(table, revisions)
        return found

    def _compare_period(self, data: Dataset) -> None:
        """`run` has only a feed's first records to go by."""
        items = (item for batch in data.batches(1) for item in batch)
        if (first := first_period(items, data.shape.streams)) and first != data.shape.period:
            whole = format_period(data.shape.period)
            self._log.note(
                f"`run` would begin with the period {format_period(first)}, from the first "
                f'rows, and not {whole}; give it feed.period = "{whole}" to get these results'
            )

    def _join(self, paths: list[Path], found: list[Dataset]) -> None:
        if any(data.shape.period != SETTLEMENT_PERIOD for data in found):
            raise InputError("--frequency needs half-hourly rows to join")
        largest = read_frequency(paths, self._settings.input, self._log.note)
        for data in found:
            data.readings.joined[FREQUENCY_STREAM] = largest
        times = np.unique(self._table.times[~np.isnan(self._table.times)])
        if (matched := np.isin(times, list(largest)).sum()) < len(times):
            self._log.note(f"frequency covers {matched:,} of {len(times):,} periods")


def _wanted(settings: Settings, neso: bool) -> tuple[str, ...] | None:
    """The streams that are named, if any are."""
    names = settings.feed.streams or (NESO_STREAMS if neso else None)
    extra = settings.feed.frequency and names is not None and FREQUENCY_STREAM not in names
    return (*(names or ()), FREQUENCY_STREAM) if extra else names
