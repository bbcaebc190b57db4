"""The kernel's one way in from Python."""

from functools import cache

from tracec.core.config.shape import shape_of
from tracec.core.live import kernel, storage
from tracec.core.live.batch import Batch, new_batch
from tracec.core.live.compiled import Binder, compiled, load
from tracec.core.live.memory import Memory
from tracec.schemas.settings import Settings


@compiled
def _windows(arrays: tuple[Memory, Batch], start: int, stop: int) -> None:
    memory, batch = arrays
    for w in range(start, stop):
        if not kernel.window(memory, batch, w) or batch.summaries[w].notable:
            break


@cache
def machine_code() -> Binder:
    """Given `(memory, batch)`, it gives a function of `(start, stop)` that takes those windows.

    It stops early after a notable row or window. Every feed's arrays must have the types and the
    number of axes that a new feed's have.
    """
    return load(_windows, like=(storage.new(shape_of(Settings())), new_batch(2, 2, 2)))
