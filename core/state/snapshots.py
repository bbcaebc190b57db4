"""Sealing a feed's state into bytes, and opening it again with every check."""

from hashlib import sha256
from zlib import crc32

import msgspec
from msgspec.structs import replace

from tracec.core.config.shape import is_neso, plan_of, shape_of
from tracec.schemas.errors import SnapshotError
from tracec.schemas.settings import Settings
from tracec.schemas.snapshot import SNAPSHOT_FORMAT, FeedState, Shape, Snapshot


class _AnyFormat(msgspec.Struct):
    format: int


def fingerprint(shape: Shape) -> str:
    return sha256(msgspec.json.encode(shape)).hexdigest()


def seal(state: FeedState) -> bytes:
    body = msgspec.msgpack.encode(state)
    return msgspec.msgpack.encode(
        Snapshot(
            format=SNAPSHOT_FORMAT,
            fingerprint=fingerprint(state.shape),
            checksum=crc32(body),
            state=body,
        )
    )


def newer_format(found: int, known: int) -> SnapshotError:
    return SnapshotError(
        f"the state is of a newer format ({found}) than this tracec reads ({known}); "
        "run the newer tracec that wrote it"
    )


def unseal(data: bytes) -> FeedState:
    """The state in a snapshot. Raises SnapshotError if it is damaged or of a newer format."""
    try:
        found = msgspec.msgpack.decode(data, type=_AnyFormat).format
        if found > SNAPSHOT_FORMAT:
            raise newer_format(found, SNAPSHOT_FORMAT)
        snapshot = msgspec.msgpack.decode(data, type=Snapshot)
        if found < 1 or crc32(snapshot.state) != snapshot.checksum:
            raise ValueError("its checksum does not match")
        state = msgspec.msgpack.decode(snapshot.state, type=FeedState)
        if fingerprint(state.shape) != snapshot.fingerprint:
            raise ValueError("its fingerprint does not match")
    except (ValueError, RecursionError) as error:
        raise SnapshotError(f"the snapshot is damaged, or is no snapshot: {error}") from None
    return state


def shape_over(state: FeedState, settings: Settings) -> Shape:
    """The shape in which stored state goes on. Raises SnapshotError if it cannot.

    For live, what is not set stays as it was, and the streams and reorder_rows may change.
    """
    stored, wanted = state.shape, shape_of(settings)
    if stored.profile == wanted.profile == "live":
        if state.learning is not None:
            return wanted
        plan = plan_of(settings)
        kept = {name: getattr(stored, name) for name in plan.unset}
        if plan != state.plan and is_neso(stored.streams):
            # NESO's streams are never learned: they are the five, with or without frequency.
            kept.pop("streams", None)
        wanted = replace(wanted, **kept)
        stored = replace(stored, streams=wanted.streams, reorder_rows=wanted.reorder_rows)
    require_shape(stored, wanted)
    return wanted


def require_shape(stored: Shape, wanted: Shape) -> None:
    """Raise SnapshotError, naming each difference, unless state was made with these settings."""
    was, now = msgspec.to_builtins(stored), msgspec.to_builtins(wanted)
    if "live" in (was["profile"], now["profile"]):
        del was["channels"]
    if changes := [
        f"{key} was {was[key]!r}, is {now[key]!r}" for key in was if was[key] != now[key]
    ]:
        raise SnapshotError(
            f"the state is from other settings ({'; '.join(changes)}); put them back to use it"
        )
