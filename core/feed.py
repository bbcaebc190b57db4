"""One feed: records in, messages out. The consumer, `score` and `evaluate` all drive this.

records ─ Decoder ─ Intake ─ rows ─ windows ─ Judge ─ windows, alerts and incidents
"""

from collections.abc import Iterable
from heapq import merge
from operator import itemgetter

from msgspec.structs import replace

from tracec.core.alerts.evidence import reject_message
from tracec.core.judge import Placed
from tracec.core.parts import FeedParts
from tracec.core.rows.intake import Run
from tracec.core.rows.windows import as_windows, filled_in, split_closed
from tracec.schemas.messages import Output
from tracec.schemas.rows import BadRow, Decoded, Row, Sample, Tick


class Feed(FeedParts):
    """A feed's output depends on its records and their order alone."""

    def decode(self, record: bytes | None, source: str, position: int) -> Decoded:
        """This depends on the settings alone, so a batch can be decoded before it is pushed."""
        return self.decoder.record(record, source, position)

    def push(self, items: Iterable[Decoded]) -> list[Output]:
        """Take any number of decoded records, and give the messages that they cause."""
        items = list(items)
        messages, self._unsent = self._unsent, []
        self.tally.received += len(items)
        if self._overdue:
            messages += self._push_until_heard(items)
        return messages + self._score(self._intake.take(items, self.judge.policy))

    def finish(self) -> list[Output]:
        """Score what waits and close the last window, since no more is coming. Not for paper."""
        return self._flush(None)

    def tick(self, tick: Tick) -> list[Output]:
        """Score what waits, and give the judge the consumer's word."""
        if self.shape.profile == "paper":
            return []
        if tick.event == "judged":
            return self.judge.tick(tick)
        messages = self._flush(tick.now)
        self._overdue = tick.event == "overdue"
        if (learner := self._intake.learner) and learner.times:
            # So that an incident names the streams seen so far.
            self._new_judge(replace(self.shape, streams=tuple(learner.times)))
        return messages + self.judge.tick(tick)

    def replay_format_1(self, items: list[Decoded]) -> None:
        """Take journalled rows exactly as the release that wrote them did."""
        self.tally.received += len(items)
        with self.judge.as_format_1():
            self._score(self._intake.take_as_format_1(items))

    def _score(self, runs: list[Run]) -> list[Output]:
        messages: list[Output] = []
        for run in runs:
            if run.change:
                messages += self._change(run)
            placed: Iterable[Placed] = self._close_windows(run.rows) if run.rows else ()
            if run.rejects:
                rejects = [(slot, self._reject(bad)) for slot, bad in run.rejects]
                placed = merge(placed, rejects, key=itemgetter(0))
            messages += map(itemgetter(1), placed)
        return messages

    def _change(self, run: Run) -> list[Output]:
        match run.change:
            case "streams":
                return self._reshape(run.shape)
            case "back":
                self._open_rows = []
                return self.judge.move_back(run.at // run.shape.period)
            case "released":
                return self.judge.release(set(run.released), run.at)
            case "resumed":
                return self.judge.tick(Tick("resumed", run.at))
        self._new_judge(run.shape)
        return []

    def _close_windows(self, rows: list[Row]) -> list[Placed]:
        closed, self._open_rows = split_closed(self._open_rows + rows, self.judge.shape)
        return self._judge(closed) if closed else []

    def _judge(self, rows: list[Row], until: int | None = None) -> list[Placed]:
        shape = self.judge.shape
        windows, values = as_windows(rows, shape)
        return self.judge.take(windows, values, until, filled_in(rows, windows, shape))

    def _reject(self, bad: BadRow) -> Output:
        rejected = self.tally.rejected
        rejected[bad.reason] = rejected.get(bad.reason, 0) + 1
        return reject_message(self.name, sum(rejected.values()), bad)

    def _flush(self, now: int | None) -> list[Output]:
        if self.shape.profile == "paper":
            return []
        messages, self._unsent = self._unsent, []
        messages += self._score(self._intake.flush(self.judge.policy, now))
        if self._open_rows:
            rows, self._open_rows = self._open_rows, []
            until = self._intake.order.end_window(self.shape.window)
            messages += map(itemgetter(1), self._judge(rows, until))
        return messages

    def _push_until_heard(self, items: list[Decoded]) -> list[Output]:
        """Take items off the list up to the first new reading, which ends a silence."""
        messages: list[Output] = []
        intake, taken = self._intake, 0
        while self._overdue and taken < len(items):
            item, before = items[taken], self.tally.accepted + intake.waiting()
            runs, taken = intake.take([item], self.judge.policy), taken + 1
            used = self.tally.accepted + intake.waiting() > before
            # A row that is too late for the window that the tick closed is new all the same.
            if isinstance(item, Row | Sample) and (used or intake.order.is_cut_off(item.time)):
                self._overdue = False
                messages += self.judge.tick(Tick("resumed", int(item.time)))
            messages += self._score(runs)
        del items[:taken]
        return messages
