"""What a feed remembers of its incidents, as stored."""

from msgspec import Struct, field

from tracec.schemas.messages import Incident


class Open(Struct, kw_only=True):
    """An open incident. Windows are given by number."""

    # As it was last published.
    message: Incident
    opened: int
    # The streams that keep it open, and for how many windows running each has been calm.
    calm: dict[str, int]
    last_troubled: int
    last_alert: int | None = None
    # The strongest evidence so far.
    peak: float = 0.0


class Ledger(Struct, kw_only=True, omit_defaults=True):
    open: list[Open] = field(default_factory=list)
    # By stream, the slot at which began an absence that is already told.
    told: dict[str, int] = field(default_factory=dict)
    # When the last silence ended, in seconds since 1970: the gap that it left is no news.
    resumed: int | None = None
