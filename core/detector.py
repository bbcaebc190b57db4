"""The public face of a Feed."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, Self, cast, overload

from tracec.core.config.shape import settings_of
from tracec.core.feed import Feed
from tracec.core.frames import DataFrame, frame_of, is_frame
from tracec.core.names import TIME_NAMES
from tracec.core.state.snapshots import unseal
from tracec.core.values import folded
from tracec.schemas.messages import Incident, Message, Output
from tracec.schemas.rows import BadRow, Decoded
from tracec.schemas.settings import DEFAULT_FEED, Settings

if TYPE_CHECKING:
    from tracec.core.tables.dataframes import FrameReader

Row = Mapping[str, Any]
Rows = Iterable[Row] | DataFrame


class Detector:
    """tracec in a Python program, with no Kafka: rows in, windows, alerts and rejects out.

    >>> from tracec.schemas import FeedSettings, Settings
    >>> settings = Settings(feed=FeedSettings(streams=("flow",), period="PT1H"))
    >>> detector = Detector(settings, feed="pump")
    >>> rows = ({"timestamp": 3600 * hour, "flow": hour % 24} for hour in range(2000))
    >>> detector.push(rows)[-1].id
    'pump/window/1970-03-25T04:00:00Z'
    """

    def __init__(self, settings: Settings | None = None, *, feed: str = DEFAULT_FEED) -> None:
        self._settings = settings or Settings()
        self._feed = Feed(feed, self._settings)

    @overload
    def push(self, rows: Rows, *, incidents: Literal[False] = False) -> list[Message]: ...
    @overload
    def push(self, rows: Rows, *, incidents: bool) -> list[Output]: ...
    def push(self, rows: Rows, *, incidents: bool = False) -> list[Any]:
        """Take rows, each like a record on the input topic, and give the messages they cause.

        A pandas DataFrame is read as a file is, and raises TracecError if it cannot be.
        With `incidents`, each Incident is among them, in its place.
        """
        if isinstance(rows, Mapping):
            raise TypeError("push takes an iterable of rows; put a single row in a list")
        feed, first = self._feed, self._feed.tally.received + 1
        if is_frame(rows):
            items = self._frames.read(rows, feed.decoder, first)
        else:
            items = [self._decode(row, n) for n, row in enumerate(cast(Iterable[Row], rows), first)]
        sent = feed.push(items)
        return sent if incidents else _without_incidents(sent)

    @cached_property
    def _frames(self) -> "FrameReader":
        # Loaded by the first frame, since every service imports this module.
        from tracec.core.tables.dataframes import FrameReader

        return FrameReader(settings_of(self._feed.name, self._settings))

    def _decode(self, row: Row, number: int) -> Decoded:
        """A row with no timestamp may have its time under another usual name."""
        decoder = self._feed.decoder
        item = decoder.fields(row, "python", number)
        if type(item) is BadRow and item.reason == "bad_time" and not decoder.time_column:
            keys = {folded(str(key)) for key in row}
            column = next((name for name in TIME_NAMES if name in keys), None)
            return decoder._replace(time_column=column).fields(row, "python", number)
        return item

    @overload
    def finish(self, *, incidents: Literal[False] = False) -> list[Message]: ...
    @overload
    def finish(self, *, incidents: bool) -> list[Output]: ...
    def finish(self, *, incidents: bool = False) -> list[Any]:
        """At the end of the input, score the rows that wait and the last window. Not for paper."""
        sent = self._feed.finish()
        return sent if incidents else _without_incidents(sent)

    @staticmethod
    def to_frame(
        messages: Iterable[Output],
        kind: Literal["window", "alert", "incident", "reject"] = "window",
    ) -> Any:
        """A pandas DataFrame of the messages of one kind. Nested fields become `a.b`."""
        return frame_of(messages, kind)

    def snapshot(self) -> bytes:
        """All that is needed to carry on, in the format that `tracec snapshot import` takes."""
        return self._feed.snapshot()

    @classmethod
    def restore(cls, snapshot: bytes, settings: Settings | None = None) -> Self:
        """Carry on from a snapshot. Raises SnapshotError if damaged or of other settings."""
        state = unseal(snapshot)
        detector = cls.__new__(cls)
        detector._settings = settings or Settings()
        detector._feed = Feed(state.feed, detector._settings, state)
        return detector

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle and copy by a snapshot, since the compiled scorer holds raw memory."""
        others = {name: value for name, value in vars(self).items() if name != "_feed"}
        return type(self).restore, (self.snapshot(), self._settings), others


def _without_incidents(sent: list[Output]) -> list[Message]:
    return [message for message in sent if not isinstance(message, Incident)]
