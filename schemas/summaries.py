"""What `run` tells the other services of each feed, on a compacted topic.

Times are in seconds since 1970. A reader passes over a record that it cannot decode.
"""

from msgspec import Struct, field

from tracec.schemas.messages import Severity

# How far back a feed's episodes, mutes and trace reach from its newest row.
HISTORY_DAYS = 28
# The longest that a summary lags behind a feed that has nothing to tell.
STALE_SECONDS = 300


class Episode(Struct, kw_only=True, frozen=True, omit_defaults=True, gc=False):
    """An incident in brief. Those of the kinds gap and silence are the feed's absences."""

    id: str
    kind: str
    start: int
    # None while it is open.
    end: int | None = None
    gravity: float = 0.0
    severity: Severity = "warning"
    alerted: bool = False
    # The first few, the leading one first.
    streams: tuple[str, ...] = ()


class Muted(Struct, frozen=True, gc=False):
    """A span in which the streams that match a pattern were muted, or will be."""

    start: int
    end: int
    streams: str = "*"


class Summary(Struct, tag="summary", kw_only=True, frozen=True, gc=False):
    """A feed as it stands. Between `first_row` and `newest_row`, it was well unless this says not.

    It is written with each message of an incident, and otherwise within minutes of a new row.
    """

    feed: str
    streams: tuple[str, ...] = ()
    # Seconds from one row to the next; None while that is being learned.
    period: int | None = None
    # The first row that a summary knew of, which is later than the feed's first after an upgrade.
    first_row: int | None = None
    newest_row: int | None = None
    # Each stream's usual level.
    usual: dict[str, float] = field(default_factory=dict)
    # Oldest first. Where there are too many, the mildest that did not alert are left out.
    episodes: tuple[Episode, ...] = ()
    mutes: tuple[Muted, ...] = ()
    # The windows scored since the feed began.
    windows: int = 0


class Trace(Struct, tag="trace", kw_only=True, frozen=True, gc=False):
    """A feed's values, coarsely: the lowest and highest that its windows showed in each step.

    It is written when a new step begins. A step is an hour, or more for a wide or slow feed.
    """

    feed: str
    streams: tuple[str, ...]
    start: int
    step: int
    # Little-endian float32 by (step, stream, lowest and highest). NaN is not known.
    values: bytes
