"""A feed's streams: which column each name of a record goes to, and which streams come and go."""

from collections.abc import Sequence

from tracec.core.rows import stream_state
from tracec.core.times.calendar import DAY
from tracec.core.values import folded, listed, shown
from tracec.schemas.limits import MAX_STREAMS
from tracec.schemas.periods import Track
from tracec.schemas.rows import Sample

# A learned stream goes once the feed has had a week's rows without it, and at least this many.
# This many are enough if a new stream needs its place.
GONE_ROWS = 256


class ColumnIndex:
    """With `loose`, letter case and spacing do not matter, as for streams that are set."""

    def __init__(self, streams: tuple[str, ...], *, loose: bool) -> None:
        self.streams = streams
        self._exact = {name: column for column, name in enumerate(streams)}
        self._loose = {folded(name): at for name, at in self._exact.items()} if loose else {}

    def columns(self, names: tuple[str, ...]) -> list[int | None]:
        columns = list(map(self._exact.get, names))
        if self._loose and None in columns:
            for at, name in enumerate(names):
                if columns[at] is None and (like := self._loose.get(folded(name))) not in columns:
                    columns[at] = like
        return columns

    def newcomers(self, sample: Sample) -> list[str]:
        """The streams that have a value in this sample, and no column yet."""
        pairs = zip(sample.names, sample.values, strict=True)
        return [name for name, value in pairs if value is not None and name not in self._exact]

    def gone(self, read: Sequence[Track], slot: int, rows: int) -> list[str]:
        """The streams that the last so many rows have lacked, unless they are intermittent."""
        pairs = zip(self.streams, read, strict=True)
        gone = [
            n
            for n, track in pairs
            if track.unread >= rows and slot > stream_state.holds_until(track)
        ]
        return gone[: len(self.streams) - 1]


def rows_until_gone(period: int) -> int:
    return max(7 * DAY // period, GONE_ROWS)


def quoted(names: Sequence[str]) -> str:
    return listed(list(map(shown, names)), 10)


def no_room(names: Sequence[str]) -> str:
    return (
        f"the feed has {MAX_STREAMS} streams, which is the limit, and no room for {quoted(names)}; "
        "if a tag with many values is part of these names, leave it out, or name feeds by it"
    )
