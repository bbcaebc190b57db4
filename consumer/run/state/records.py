"""The keys and values of the state topic, as schemas/store.py lays them out."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any, TypeVar
from zlib import crc32

import msgspec
import zstandard
from msgspec import Raw

from tracec.core.state.snapshots import newer_format
from tracec.schemas.errors import SnapshotError
from tracec.schemas.store import STORE_FORMAT, Chunk, Entry, Format1Entry, Sealed

CHECKPOINT, SETTINGS = b"checkpoint", b"settings"
# This keeps a record well inside Kafka's default limit of 1 MB.
RECORD_BYTES = 500_000

# A key and its value; None deletes the key.
Change = tuple[bytes, bytes | None]
T = TypeVar("T")

encode = msgspec.msgpack.Encoder().encode
_decode_sealed = msgspec.msgpack.Decoder(Sealed).decode
_decode_entries = msgspec.msgpack.Decoder(list[Entry]).decode
_decode_page = msgspec.msgpack.Decoder(list[tuple[str, Raw]]).decode


@dataclass
class Records:
    """One feed's records as read back, by their number, and its entries in the pages."""

    snapshot: dict[int, bytes] = field(default_factory=dict)
    journal: dict[int, bytes] = field(default_factory=dict)
    paged: list[Raw] = field(default_factory=list)

    def deletions(self, feed: str) -> list[Change]:
        return deletions(feed, self.snapshot, self.journal)


def key_of(kind: str, number: int, feed: str) -> bytes:
    return f"{kind}/{number}/{feed}".encode()


def page_key(number: int) -> bytes:
    return b"page/%d" % number


def deletions(feed: str, snapshot: Iterable[int], journal: Iterable[int]) -> list[Change]:
    kinds = {"snapshot": snapshot, "journal": journal}
    return [(key_of(kind, n, feed), None) for kind, numbers in kinds.items() for n in numbers]


def seal(value: Any, compress: bool = False) -> bytes:
    body = zstandard.compress(encode(value), 1) if compress else encode(value)
    return encode(Sealed(STORE_FORMAT, crc32(body), body))


@contextmanager
def opening() -> Iterator[None]:
    """Within this, bytes that cannot be decoded are damaged state."""
    try:
        yield
    except (ValueError, RecursionError, zstandard.ZstdError) as error:
        raise SnapshotError(f"the stored state is damaged: {error}") from None


def _unsealed(data: bytes) -> Sealed:
    sealed = _decode_sealed(data)
    if sealed.format > STORE_FORMAT:
        raise newer_format(sealed.format, STORE_FORMAT)
    if crc32(sealed.body) != sealed.checksum:
        raise ValueError("a record's checksum does not match")
    return sealed


def format_of(data: bytes) -> int:
    with opening():
        return _unsealed(data).format


def open_value(data: bytes, kind: type[T]) -> T:
    with opening():
        return msgspec.msgpack.decode(_unsealed(data).body, type=kind)


def open_journal(data: bytes) -> list[Entry] | list[Format1Entry]:
    with opening():
        sealed = _unsealed(data)
        if sealed.format == 1:
            return [msgspec.msgpack.decode(sealed.body, type=Format1Entry)]
        return _decode_entries(zstandard.decompress(sealed.body))


def open_snapshot(chunks: dict[int, bytes]) -> tuple[Chunk, bytes, int]:
    """A snapshot's first part, the whole of it, and its size as stored."""
    try:
        first = open_value(chunks[0], Chunk)
        data = b"".join(open_value(chunks[number], Chunk).data for number in range(first.count))
        return first, zstandard.decompress(data), len(data)
    except KeyError:
        raise SnapshotError("the snapshot is damaged: a part of it is gone") from None
    except zstandard.ZstdError as error:
        raise SnapshotError(f"the snapshot is damaged: {error}") from None


def in_records(sized: Iterable[tuple[T, int]]) -> Iterator[list[T]]:
    """Group things, given with their sizes, so that each group fits a record."""
    group: list[T] = []
    total = 0
    for thing, size in sized:
        if group and total + size > RECORD_BYTES:
            yield group
            group, total = [], 0
        group.append(thing)
        total += size
    if group:
        yield group


def page_numbers(values: dict[bytes, bytes]) -> list[int]:
    return sorted(int(key[5:]) for key in values if key[:5] == b"page/" and key[5:].isdigit())


def by_feed(values: dict[bytes, bytes], pages: Iterable[int] = ()) -> dict[str, Records]:
    """Sort a partition's records by feed. Records with keys that are not ours are passed over."""
    feeds: dict[str, Records] = {}
    for key, value in values.items():
        kind, _, rest = key.decode(errors="replace").partition("/")
        number, _, feed = rest.partition("/")
        if kind in ("snapshot", "journal") and number.isdecimal():
            records = feeds.get(feed) or feeds.setdefault(feed, Records())
            getattr(records, kind)[int(number)] = value
    for page in pages:
        # Nothing says whose entries a lost or damaged page held. The checkpoint will miss them.
        with suppress(KeyError, SnapshotError), opening():
            for feed, entry in _decode_page(
                zstandard.decompress(_unsealed(values[page_key(page)]).body)
            ):
                if feed in feeds:
                    feeds[feed].paged.append(entry.copy())
    return feeds
