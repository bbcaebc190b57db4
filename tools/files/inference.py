"""Reading files whole, and filling in each feed's settings from what they show.

files ─ Sheet ─ Frame ─ series and streams ─ period and zone ─ Readings
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from tracec.core.arrays import Floats, Ints
from tracec.core.config.shape import format_period, is_plain, parse_period, settings_of, shape_of
from tracec.core.rows.learning import first_period
from tracec.core.tables.cells import refusal
from tracec.core.tables.combined import CombinedTable, joined
from tracec.core.tables.log import Note, ReadLog, listed
from tracec.core.tables.streams.choosing import StreamChooser
from tracec.core.tables.streams.cleaning import TableStream, clean, step_of
from tracec.core.tables.streams.sentinels import remove_codes
from tracec.core.tables.times.utc import clock_advice, to_utc
from tracec.core.times.calendar import DAY, SETTLEMENT_PERIOD, SETTLEMENT_ZONE, zone_of
from tracec.schemas.errors import InputError
from tracec.schemas.rows import FREQUENCY_STREAM, NESO_STREAMS, BadRow
from tracec.schemas.settings import Settings
from tracec.schemas.snapshot import Shape
from tracec.tools.files import losses
from tracec.tools.files.loading import open_tables
from tracec.tools.files.records import FeedRecords

GUESSED = "none is named"


@dataclass
class TableFeed:
    """One feed. Each step of the reading fills in more of it."""

    # None if no column names it.
    name: str | None
    given: Settings
    series: list[int]
    streams: list[TableStream]
    # With streams, period and time zone all set.
    settings: Settings = field(init=False)
    # The time between its rows, whatever the period is set to.
    step: int = field(init=False)
    readings: FeedRecords = field(init=False)
    untimed: list[BadRow] = field(default_factory=list)


class FileReader:
    def __init__(
        self,
        paths: Iterable[Path],
        settings: Settings,
        note: Note,
        frequency: list[Path] | None,
        labels: str | None,
        name: str,
    ) -> None:
        if frequency:
            settings = replace(settings, feed=replace(settings.feed, frequency=True))
        options = settings.input
        common = settings if options.feed_column else settings_of(name, settings)
        self.log = ReadLog(note, options.strict)
        self.table = open_tables(paths, common, self.log)
        self.times = joined(source.times.rough for source in self.table.sources)
        self._chooser = StreamChooser(self.table, self.times, common, labels, self.log)
        self.neso, self._joining = self._chooser.neso, bool(frequency)
        self.feeds: list[TableFeed] = []
        self._choose(common)
        self._place()
        self._say_inferred(self.feeds[0])
        self._order()
        if frequency:
            self._join(frequency, common)

    def _choose(self, settings: Settings) -> None:
        for name, series in (chooser := self._chooser).feeds().items():
            own = settings_of(name, settings) if name else settings
            if streams := chooser.streams(series, _wanted(own, self.neso)):
                self.feeds.append(TableFeed(name, own, series, streams))
            elif name:
                self.log.left_out[name] = "a feed with no streams"
        self._streams = every = [stream for feed in self.feeds for stream in feed.streams]
        chooser.require(_wanted(settings, self.neso) or (), every, self._joining)
        if not self.feeds:
            raise chooser.nothing_to_watch()
        steps = [step_of(self.table, self.times, feed.streams) for feed in self.feeds]
        units = clean(self.table, every, self.log)
        if settings.input.sentinels and not self.neso:
            remove_codes(self.table, self.times, every, self.log)
        for feed, step in zip(self.feeds, steps, strict=True):
            # A feed of one row takes the period of the others.
            self._settle(feed, step or next(filter(None, steps), None), units)

    def _settle(self, own: TableFeed, step: int | None, units: dict[str, str]) -> None:
        given, feed, streams = own.given, own.given.feed, own.streams
        if feed.period is None and step is None:
            raise InputError(
                f"{self.table.name} shows no period of a day or less, which is the longest that "
                "tracec watches; give --period, as PT5M or P1D"
            )
        period = parse_period(feed.period) if feed.period else step or 0
        if step and step != period:
            self.log.note(
                f"the period is set to {feed.period}, but the rows are {format_period(step)} apart"
            )
        vague = sum(bool(re.search(r"^column \d|\b\d\d?:\d\d\b", s.column)) for s in streams)
        if period == DAY and vague >= 24 and feed.streams is None:
            self.log.warn(
                f"{self.table.name} has {vague} numbers a day, which are read as daily streams; "
                "if they are times of day, give it a header such as date,00:00,00:30"
            )
        names, wanted = [stream.name for stream in streams], feed.streams or ()
        if self._joining and FREQUENCY_STREAM in wanted and FREQUENCY_STREAM not in names:
            names.insert(wanted.index(FREQUENCY_STREAM), FREQUENCY_STREAM)
        units = {name: units[name] for name in names if name in units} | feed.units
        written = feed.period or format_period(period)
        feed = replace(feed, streams=tuple(names), period=written, units=units)
        if feed.timezone is None:
            zones = {SETTLEMENT_ZONE if s.settlement else s.zone for s in self.table.sources}
            zone = zones.pop() if len(zones) == 1 else None
            feed = replace(feed, timezone=zone or shape_of(replace(given, feed=feed)).timezone)
        own.settings, own.step = replace(given, feed=feed), min(step or period, period)

    def _say_inferred(self, first: TableFeed) -> None:
        log, given, options = self.log, first.given.feed, first.given.input
        settlement, said = self.table.settlement, []
        if not (settlement or options.time_column or log.time_columns == ["timestamp"]):
            said.append(f"times from {' + '.join(log.time_columns)}")
        if log.series_columns and options.series_column is None:
            said.append(f"a series for each {' and '.join(log.series_columns)}")
        if given.streams is None and not self.neso:
            every = list(dict.fromkeys(stream.name for stream in self._streams))
            left = f" (leaving out {listed(list(log.left_out))})" * bool(log.left_out)
            said.append(f"streams {listed(every, 20)}{left}")
        if given.period is None and not settlement:
            periods = dict.fromkeys(feed.settings.feed.period or "" for feed in self.feeds)
            said.append(f"period {listed(list(periods))}")
        if given.timezone is None and not settlement:
            guess = " (the times name none; --timezone sets it)" * (GUESSED in log.clock)
            said.append(f"time zone {first.settings.feed.timezone}{guess}")
        if said:
            log.tell("not set, so using " + "; ".join(said))

    def _place(self) -> None:
        series = self._chooser.series
        steps, zones = np.zeros(len(series.cells), np.int64), [""] * len(series.cells)
        for feed in self.feeds:
            # With none of these, UTC is a guess.
            known = feed.given.feed.timezone or feed.settings.feed.timezone != "UTC"
            steps[feed.series] = feed.step
            for number in feed.series if known else ():
                zones[number] = feed.settings.feed.timezone or ""
        given = self.feeds[0].given.input.clock_zone
        self.times = place_rows(self.table, series.of_row, zones, steps, given, self.log)

    def _order(self) -> None:
        table, series, log = self.table, self._chooser.series, self.log
        apart = losses.rows_apart(table, self.times, self._streams)
        # A line that names no feed is charged to the first.
        owner = {number: feed for feed in self.feeds for number in feed.series}
        for row in np.flatnonzero(np.isnan(self.times)).tolist():
            source, own = table.place(row)
            owner.get(int(series.of_row[row]), self.feeds[0]).untimed.append(source.untimed(own))
        self.feeds[0].untimed += (bad for source in table.sources for bad in source.unusable)
        events, revisions = 0, dict[int, int]()
        for feed in self.feeds:
            shape = shape_of(feed.settings)
            parts = table, self.times, series.of_row, feed.streams, shape.streams, apart
            readings = FeedRecords(*parts)
            alone = len(series.cells) == 1 and not is_plain(shape)
            if alone and losses.spread_ticks(table, self.times, readings.revisions, log):
                readings = FeedRecords(*parts)
            if not is_plain(shape):
                events += 0 if log.series_columns else readings.drop_events(feed.step)
                readings.sparse = bool(log.series_columns) or readings.density() <= 0.5
            revisions |= readings.revisions
            feed.readings = readings
            if feed.given.feed.period is None and not is_plain(shape):
                self._compare_period(readings, shape)
        if events:
            log.note(f"passing over {events:,} lines with no reading that lie between readings")
        unread = [bad for feed in self.feeds for bad in feed.untimed]
        unread += (row for row in apart.values() if isinstance(row, BadRow))
        total = table.size + sum(len(source.unusable) for source in table.sources)
        losses.report_unread(unread, total, log)
        losses.report_revisions(table, revisions, log)

    def _compare_period(self, readings: FeedRecords, shape: Shape) -> None:
        """`run` has only a feed's first records to go by."""
        items = (item for _, batch in readings.batches(1) for item in batch)
        if (first := first_period(items, shape.streams)) not in (None, shape.period):
            whole = format_period(shape.period)
            self.log.note(
                f"`run` would begin with the period {format_period(first or 0)}, from the first "
                f'rows, and not {whole}; give it feed.period = "{whole}" to get these results'
            )

    def _join(self, paths: list[Path], settings: Settings) -> None:
        from tracec.tools.files.frequency import read_frequency

        if any(shape_of(feed.settings).period != SETTLEMENT_PERIOD for feed in self.feeds):
            raise InputError("--frequency needs half-hourly rows to join")
        largest = read_frequency(paths, settings.input, self.log.note)
        for feed in self.feeds:
            feed.readings.joined[FREQUENCY_STREAM] = largest
        times = np.unique(self.times[~np.isnan(self.times)])
        if (matched := np.isin(times, list(largest)).sum()) < len(times):
            self.log.note(f"frequency covers {matched:,} of {len(times):,} periods")


