"""Positions that change by more than any motion explains, as when an estimator resets."""

from typing import NamedTuple

import numpy as np

from swarm_rtd.arrays import Flags, Floats, Ints, compiled
from swarm_rtd.flight.swarm import Samples

JUMP = 0.15  # m from one sample to the next, beyond what velocity and acceleration explain
LOST = 5.0  # m; an estimate that jumps further has not corrected an error of flight, but broken down
_HARDEST = 20.0  # m/s²


class Jump(NamedTuple):
    vehicle: int
    time: float  # s
    size: float  # m

    def __str__(self) -> str:
        return (
            f"the estimator of vehicle {self.vehicle + 1} jumped by {self.size:.1f} m at {self.time:.2f} s; "
            "its positions from then on are no evidence"
        )


class Newest:
    """Each vehicle's newest sample."""

    def __init__(self, vehicles: int) -> None:
        self.times = np.full(vehicles, -np.inf)
        self.positions = np.full((vehicles, 3), np.nan)
        self.velocities = np.zeros((vehicles, 3))
        self.airborne = np.zeros(vehicles, dtype=bool)

    def take(self, samples: Samples, least: float, longest: float = np.inf) -> Floats:
        """Returns the jump to each sample, (M, 3): zero if within `least` metres, or after `longest` seconds."""
        new = samples.vehicles, samples.times, samples.positions, samples.velocities, samples.airborne
        return _take(*new, self.times, self.positions, self.velocities, self.airborne, least, longest)


class LostEstimates:
    """Keeps out the samples of an estimator that has jumped far away in flight, until it jumps back."""

    def __init__(self, vehicles: int) -> None:
        self.jumps: list[Jump] = []  # the first of each vehicle
        self._newest = Newest(vehicles)
        self._offsets = np.zeros((vehicles, 3))

    def sound(self, samples: Samples) -> Samples:
        jumps = self._newest.take(samples, LOST)
        if not (self.jumps or jumps.any()):
            return samples
        lost = np.linalg.norm(self._offsets, axis=1)[samples.vehicles] > LOST
        for index in np.flatnonzero(jumps.any(axis=1) & (samples.times > 0)):
            vehicle, time = int(samples.vehicles[index]), float(samples.times[index])
            self._offsets[vehicle] += jumps[index]
            later = (samples.vehicles == vehicle) & (samples.times >= time)
            lost[later] = np.linalg.norm(self._offsets[vehicle]) > LOST
            if all(jump.vehicle != vehicle for jump in self.jumps):
                self.jumps.append(Jump(vehicle, time, float(np.linalg.norm(jumps[index]))))
        return samples[~lost]


@compiled
def _take(
    vehicles: Ints,
    times: Floats,
    positions: Floats,
    velocities: Floats,
    airborne: Flags,
    last_times: Floats,
    last_positions: Floats,
    last_velocities: Floats,
    last_airborne: Flags,
    least: float,
    longest: float,
) -> Floats:
    jumps = np.zeros((len(vehicles), 3))
    for m in range(len(vehicles)):
        n = vehicles[m]
        span = times[m] - last_times[n]
        if span <= 0:
            continue
        square = 0.0
        for axis in range(3):
            explained = span * (velocities[m, axis] + last_velocities[n, axis]) / 2
            jumps[m, axis] = positions[m, axis] - last_positions[n, axis] - explained
            square += jumps[m, axis] ** 2
            last_positions[n, axis], last_velocities[n, axis] = positions[m, axis], velocities[m, axis]
        if not (span <= longest and np.sqrt(square) > least + _HARDEST * span**2 / 4):
            jumps[m, 0] = jumps[m, 1] = jumps[m, 2] = 0.0
        last_times[n], last_airborne[n] = times[m], airborne[m]
    return jumps
