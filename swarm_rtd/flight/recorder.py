"""The flight as an MCAP file: append-only, and flushed every second.

Arrays go as ROS 2 messages in CDR, which MCAP viewers read and which is NumPy's own bytes behind a length.
Events go as JSON. docs/run-folder.md lists the topics.
"""

import json
import struct
import time
from typing import Any, BinaryIO

import numpy as np
from mcap.writer import Writer

from swarm_rtd import __version__
from swarm_rtd.arrays import Floats
from swarm_rtd.flight.observer import Event, Observer, Status
from swarm_rtd.flight.swarm import Samples, Setpoints

RECORDING_VERSION = 1
_FLUSH_EVERY = 1.0  # s of wall time
_TYPES = {"uint32": "<u4", "float32": "<f4", "float64": "<f8", "bool": "u1"}
ARRAY_TOPICS = {
    "/samples": {
        "vehicle": "uint32",
        "time": "float64",
        "position": "float64",
        "velocity": "float32",
        "airborne": "bool",
    },
    "/setpoints": {"time": "float64", "position": "float32", "on_ground": "bool"},
}


class Recorder(Observer):
    """Messages are logged at the swarm's mean clock, counted from the first setpoint."""

    def __init__(self, file: BinaryIO) -> None:
        self._writer = Writer(file)
        self._writer.start(library=f"swarm-rtd {__version__}")
        self._writer.add_metadata("swarm-rtd", {"recording_version": str(RECORDING_VERSION)})
        self._channels = {}
        for topic, columns in ARRAY_TOPICS.items():
            definition = "".join(f"{kind}[] {name}\n" for name, kind in columns.items()).encode()
            schema = self._writer.register_schema(f"swarm_rtd/msg/{topic[1:].title()}", "ros2msg", definition)
            self._channels[topic] = self._writer.register_channel(topic, "cdr", schema)
        for topic in ("/events", "/start"):
            schema = self._writer.register_schema(
                f"swarm_rtd.{topic[1:].title()}", "jsonschema", b'{"type": "object"}'
            )
            self._channels[topic] = self._writer.register_channel(topic, "json", schema)
        self._first: float | None = None
        self._nanoseconds = 0
        self._flushed = time.monotonic()

    def on_event(self, event: Event) -> None:
        numbers = [vehicle + 1 for vehicle in event.vehicles]
        self._json(
            "/events", {"kind": event.kind, "time_s": event.time, "text": event.text, "vehicles": numbers}
        )

    def on_start(self, clock_starts: Floats) -> None:
        self._json("/start", {"clock_starts_s": clock_starts.tolist()})

    def on_tick(self, status: Status, setpoints: Setpoints, samples: Samples) -> None:
        now = float(setpoints.times.mean())
        self._first = now if self._first is None else self._first
        self._nanoseconds = max(self._nanoseconds, round(1e9 * (now - self._first)))
        self._arrays("/setpoints", setpoints.times, setpoints.motion.position, setpoints.on_ground)
        if len(samples):
            columns = samples.times, samples.positions, samples.velocities, samples.airborne
            self._arrays("/samples", samples.vehicles + 1, *columns)
        if time.monotonic() - self._flushed > _FLUSH_EVERY:
            self._writer.flush()
            self._flushed = time.monotonic()

    def close(self) -> None:
        self._writer.finish()

    def _arrays(self, topic: str, *columns: np.ndarray) -> None:
        body = bytearray()
        for kind, column in zip(ARRAY_TOPICS[topic].values(), columns, strict=True):
            values = np.asarray(column, dtype=_TYPES[kind])
            body += bytes(-len(body) % 4) + struct.pack("<I", values.size)
            body += bytes(-len(body) % values.itemsize) + values.tobytes()
        self._add(topic, b"\0\1\0\0" + body)

    def _json(self, topic: str, message: dict[str, Any]) -> None:
        self._add(topic, json.dumps(message).encode())

    def _add(self, topic: str, data: bytes) -> None:
        self._writer.add_message(self._channels[topic], self._nanoseconds, data, self._nanoseconds)
