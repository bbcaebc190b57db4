"""The public face of a Feed."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal, Self, overload

from tracec.core.feed import Feed
from tracec.core.state.snapshots import unseal
from tracec.schemas.messages import Incident, Message, Output
from tracec.schemas.settings import DEFAULT_FEED, Settings

Rows = Iterable[Mapping[str, Any]]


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
        self._feed = Feed(feed, settings or Settings())

    @overload
    def push(self, rows: Rows, *, incidents: Literal[False] = False) -> list[Message]: ...
    @overload
    def push(self, rows: Rows, *, incidents: bool) -> list[Output]: ...
    def push(self, rows: Rows, *, incidents: bool = False) -> list[Any]:
        """Take rows, each like a record on the input topic, and give the messages they cause.

        With `incidents`, each Incident is among them, in its place.
        """
        if isinstance(rows, Mapping):
            raise TypeError("push takes an iterable of rows; put a single row in a list")
        feed = self._feed
        numbered = enumerate(rows, feed.tally.received + 1)
        sent = feed.push([feed.decoder.fields(row, "python", number) for number, row in numbered])
        return sent if incidents else _without_incidents(sent)

    @overload
    def finish(self, *, incidents: Literal[False] = False) -> list[Message]: ...
    @overload
    def finish(self, *, incidents: bool) -> list[Output]: ...
    def finish(self, *, incidents: bool = False) -> list[Any]:
        """At the end of the input, score the rows that wait and the last window. Not for paper."""
        sent = self._feed.finish()
        return sent if incidents else _without_incidents(sent)

    def snapshot(self) -> bytes:
        """All that is needed to carry on, in the format that `tracec snapshot import` takes."""
        return self._feed.snapshot()

    @classmethod
    def restore(cls, snapshot: bytes, settings: Settings | None = None) -> Self:
        """Carry on from a snapshot. Raises SnapshotError if damaged or of other settings."""
        state = unseal(snapshot)
        detector = cls.__new__(cls)
        detector._feed = Feed(state.feed, settings or Settings(), state)
        return detector


def _without_incidents(sent: list[Output]) -> list[Message]:
    return [message for message in sent if not isinstance(message, Incident)]
