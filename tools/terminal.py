"""What commands print: results on standard output, all else on standard error."""

import os
import sys
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path
from typing import TypeVar

import msgspec
from msgspec.structs import replace

from tracec.consumer.display.text import printable as printable
from tracec.schemas.errors import TracecError
from tracec.schemas.messages import Alert, Incident, Output, Reject, Window
from tracec.schemas.notify import GroupMessage
from tracec.schemas.status import Status

_Item = TypeVar("_Item")
_encode_lines = msgspec.json.Encoder().encode_lines
_WINDOW_HEADS = ("start", "score", "p", "decision", "led by")
_INCIDENT_HEADS = ("at", "state", "severity", "gravity", "alerted", "what happened")
_GROUP_HEADS = ("at", "state", "severity", "route", "what happened")
_COLUMNS: dict[tuple[str, ...], str] = {
    _WINDOW_HEADS: "{:<{feed}}  {:<{time}} {:>8} {:>8}  {:<12} {}",
    _INCIDENT_HEADS: "{:<{feed}}  {:<{time}}  {:<9} {:<9} {:>7}  {:<12} {}",
    _GROUP_HEADS: "{:<{feed}}  {:<{time}}  {:<9} {:<9} {:<12} {}",
}
# Windows shorter than this have their seconds shown.
_SHORT = timedelta(minutes=5)
# Heads come again after this many lines, so that some are always on the screen.
_LINES = 40


def note(text: str) -> None:
    print(f"tracec: {printable(text)}", file=sys.stderr)


def json_text(value: object) -> str:
    return msgspec.json.encode(value).decode()


def for_machines(asked: bool) -> bool:
    """Whether to print JSON: when that is asked for, and to anything but a terminal."""
    return asked or not sys.stdout.isatty()


@contextmanager
def progress(what: str, total: int | None) -> Iterator[Callable[[int], None]]:
    """A bar on a terminal, and nothing elsewhere. Call what it gives with the amount done."""
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(escape(printable(what)), total=total)
        yield lambda done: bar.update(task, completed=done)


def tracked(what: str, items: Collection[_Item]) -> Iterator[_Item]:
    """The items, under such a bar."""
    with progress(what, len(items)) as advance:
        for done, item in enumerate(items, 1):
            yield item
            advance(done)


class Printer:
    """Prints messages: JSON Lines when piped, a table on a terminal."""

    def __init__(
        self, timezone: Callable[[Window | Incident], str] = lambda _: "UTC", as_json: bool = False
    ) -> None:
        self._table, self._timezone = not for_machines(as_json), timezone
        self._widths = {"feed": 10, "time": 0}
        # The heads that were printed last, with their widths, and the lines since then.
        self._heads: object = None
        self._lines, self._seconds = 0, False

    def __call__(self, messages: Iterable[Output | GroupMessage]) -> None:
        if self._table:
            for message in messages:
                print(self._line(message))
        else:
            sys.stdout.buffer.write(_encode_lines(messages))
        sys.stdout.flush()

    def _line(self, message: Output | GroupMessage) -> str:
        if isinstance(message, GroupMessage):
            worst = replace(message.worst[0], at=message.at.replace(second=0))
            feeds = worst.feed + f" +{message.feeds - 1:,}" * (message.feeds > 1)
            facts = message.state, message.severity, message.route, message.summary
            return self._row(_GROUP_HEADS, feeds, self._time(worst), *facts)
        if isinstance(message, Reject):
            where = f"{message.source}:{message.position}"
            return printable(f"REJECT {message.reason} at {where}: {message.detail}")
        if isinstance(message, Alert):
            return f"\x1b[1m{printable(f'ALERT {message.feed}: {message.summary}')}\x1b[0m"
        if isinstance(message, Incident):
            state = message.resolution or message.state
            alerted = (
                "yes"
                if message.alerted
                else "no" + f": {message.withheld}" * bool(message.withheld)
            )
            gravity = f"{message.gravity:.1f}" if message.gravity else ""
            grades = state, message.severity, gravity, alerted
            return self._row(
                _INCIDENT_HEADS, message.feed, self._time(message), *grades, message.summary
            )
        self._seconds |= message.end - message.start < _SHORT
        decision = "" if message.decision == "none" else message.decision.replace("_", " ")
        cells = self._time(message), f"{message.score:.2f}", f"{message.p:.4f}", decision
        lead = f"{message.lead_stream} ({message.lead_channel})"
        return self._row(_WINDOW_HEADS, message.feed, *cells, lead)

    def _row(self, heads: tuple[str, ...], feed: str, time: str, *cells: str) -> str:
        """A line, under its heads unless the same are just above it."""
        widths, columns = self._widths, _COLUMNS[heads]
        widths |= {"feed": max(widths["feed"], len(feed)), "time": max(widths["time"], len(time))}
        line = printable(columns.format(feed, time, *cells, **widths))
        self._lines += 1
        if self._heads == (now := (heads, *widths.values())) and self._lines < _LINES:
            return line
        self._heads, self._lines = now, 0
        return f"{columns.format('feed', *heads, **widths)}\n{line}"

    def _time(self, message: Window | Incident) -> str:
        # Here, since it loads NumPy.
        from tracec.core.times.calendar import zone_of

        time = message.at if isinstance(message, Incident) else message.start
        time = time.astimezone(zone_of(self._timezone(message)))
        self._seconds |= bool(time.second)
        return f"{time:%Y-%m-%d %H:%M{':%S' * self._seconds} %Z}"


def row_counts(status: Status) -> dict[str, int]:
    """Where the rows went. All but the first add up to the first."""
    return {"in": status.tally.received} | status.tally.outcomes() | {"waiting": status.waiting}


def summary(status: Status) -> str:
    (_, total), *parts = row_counts(status).items()
    tally = status.tally
    text = f"{total:,} rows in = " + " + ".join(f"{count:,} {name}" for name, count in parts)
    text += f"; {tally.windows:,} windows, {tally.alerts:,} alerts, {tally.incidents:,} incidents"
    if tally.rejected:
        text += "; rejected as " + ", ".join(
            f"{r} {n:,}" for r, n in sorted(tally.rejected.items())
        )
    if tally.skipped:
        text += f"; {tally.skipped:,} periods have no row"
    if not tally.windows:
        text += f"; still warming up ({status.warmup:.0%}), so give it more rows"
    return text


def note_rejects(rejects: list[Reject]) -> None:
    """Name the first of each reason, for those who do not see the messages themselves."""
    for first in {reject.reason: reject for reject in reversed(rejects)}.values():
        note(f"rejected {first.source}, line {first.position}, as {first.reason}: {first.detail}")


def read_file(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise TracecError(f"cannot read {path}: {error.strerror}") from None


def write_file(path: Path, data: bytes) -> None:
    """Write whole or not at all, so that a failure leaves the old file as it was."""
    partial = path.parent / f".{path.name}.{os.getpid()}.part"
    try:
        if path.exists() and not path.is_file():
            path.write_bytes(data)
            return
        partial.write_bytes(data)
        partial.replace(path)
    except OSError as error:
        raise TracecError(f"cannot write {path}: {error.strerror}") from None
    finally:
        if partial.exists():
            partial.unlink()
