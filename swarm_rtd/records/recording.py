"""The format of recording.mcap, and how to read one back, whole or cut short. docs/run-folder.md lists the topics.

Arrays go as ROS 2 messages in CDR, which MCAP viewers read and which is NumPy's own bytes behind a length.
The rest goes as JSON.
"""

import json
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from mcap.records import Channel, Footer, Message, Metadata
from mcap.stream_reader import StreamReader
from pydantic import BaseModel

from swarm_rtd.errors import InputError
from swarm_rtd.flight.swarm import RotorSpeeds, Samples
from swarm_rtd.mission import Origin
from swarm_rtd.options import Backend

RECORDING_VERSION = 2  # in 1, no vehicle steps aside
_TYPES = {"uint32": "<u4", "float32": "<f4", "float64": "<f8", "bool": "u1"}
_SAMPLES = {
    "vehicle": "uint32",
    "time": "float64",
    "position": "float64",
    "velocity": "float32",
    "airborne": "bool",
}
ARRAY_TOPICS = {
    "/samples": _SAMPLES,
    "/truth": _SAMPLES,
    "/rotors": {"time": "float64", "speed": "float64"},
    "/setpoints": {"time": "float64", "position": "float32", "on_ground": "bool"},
}
JSON_TOPICS = ("/setup", "/start", "/events", "/course", "/end")
_CDR = b"\0\1\0\0"


class Setup(BaseModel, frozen=True):
    """What must be known to read a flight's evidence."""

    backend: Backend
    origin: Origin | None = None
    truth_in_ulogs: bool = False
    drift_counts: bool = False  # the vehicles can meet, so those whose clocks drift apart can come closer
    system_ids: list[int] | None = None
    faults: dict[str, Any] | None = None
    parts: dict[str, str] = {}  # the user's own, by name
    doubts: tuple[str, ...] = ()  # the mission's; each keeps the flight from passing
    notes: tuple[str, ...] = ()


def encode_arrays(topic: str, *columns: np.ndarray) -> bytes:
    body = bytearray(_CDR)
    for kind, column in zip(ARRAY_TOPICS[topic].values(), columns, strict=True):
        values = np.asarray(column, dtype=_TYPES[kind])
        body += bytes(-len(body) % 4) + struct.pack("<I", values.size)
        body += bytes(-(len(body) - len(_CDR)) % values.itemsize) + values.tobytes()
    return bytes(body)


def _decoded(topic: str, data: bytes) -> Samples | RotorSpeeds:
    columns, at = [], len(_CDR)
    for kind in ARRAY_TOPICS[topic].values():
        at += -at % 4
        (count,), size = struct.unpack_from("<I", data, at), np.dtype(_TYPES[kind]).itemsize
        at += 4 + -at % size
        columns.append(np.frombuffer(data, _TYPES[kind], count, at))
        at += count * size
    if topic == "/rotors":
        return RotorSpeeds(columns[0], columns[1].reshape(len(columns[0]), -1))
    numbers, times, positions, velocities, airborne = columns
    positions, velocities = (
        flat.astype(np.float64).reshape(len(times), 3) for flat in (positions, velocities)
    )
    return Samples(numbers.astype(np.int64) - 1, times.copy(), positions, velocities, airborne > 0)


class Recording:
    """Iterate for (topic, message): Samples, RotorSpeeds or JSON. `damage` then says if it ended early, and why."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.damage: str | None = None

    def __iter__(self) -> Iterator[tuple[str, Any]]:
        self.damage, topics = f"{self.path.name} was cut short", {}
        try:
            with self.path.open("rb") as file:
                for record in StreamReader(file, validate_crcs=True).records:
                    if isinstance(record, Metadata):
                        self._check_version(record.metadata.get("recording_version"))
                    elif isinstance(record, Channel):
                        topics[record.id] = record.topic
                    elif isinstance(record, Footer):
                        self.damage = None
                    elif isinstance(record, Message) and (topic := topics[record.channel_id]) in JSON_TOPICS:
                        yield topic, json.loads(record.data)
                    elif isinstance(record, Message) and topic in ("/samples", "/truth", "/rotors"):
                        yield topic, _decoded(topic, record.data)
        except InputError:
            raise
        except FileNotFoundError:
            self.damage = f"{self.path.name} is missing"
        except Exception:  # the MCAP and Zstandard readers report damage in many ways
            self.damage = f"{self.path.name} is cut short or damaged"

    def _check_version(self, version: str | None) -> None:
        if version not in (None, "1", str(RECORDING_VERSION)):
            cause = f"is a recording of version {version:.20}; this swarm-rtd reads 1 and {RECORDING_VERSION}"
            raise InputError.at(self.path, None, cause)
