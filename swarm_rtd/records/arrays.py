"""A recorded flight as arrays."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from swarm_rtd.arrays import Floats
from swarm_rtd.errors import InputError
from swarm_rtd.flight import Samples
from swarm_rtd.flight.monitor.alignment import Aligner, by_vehicle
from swarm_rtd.mission import Origin
from swarm_rtd.model import PERIOD
from swarm_rtd.model.parts import Sampled
from swarm_rtd.records.from_run import log_of
from swarm_rtd.records.ulogs.tracks import true

_AT_ONCE = 500_000  # positions


@dataclass(frozen=True, eq=False)
class Tracks:
    """All vehicles at the same instants, in the world frame. NaN where there is no evidence of a vehicle."""

    times: Floats  # (K,) s since the plan began
    positions: Floats  # (K, N, 3) m
    velocities: Floats  # (K, N, 3) m/s

    def __repr__(self) -> str:
        return f"Tracks({self.positions.shape[1]} vehicles at {len(self.times)} times, to {self.times[-1]:.2f} s)"


def told(course: Sampled, end: float) -> Tracks:
    times = PERIOD * np.arange(Aligner(course.vehicles).ready(end) + 1, dtype=np.float64)
    out = np.empty((2, len(times), course.vehicles, 3))
    for part in np.array_split(np.arange(len(times)), 1 + out[0, ..., 0].size // _AT_ONCE):
        out[:, part] = np.moveaxis(course.sample(times[part]).derivatives[:, :, :2], 2, 0)
    return Tracks(times, *out)


def aligned(samples: Samples, vehicles: int, end: float) -> Tracks:
    """Between samples, positions are as the monitor takes them."""
    aligner, samples = Aligner(vehicles), samples.usable()
    aligner.add(samples)
    frames = aligner.take(aligner.ready(end))
    order, bounds = by_vehicle(samples.vehicles, samples.times, vehicles)
    velocities = np.zeros_like(frames.positions)
    for vehicle, own in enumerate(np.split(order, bounds[1:-1])):
        for axis in range(3 if len(own) else 0):
            velocities[:, vehicle, axis] = np.interp(
                frames.times, samples.times[own], samples.velocities[own, axis]
            )
    return Tracks(frames.times, frames.positions, velocities + 0 * frames.positions)


def logged_truth(folder: Path, vehicles: int, origin: Origin) -> Iterator[Samples]:
    """Of each vehicle whose log can be read."""
    for vehicle in range(vehicles):
        with suppress(InputError):
            yield true(log_of(vehicle, folder), vehicle, origin)
