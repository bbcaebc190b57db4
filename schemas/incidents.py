"""What a feed remembers of its alerts and incidents, as stored."""

from msgspec import Struct, field

from tracec.schemas.messages import Incident


class Ledger(Struct, kw_only=True):
    """The incidents that are open."""

    open: list[Incident] = field(default_factory=list)
