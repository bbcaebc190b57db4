"""Choosing the feeds and their streams: as they are set, or else as the files show."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from tracec.core import names
from tracec.core.tables.combined import CombinedTable
from tracec.core.tables.numbers import ABSENT, PLAIN
from tracec.core.tables.streams import roles
from tracec.core.tables.streams.cleaning import TableStream, has_numbers, stream_name
from tracec.core.tables.streams.series import find_series, series_by
from tracec.core.values import fitted, folded, listed, matches, nearest, shown
from tracec.schemas.errors import InputError
from tracec.schemas.limits import MAX_STREAMS
from tracec.schemas.rows import FREQUENCY_STREAM, NESO_STREAMS
from tracec.schemas.settings import Settings


class StreamChooser:
    def __init__(self, table: CombinedTable, settings: Settings, labels: str | None = None) -> None:
        self.table, self._log = table, table.log
        # For the columns that are not to be judged: why one is left out, or None if it is not.
        self.settled: dict[str | None, str | None] = {table.find(labels or "\0"): "a label"}
        # Beside a processor's other shares, as vmstat gives them, `id` is the idle one.
        self.settled |= dict.fromkeys(["id"] * ({"us", "sy"} <= {*table.names}))
        found = [table.find(name) is not None for name in NESO_STREAMS]
        self.neso = all(found) or (any(found) and table.settlement)
        options = settings.input
        self._of_feeds = [table.require(name) for name in options.feed_column or ()]
        if options.series_column is not None:
            given = [name for name in options.series_column if name not in ("", "none")]
            keys = [table.require(name) for name in given]
        elif self.neso:
            keys = []
        else:
            spared = {*map(table.find, settings.feed.streams or ()), *self.settled}
            keys = find_series(table, self._of_feeds, spared)
        self._log.series_columns = keys = [name for name in keys if name not in self._of_feeds]
        self.series = series_by(table, self._of_feeds + keys)
        # A line with no time, such as one of totals, is of no series.
        timed = ~np.isnan(table.times)
        self._rows = [r if isinstance(r, slice) else r[timed[r]] for r in self.series.rows()]
        self._roles = roles.ColumnRoles(table, self.series.of_row)

    def feeds(self) -> dict[str | None, list[int]]:
        """Each feed's series. The feed is None if no column names it."""
        found: dict[str | None, list[int]] = defaultdict(list)
        for number, cells in enumerate(self.series.cells):
            name = ".".join(filter(None, cells[: len(self._of_feeds)])) or "unnamed"
            printable = "".join(c if c.isprintable() else " " for c in name)
            found[fitted(printable) if self._of_feeds else None].append(number)
        return found

    def streams(self, series: list[int], wanted: Sequence[str] | None) -> list[TableStream]:
        """A feed's streams. Of those `wanted`, it gives the ones that the files have."""
        found = self._inferred(series) if wanted is None else self._named(series, wanted)
        if len(found) > MAX_STREAMS:
            keys = self._log.series_columns
            how = f"give --feed-column {shown(keys[0])} for a feed each, or " if keys else ""
            raise InputError(
                f"{self.table.name} has {len(found):,} streams, and a feed takes {MAX_STREAMS}; "
                f"{how}choose some with --streams, which takes patterns such as '*cpu*'"
            )
        return found

    @cached_property
    def columns(self) -> list[str]:
        """The columns that measure something."""
        others = (name for name in self.table.names if name not in self.series.columns)
        why = {n: self.settled[n] if n in self.settled else self._why_not(n) for n in others}
        if all(why.values()):
            # All that there is to watch is better than nothing.
            weak_reasons = ["it counts rows", "it has no name", roles.STATE_WORDS]
            weak_reasons += ["part of the date"] * (len(why) == 1)
            why |= {name: None for name in why if why[name] in weak_reasons}
        for name, reason in why.items():
            if reason and (name.strip() or reason != "empty"):
                self.table.forget(name)
                self._log.left_out[self._shown(name)] = reason
        return [name for name in why if not why[name]]

    def _why_not(self, name: str) -> str | None:
        if reason := self._roles.by_name(name):
            return reason
        states = names.is_value(name)
        if not any(has_numbers(self.table, name, rows, states) for rows in self._rows):
            kinds = self.table.numbers(name).kinds
            return "mostly text" if ((kinds != PLAIN) & (kinds != ABSENT)).any() else "empty"
        return self._roles.by_numbers(name)

    def _shown(self, column: str) -> str:
        return column if column.strip() else f"unnamed {len(column) + 1}"

    def stream(self, number: int, column: str, alone: bool) -> TableStream:
        cells = self.series.cells[number][len(self._of_feeds) :]
        if cells and alone and names.is_value(column):
            cells = (*self._metric, *cells)
        name = stream_name(cells, self._shown(column), alone)
        return TableStream(name, column, number, self._rows[number])

    @cached_property
    def _metric(self) -> list[str]:
        """What a file of one metric calls it, where no series' cells do."""
        if any(map(names.names_metric, self.series.columns)):
            return []
        samples = (set(self.table.sample(n)) for n in self.table.names if names.names_metric(n))
        return [min(sample) for sample in samples if len(sample) == 1][:1]

    def _inferred(self, series: list[int]) -> list[TableStream]:
        columns, found = self.columns, dict[str, TableStream]()
        for number in series:
            for column in columns:
                stream = self.stream(number, column, alone=len(columns) == 1)
                if len(self._rows) == 1 or has_numbers(self.table, column, stream.rows, True):
                    name = stream.name if stream.name not in found else f"{stream.name} ({number})"
                    found[name] = stream._replace(name=name)
                elif self.table.numbers(column, stream.rows).kinds.any():
                    self._log.left_out[stream.name] = roles.TEXT
        return list(found.values())

    def _named(self, series: list[int], wanted: Sequence[str]) -> list[TableStream]:
        """A name is a stream's, a column's that then stands for it in each series, or a pattern."""
        long = bool(self._log.series_columns)
        offered = {s.name: s for s in self._inferred(series)} if long else {}
        by_fold = {folded(name): stream for name, stream in offered.items()}
        found: list[TableStream] = []
        for name in self._rejoined(wanted, list(offered)):
            column = self.table.find(name)
            if stream := offered.get(name) or by_fold.get(folded(name)):
                found.append(stream._replace(name=name))
            elif column is not None and long:
                own = [self.stream(number, column, alone=False) for number in series]
                usual = [stream for stream in offered.values() if stream.column == column]
                found += usual or [s for s in own if has_numbers(self.table, column, s.rows, True)]
            elif column is not None:
                found.append(TableStream(name, column, series[0], self._rows[series[0]]))
            else:
                # A name that was shortened matches only itself.
                found += (s for s in self._inferred(series) if matches(name, s.name, s.column))
        return list({stream.name: stream for stream in found}.values())

    def _rejoined(self, wanted: Sequence[str], others: list[str]) -> list[str]:
        """The names, with any that a list of names cut at its commas made whole."""
        known = {"".join(folded(n).split("_")): n for n in self.table.names + others if "," in n}
        found, rest = [], list(wanted)
        while rest:
            joins = (",".join(rest[:count]) for count in range(min(len(rest), 20), 1, -1))
            keys = ("".join(folded(each).split("_")) for each in joins if known)
            whole = next((known[key] for key in keys if key in known), None)
            found.append(whole or rest[0])
            rest = rest[whole.count(",") + 1 if whole else 1 :]
        return found

    def require(self, wanted: Sequence[str], found: list[TableStream], joined: bool) -> None:
        """Raise InputError for a stream that no file has; note one that only some have."""
        table, have = self.table, [stream.name for stream in found]
        for name in self._rejoined(wanted, have):
            column = table.find(name)
            if joined and name == FREQUENCY_STREAM:
                continue
            if column is None and not any(matches(name, s.name, s.column) for s in found):
                every = list(range(len(self._rows)))
                others = [s.name for s in self._inferred(every)] + table.names
                hint = nearest(name, [other for other in others if other not in wanted])
                if name == FREQUENCY_STREAM:
                    hint = "; give frequency files with --frequency"
                hint = hint or "; --streams chooses the columns to watch"
                what = "no stream that matches" if set(name) & set("*?") else "no column"
                raise InputError(f"{table.name} has {what} {shown(name)}{hint}")
            for source in table.lacking(column)[:1] if column is not None else ():
                self._log.note(
                    f"{source.name} has no column {shown(name)}; its rows count as missing there"
                )

    def nothing_to_watch(self) -> InputError:
        why = [f"{name} ({reason})" for name, reason in self._log.left_out.items()]
        hint = f": it has {listed(why, 6)}; --streams names any column" if why else ""
        return InputError(f"{self.table.name} has no column of numbers to watch{hint}")
