"""The records of the state topic and of its control topic, in MessagePack.

Key                   Value
checkpoint            Checkpoint: the last record of every transaction on the partition
settings              the profile and the feeds' settings that `run` last had
snapshot/N/FEED       Chunk: part N of the feed's snapshot, compressed with Zstandard
journal/N/FEED        a list of Entry, compressed: the Nth run of them since that snapshot
page/N                lists of Entry by feed, compressed: what is not yet in the feeds' journals

Keys are used again after each snapshot, so compaction bounds the topic without tombstones. An
entry left from an earlier round is known by its position, and passed over. A feed's position
counts its records, and the entries that held none.

Format 1 has no settings and no pages. Its journal records are each a Format1Entry, and a young
feed has no snapshot under them.

Formats 2 to 4 have the same keys and records, with more fields in each, and snapshots of their own
format. A feed of an older format is replayed, and gets a new snapshot before it takes a row.

On the control topic:
mute/ID               MuteOrder
verdict/INCIDENT      VerdictOrder
retire/FEED           RetireOrder
home/N/FEED           true: partition N holds the feed, though Kafka's usual hash gives another
"""

import math

from msgspec import Raw, Struct, field

from tracec.schemas.incidents import Ledger
from tracec.schemas.policy import AlertSettings, Mute, Policy, Verdict
from tracec.schemas.rows import Decoded, Tick
from tracec.schemas.snapshot import SelectorState, Shape
from tracec.schemas.status import Tally

STORE_FORMAT = 4
NIL = Raw(b"\xc0")


class Sealed(Struct, array_like=True, frozen=True, gc=False):
    """The envelope of every value."""

    format: int
    # CRC-32 of `body`.
    checksum: int
    body: bytes


class Arrivals(Struct, array_like=True, gc=False):
    """How a feed's rows arrive, by the consumer's clock. All in seconds, and times since 1970."""

    # When a new row last came, and the least age at which one ever has.
    last: float = 0.0
    delay: float = math.inf
    # The arrival from which the feed's pace is being measured, and the time of its row.
    beat: float = 0.0
    beat_row: float = 0.0
    # How many arrivals have kept pace with the clock, and the longest usual gap before one.
    beats: int = 0
    usual: float = 0.0
    # The latest gaps that were longer than is allowed, as (end, length).
    lapses: tuple[tuple[float, float], ...] = ()
    # Once the feed has been told that it is overdue: how many mutes were in force then.
    told: int | None = None
    # When it is to be told so again, if no row has come by then.
    again: float = math.inf
    # The times of its oldest and newest rows; 0 if it began before those were kept.
    first: float = 0.0
    row: float = 0.0
    # If it has stopped as it should, and is not missed: why.
    ended: str = ""


class Chunk(Struct, array_like=True, frozen=True):
    count: int
    data: bytes
    # The feed's position less its records.
    notes: int = 0
    arrivals: Arrivals = field(default_factory=Arrivals)


class Outcome(Struct, array_like=True, frozen=True, gc=False):
    """What a feed had counted and decided. It stands, whatever a later release's replay gives."""

    tally: Tally
    selector: SelectorState
    ledger: Ledger


class Entry(Struct, array_like=True, frozen=True, gc=False):
    """What a feed was given, in this order: a policy if that had changed, records, a tick."""

    position: int
    policy: Policy | None
    items: list[Decoded]
    tick: Tick | None
    # Of these two only the latest is read. The Outcome is nil unless a window or incident came.
    arrivals: Raw = NIL
    outcome: Raw = NIL


class Format1Entry(Struct, array_like=True, frozen=True, gc=False):
    position: int
    # In force when the rows came, so that a replay decides as the first run did.
    alerts: AlertSettings
    items: list[Decoded]


class Checkpoint(Struct, kw_only=True, frozen=True):
    """What the partition's state stands for, and enough to tell that none of it is missing."""

    group: str
    topic: str
    topic_id: str
    partitions: int
    # The next input record.
    offset: int
    # Of every feed in format 1. It is kept until the last of them has been stored anew.
    shape: Shape | None
    feeds: int
    # Σ CRC-32 of "position/feed" over the feeds.
    digest: int
    # Rejects that belong to no feed, by reason.
    orphans: dict[str, int]
    pages: int = 0
    # The orders to retire that lie before this offset of the control topic have been obeyed.
    obeyed: int = 0


class MuteOrder(Struct, frozen=True):
    mute: Mute
    # When it was given, in seconds since 1970.
    given: float


class VerdictOrder(Struct, frozen=True):
    verdict: Verdict
    given: float


class RetireOrder(Struct, frozen=True):
    # By partition, where the input ended when it was given. The feed takes those rows first.
    ends: list[int]
    given: float
