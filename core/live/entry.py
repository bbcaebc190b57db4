"""The kernel's one way in from Python."""

from functools import cache

from tracec.core.config.shape import shape_of
from tracec.core.live import kernel, storage
from tracec.core.live.compiled import Binder, compiled, load
from tracec.core.live.memory import Memory
from tracec.core.live.room import Room, new_room
from tracec.schemas.settings import Settings


@compiled
def _windows(arrays: tuple[Memory, Room], start: int, stop: int, due: int) -> None:
    memory, room = arrays
    for w in range(start, stop):
        kernel.window(memory, room, w, due)
        if room.batch.summaries[w].notable:
            break


@cache
def machine_code() -> Binder:
    """Given `(memory, room)`, it gives a function of `(start, stop, due)` that takes those windows.

    It stops early after a notable one. Every feed's arrays must have the types and the number of
    axes that a new feed's have.
    """
    return load(_windows, like=(storage.new(shape_of(Settings())), new_room(2, 2, 2)))
