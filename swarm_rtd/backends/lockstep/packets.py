"""One kind of MAVLink message for all vehicles at once, and the messages in a stream of bytes.

pymavlink defines each message. Its own packing takes longer than PX4 needs for a whole step.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from pymavlink.dialects.v20 import common as mavlink

from swarm_rtd.arrays import native

SENDER = 245, 190  # the system and the component that MAVSDK uses
HEADER = 10  # bytes
_MARK, _OLD_MARK, _OLD_HEADER, _CHECKSUM = 0xFD, 0xFE, 6, 2
_TYPES = {"float": "<f4"} | {
    f"{sign}int{bits}_t": f"<{sign or 'i'}{bits // 8}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}


class Packets:
    """Set the fields by name, each for all vehicles, and then `seal` them."""

    def __init__(self, message_id: int, count: int) -> None:
        kind = mavlink.mavlink_map[message_id]
        types = dict(zip(kind.fieldnames, kind.fieldtypes, strict=True))
        payload = np.dtype(
            [
                (name, _TYPES[types[name]], (length,) if length else ())
                for name, length in zip(kind.ordered_fieldnames, kind.array_lengths, strict=True)
            ]
        )
        self._bytes = np.zeros((count, HEADER + payload.itemsize + _CHECKSUM), np.uint8)
        self._bytes[:, :HEADER] = _MARK, payload.itemsize, 0, 0, 0, *SENDER, *message_id.to_bytes(3, "little")
        self._fields = self._bytes[:, HEADER:-_CHECKSUM].view(payload)[:, 0]
        self._layout: Any = payload.fields
        self._extra = kind.crc_extra

    def __getitem__(self, name: str) -> np.ndarray:
        return self._fields[name]

    def __setitem__(self, name: str, values: Any) -> None:
        self._fields[name] = values

    def columns(self, first: str, count: int) -> np.ndarray:
        """A view, (N, count), of that many fields of one type that follow each other in the packet."""
        kind, offset = self._layout[first]
        return self._bytes[:, HEADER + offset :][:, : count * kind.base.itemsize].view(kind.base)

    def seal(self) -> np.ndarray:
        """A row of bytes for each vehicle. It is overwritten by the next change."""
        _seal(self._bytes, self._extra)
        return self._bytes


@native
def _seal(rows: np.ndarray, extra: int) -> None:
    """Count the packet, and work out MAVLink's checksum, CRC-16/MCRF4XX."""
    end = rows.shape[1] - _CHECKSUM
    for n in range(len(rows)):
        rows[n, 4] = (rows[n, 4] + 1) & 0xFF
        crc = np.int64(0xFFFF)
        for index in range(1, end + 1):
            mixed = (np.int64(rows[n, index] if index < end else extra) ^ crc) & 0xFF
            mixed = (mixed ^ (mixed << 4)) & 0xFF
            crc = (crc >> 8) ^ (mixed << 8) ^ (mixed << 3) ^ (mixed >> 4)
        rows[n, end], rows[n, end + 1] = crc & 0xFF, crc >> 8


def messages(unread: bytearray) -> Iterator[tuple[int, int, bytes]]:
    """Take each whole message, of MAVLink 1 or 2, out of `unread`: its system, its id and its payload.

    The payload may lack its last zeros. Checksums are left to TCP and UDP.
    """
    while len(unread) >= _OLD_HEADER + _CHECKSUM:
        if unread[0] not in (_MARK, _OLD_MARK):
            del unread[0]
            continue
        new = unread[0] == _MARK
        start = HEADER if new else _OLD_HEADER
        if len(unread) < (end := start + unread[1]) + _CHECKSUM:
            return
        system, message_id = (
            (unread[5], int.from_bytes(unread[7:10], "little")) if new else (unread[3], unread[5])
        )
        payload = bytes(unread[start:end])
        del unread[: end + _CHECKSUM]
        yield system, message_id, payload
