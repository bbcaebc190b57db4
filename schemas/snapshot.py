"""A feed's state as stored: MessagePack, the same in a file and on the state topic."""

from datetime import date

from msgspec import Struct, field

from tracec.schemas.incidents import Ledger
from tracec.schemas.messages import Output, Profile
from tracec.schemas.periods import Part, Rhythm
from tracec.schemas.policy import AlertSettings, Policy
from tracec.schemas.rows import Row, Sample
from tracec.schemas.settings import Seasonality
from tracec.schemas.status import Tally

SNAPSHOT_FORMAT = 4


class Shape(Struct, kw_only=True, frozen=True):
    """The settings that shape a feed's state, with every default filled in."""

    profile: Profile
    streams: tuple[str, ...]
    # In seconds.
    period: int
    timezone: str
    window: int
    seasonality: Seasonality
    reorder_rows: int
    channels: tuple[str, ...]
    fit_until: date | None


class Plan(Struct, kw_only=True, frozen=True):
    """What the settings leave to a feed."""

    # The streams of a Row's values: those that are set, or NESO's.
    columns: tuple[str, ...]
    # Those of streams, period, timezone and seasonality that follow from the records.
    unset: tuple[str, ...]


class Array(Struct, array_like=True, frozen=True):
    """A NumPy array: little-endian, in C order."""

    dtype: str
    shape: tuple[int, ...]
    data: bytes


class Waiting(Struct, array_like=True):
    """A row that came early, and how many later arrivals have been taken ahead of it."""

    row: Row
    passed: int = 0
    # Where a period may take several records: its readings by column, the time of its first
    # record, and whether that is its only one and names every stream.
    parts: dict[int, Part] = field(default_factory=dict)
    at: float = 0.0
    whole: bool = False


class OrderState(Struct, kw_only=True):
    """Where a feed stands in its sequence of rows."""

    next_slot: int | None
    waiting: list[Waiting]
    # A fingerprint of each recent row's values, little-endian, at slot modulo their count; 0 is
    # none. It is the CRC-32, brought down to 16 bits where there is a rhythm.
    recent: bytes
    # The slots, from and until, that the last window to be scored early did not wait for.
    ended: tuple[int, int] | None = None
    # None while rows are taken whole and in plain order: for paper, for NESO and in format 1.
    rhythm: Rhythm | None = None


class SelectorState(Struct, kw_only=True):
    """The day's budget and the episode under way."""

    day: date | None = None
    # What the budget renews with: the day's ordinal, or for paper the block of 48 rows.
    block: int | None = None
    used: int = 0
    # Alerts for a fall to zero that went when it was spent.
    over: int = 0
    # The episode's last window past the gate, and the score and p of its last alert.
    episode_window: int | None = None
    episode_score: float = 0.0
    episode_p: float = 1.0


class FeedState(Struct, kw_only=True):
    """Everything a feed needs to carry on."""

    feed: str
    shape: Shape
    alerts: AlertSettings
    tally: Tally
    order: OrderState
    # Accepted rows of the window that is still open.
    open_rows: list[Row]
    selector: SelectorState
    detector: dict[str, Array]
    # Format 1 has none of the rest.
    policy: Policy | None = None
    ledger: Ledger = field(default_factory=Ledger)
    plan: Plan | None = None
    # The first records of a feed that is still learning its shape.
    learning: list[Sample] | None = None
    # Whether no new row has come since the feed was overdue.
    overdue: bool = False
    # What a change of the settings caused, to go out with the next messages.
    unsent: list[Output] = field(default_factory=list)


class Snapshot(Struct, kw_only=True, frozen=True):
    """The envelope of a FeedState."""

    format: int
    # SHA-256 of the shape, in hex.
    fingerprint: str
    # CRC-32 of `state`.
    checksum: int
    state: bytes
