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


def reject_message(feed: str, number: int | str, bad: BadRow) -> Reject:
    """`number` tells this reject from the feed's others, and is the same on a replay."""
    text = bad.text[:REJECT_ROW_LENGTH]
    return Reject(
        feed=feed,
        id=f"{feed}/reject/{number}-{crc32(text.encode()):08x}",
        reason=bad.reason,
        detail=bad.detail,
        source=bad.source,
        position=bad.position,
        row=text,
    )