def _wanted(settings: Settings, neso: bool) -> tuple[str, ...] | None:
    """The streams that are named, if any are."""
    names = settings.feed.streams or (NESO_STREAMS if neso else None)
    extra = settings.feed.frequency and names is not None and FREQUENCY_STREAM not in names
    return (*(names or ()), FREQUENCY_STREAM) if extra else names


def place_rows(
    table: CombinedTable,
    series: Ints,
    zones: list[str],
    steps: Ints,
    given: str | None,
    log: ReadLog,
) -> Floats:
    """Each row's start, or NaN.

    By series, `zones` has its feed's zone or "", and `steps` the time between its rows. `given` is
    --clock-zone.
    """
    starts, said = np.full(table.size, np.nan), []
    for number, source in enumerate(table.sources):
        rows = table.rows_of(number)
        own = source.zone if source.zone_in_cells or not given else None
        naive = np.isnan(source.times.offset[~np.isnan(source.times.clock)]).any()
        likeliest = own or given or max(zones) or None
        if naive and (
            advice := clock_advice(source.times.rough, series[rows], likeliest, source.ending)
        ):
            log.warn(f"{source.name}: {advice}")
        for zone in dict.fromkeys(zones):
            used = own or given or zone or "UTC"
            why = "the file says" if own else "is set" if given or zone else GUESSED
            said += [f"{used}, as {why}"] * bool(naive or own)
            only = np.array([each == zone for each in zones])[series[rows]]
            ending = (steps * source.ending)[series[rows]]
            found = to_utc(source.times, zone_of(used), ending, series[rows], only)
            np.copyto(starts[rows], found, where=only)
        if np.isnan(starts[rows]).all():
            raise refusal(source.untimed(0))
    log.clock = "; ".join(dict.fromkeys(said)) or "each time says which instant it is"
    return starts
