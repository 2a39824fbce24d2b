"""Writes a flight to an MCAP file from a thread of its own, so that a slow disk delays no setpoint."""

import json
import math
import queue
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np
from mcap.writer import IndexType, Writer

from swarm_rtd import __version__
from swarm_rtd.arrays import Floats
from swarm_rtd.flight.monitor.findings import Kind
from swarm_rtd.flight.observer import Event, Observer, Status
from swarm_rtd.flight.swarm import Samples, Setpoints, Telemetry
from swarm_rtd.planning import Course
from swarm_rtd.records import foxglove
from swarm_rtd.records.course_storage import describe_course
from swarm_rtd.records.recording import ARRAY_TOPICS, JSON_TOPICS, RECORDING_VERSION, Setup, encode_arrays

_FLUSH_EVERY = 0.25  # s of wall time
_DRAW_EVERY = 100_000_000  # ns
_BACKLOG = 50_000  # vehicle-ticks that may wait for the disk; then the flight waits too


class Recorder(Observer):
    """Messages are logged at the swarm's mean clock, counted from the first setpoint.

    If the file cannot be written, recording ends, `failure` says why, and `on_failure` is called once.
    """

    def __init__(self, path: Path, vehicles: int, on_failure: Callable[[], None] = lambda: None) -> None:
        self.failure: str | None = None
        self._on_failure = on_failure
        self._file = path.open("xb")
        self._writer = Writer(self._file, index_types=IndexType.CHUNK | IndexType.MESSAGE)
        self._channels: dict[str, int] = {}
        self._first: float | None = None
        self._now, self._drawn = 0, -_DRAW_EVERY  # ns
        self._positions = np.full((vehicles, 3), np.nan)
        self._jobs: queue.Queue[Callable[[], object] | None] = queue.Queue(
            min(1000, 2 + _BACKLOG // vehicles)
        )
        self._jobs.put(self._begin)
        self._thread = threading.Thread(target=self._work, name="recorder", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._jobs.put(None)
        self._thread.join()
        with suppress(OSError):  # `failure` has it
            self._file.close()

    def note(self, topic: str, message: dict[str, Any]) -> None:
        self._jobs.put(partial(self._json, topic, self._now, message))

    def note_setup(self, setup: Setup) -> None:
        self.note("/setup", setup.model_dump(mode="json"))

    def on_event(self, event: Event) -> None:
        self.note("/events", event.as_json())
        self.note("/log", foxglove.log(self._now, event))

    def on_start(self, clock_starts: Floats) -> None:
        self.note("/start", {"clock_starts_s": clock_starts.tolist()})

    def on_course(self, course: Course) -> None:
        self._jobs.put(lambda: self._json("/course", self._now, describe_course(course)))

    def on_tick(self, status: Status, setpoints: Setpoints, samples: Samples) -> None:
        now = float(setpoints.times.mean())
        self._first = now if self._first is None else self._first
        self._now = max(self._now, round(1e9 * (now - self._first)))
        history = status.findings.history
        margins = {
            f"{kind}_m": history[kind][-1][1] for kind in (Kind.TRACKING, Kind.SEPARATION) if kind in history
        }
        self._jobs.put(partial(self._tick, self._now, setpoints, samples, margins))

    def on_telemetry(self, telemetry: Telemetry) -> None:
        if telemetry.truth or telemetry.rotor_speeds:
            self._jobs.put(partial(self._simulated, self._now, telemetry))

    def _work(self) -> None:
        flushed = time.monotonic()
        while True:
            try:
                job = self._jobs.get(timeout=_FLUSH_EVERY)
            except queue.Empty:
                job = self._writer.flush
            if job is None:
                self._try(self._writer.finish)
                self._try(self._file.flush)
                return
            self._try(job)
            if time.monotonic() - flushed >= _FLUSH_EVERY:
                self._try(self._writer.flush)
                flushed = time.monotonic()

    def _try(self, job: Callable[[], object]) -> None:
        try:
            if not self.failure:
                job()
        except Exception as error:  # whatever it is, the flight must not be left waiting for this thread
            self.failure = getattr(error, "strerror", None) or repr(error)
            self._on_failure()

    def _begin(self) -> None:
        writer = self._writer
        writer.start(library=f"swarm-rtd {__version__}")
        writer.add_metadata("swarm-rtd", {"recording_version": str(RECORDING_VERSION)})
        for topic, columns in ARRAY_TOPICS.items():
            definition = "".join(f"{kind}[] {name}\n" for name, kind in columns.items()).encode()
            schema = writer.register_schema(f"swarm_rtd/msg/{topic[1:].title()}", "ros2msg", definition)
            self._channels[topic] = writer.register_channel(topic, "cdr", schema)
        own = {topic: (f"swarm_rtd.{topic[1:].title()}", {"type": "object"}) for topic in JSON_TOPICS}
        for topic, (name, shape) in (own | foxglove.SCHEMAS).items():
            schema = writer.register_schema(name, "jsonschema", json.dumps(shape).encode())
            self._channels[topic] = writer.register_channel(topic, "json", schema)

    def _tick(self, now: int, setpoints: Setpoints, samples: Samples, margins: dict[str, float]) -> None:
        wanted = setpoints.motion.position
        self._add(
            "/setpoints", now, encode_arrays("/setpoints", setpoints.times, wanted, setpoints.on_ground)
        )
        self._samples("/samples", now, samples)
        self._positions[samples.vehicles] = samples.positions
        if now - self._drawn >= _DRAW_EVERY - 1000:
            self._drawn = now
            self._json("/planned", now, foxglove.cloud(now, wanted))
            self._json("/flown", now, foxglove.cloud(now, self._positions))
            self._json(
                "/margins", now, {key: value for key, value in margins.items() if math.isfinite(value)}
            )

    def _simulated(self, now: int, telemetry: Telemetry) -> None:
        if telemetry.truth:
            self._samples("/truth", now, telemetry.truth)
        if rotors := telemetry.rotor_speeds:
            self._add("/rotors", now, encode_arrays("/rotors", rotors.times, rotors.speeds))

    def _samples(self, topic: str, now: int, samples: Samples) -> None:
        if len(samples):
            columns = samples.times, samples.positions, samples.velocities, samples.airborne
            self._add(topic, now, encode_arrays(topic, samples.vehicles + 1, *columns))

    def _json(self, topic: str, now: int, message: dict[str, Any]) -> None:
        self._add(topic, now, json.dumps(message).encode())

    def _add(self, topic: str, now: int, data: bytes) -> None:
        self._writer.add_message(self._channels[topic], now, data, now)
