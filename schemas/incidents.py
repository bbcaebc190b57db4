"""What a feed remembers of its incidents, as stored."""

from msgspec import Struct, field

from tracec.schemas.messages import Budget, Decision, Extent, Incident, Rule


class Departure(Struct, kw_only=True):
    """What an incident's sentence is made from, besides its extent."""

    # As an incident's kind.
    kind: str
    # When it began, in seconds since 1970, and the value just before.
    since: int
    before: float | None
    # Whether the extent's `usual` is that value before, since the season says nothing of it.
    jump: bool = False
    # The measure that adds most to its gravity, its level, and that gravity.
    measure: int
    level: float
    gravity: float
    # For a stream that nears a limit: when it will be there, and how far it moves in a second.
    due: int | None = None
    rate: float = 0.0


class OpenIncident(Struct, kw_only=True):
    """An open incident. Windows are given by number."""

    # As it now stands, though it is published only in steps.
    message: Incident
    opened: int
    # The streams that keep it open, and for how many windows running each has been calm.
    calm: dict[str, int]
    last_anomalous: int = field(name="last_troubled")
    last_alert: int | None = None
    extent: Extent | None = None
    departure: Departure | None = None
    # By side, the furthest that it has gone while grave enough to alert. None before format 4.
    furthest: dict[str, float] | None = None
    # The gravity at which it was last published.
    published: float = 0.0
    # Its last sentence, while a verdict has closed it.
    summary: str = ""
    # The calm windows that it takes to end, if it may be flapping.
    patience: int = 0


class PendingAlert(Struct, kw_only=True):
    """An alert that has been decided on, and waits for its window to close."""

    incident: Incident
    rule: Rule
    budget: Budget
    channel: str


class Ledger(Struct, kw_only=True, omit_defaults=True):
    """A feed's open incidents, and what it must remember of those that have ended."""

    open: list[OpenIncident] = field(default_factory=list)
    # Called harmless and resolved, but not yet over.
    closed: list[OpenIncident] = field(default_factory=list)
    # How long those went on in the end, in seconds, by id. Their verdicts know only the start.
    lengths: dict[str, float] = field(default_factory=dict)
    # By stream, the last anomalous window of an incident that alerted and has lately ended.
    lapsed: dict[str, int] = field(default_factory=dict)
    # By stream, the slot at which began an absence that is already reported.
    absences: dict[str, int] = field(default_factory=dict, name="told")
    # When the last silence ended, in seconds since 1970: the gap that it left is no new absence.
    resumed: int | None = None
    # What the rows of the open window have decided, for when it closes.
    pending: PendingAlert | None = None
    decision: Decision = "none"
