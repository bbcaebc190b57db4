"""What a feed remembers of its incidents, as stored."""

from msgspec import Struct, field

from tracec.schemas.messages import Extent, Incident


class Open(Struct, kw_only=True):
    """An open incident. Windows are given by number."""

    # As it was last published.
    message: Incident
    opened: int
    # The streams that keep it open, and for how many windows running each has been calm.
    calm: dict[str, int]
    last_troubled: int
    last_alert: int | None = None
    alerted_for: list[str] = field(default_factory=list)
    extent: Extent | None = None
    # The last window in which a stream was at nothing, once that has alerted.
    outage: int | None = None
    # The streams that are at nothing now, with what was expected of them.
    down: dict[str, float] = field(default_factory=dict)
    # Its alert waits to see if a fall to nothing lasts, and so is critical.
    owed: bool = False
    # The calm windows that it takes to end, if it may be flapping.
    patience: int = 0


class Ledger(Struct, kw_only=True, omit_defaults=True):
    open: list[Open] = field(default_factory=list)
    # Called harmless and resolved, but not yet over.
    closed: list[Open] = field(default_factory=list)
    # How long those went on in the end, in seconds, by id. Their verdicts know only the start.
    lengths: dict[str, float] = field(default_factory=dict)
    # By stream, the last troubled window of an incident that alerted and has lately ended.
    lapsed: dict[str, int] = field(default_factory=dict)
    # By stream, the slot at which began an absence that is already told.
    told: dict[str, int] = field(default_factory=dict)
    # When the last silence ended, in seconds since 1970: the gap that it left is no news.
    resumed: int | None = None
