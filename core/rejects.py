"""The message for a record that was not used."""

from zlib import crc32

from tracec.schemas.limits import REJECT_ROW_LENGTH
from tracec.schemas.messages import Reject
from tracec.schemas.rows import BadRow


def excerpt(data: bytes | None) -> str:
    """The start of a record, as text."""
    return (data or b"")[: 4 * REJECT_ROW_LENGTH].decode(errors="backslashreplace")[
        :REJECT_ROW_LENGTH
    ]


def printable(text: str) -> str:
    """Text that can be encoded: half of a surrogate pair is spelt out."""
    return text.encode(errors="backslashreplace").decode()


def cause_of(error: Exception) -> str:
    """An error that nobody foresaw, in short."""
    return printable(f"{type(error).__name__}: {error}"[:300])


def reject_message(feed: str, number: int | str, bad: BadRow) -> Reject:
    """`number` tells this reject from the feed's others, and is the same on a replay."""
    text = bad.text[:REJECT_ROW_LENGTH]
    return Reject(
        feed=feed,
        id=f"{feed}/reject/{number}-{crc32(text.encode()):08x}",
        reason=bad.reason,
        detail=printable(bad.detail),
        source=bad.source,
        position=bad.position,
        row=text,
    )
