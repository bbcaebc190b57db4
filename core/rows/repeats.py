"""Telling a record that comes again from a new one, where a period has several."""

import struct
from typing import Literal
from zlib import crc32

import msgspec

Readings = list[tuple[int, float]]
Again = Literal["repeated", "revised"]

_MARK = struct.Struct("<II")
_PER_STREAM, _MOST = 128, 4096
_encode = msgspec.msgpack.Encoder().encode


class RecentRecords:
    """Fingerprints of a feed's last records: 128 for each stream, and 4,096 at most."""

    def __init__(self, stored: bytes, streams: int) -> None:
        self.marks = bytearray(stored)
        self._size = _MARK.size * min(_PER_STREAM * streams, _MOST)

    def add(self, time: float, readings: Readings) -> None:
        self.marks += _mark(time, readings)
        del self.marks[: -self._size]

    def find(self, time: float, readings: Readings) -> Again | None:
        mark = _mark(time, readings)
        at = self.marks.rfind(mark[:4])
        while at > 0 and at % _MARK.size:
            at = self.marks.rfind(mark[:4], 0, at + 3)
        if at < 0:
            return None
        return "repeated" if self.marks[at : at + _MARK.size] == mark else "revised"


def _mark(time: float, readings: Readings) -> bytes:
    which = _encode((time, [column for column, _ in readings]))
    return _MARK.pack(crc32(which), crc32(_encode(readings)))
