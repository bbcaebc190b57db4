"""Values by name, within a bound on memory. Followers write them while requests read them."""

import threading
from collections.abc import Callable, Iterator
from typing import Generic, TypeVar

V = TypeVar("V")


class BoundedStore(Generic[V]):
    def __init__(self, most_bytes: float, size: Callable[[V], int]) -> None:
        """`size` gives about how many bytes a value holds. It must not change once kept."""
        self._most_bytes, self._size, self._lock = most_bytes, size, threading.RLock()
        self._values: dict[str, V] = {}
        # `forgotten` counts those that were evicted for room.
        self.bytes = self.forgotten = 0

    def get(self, name: str) -> V | None:
        with self._lock:
            return self._values.get(name)

    def all(self) -> dict[str, V]:
        with self._lock:
            return self._values.copy()

    def forget(self, name: str) -> V | None:
        with self._lock:
            if value := self._values.pop(name, None):
                self.bytes -= self._size(value)
            return value

    def _put(self, name: str, value: V) -> None:
        """Call this with the lock held. A name that is already there keeps its place."""
        was, self._values[name] = self._values.get(name), value
        self.bytes += self._size(value) - (self._size(was) if was else 0)
        if self.bytes > self._most_bytes:
            for each in self._to_evict():
                self.forget(each)
                self.forgotten += 1

    def _to_evict(self) -> Iterator[str]:
        """The oldest first, until the rest fit."""
        while self.bytes > self._most_bytes:
            yield next(iter(self._values))
