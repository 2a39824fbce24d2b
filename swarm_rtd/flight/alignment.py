"""Samples that come at any times, turned into frames: all vehicles at the same instants."""

import math
from dataclasses import dataclass

import numpy as np

from swarm_rtd.arrays import Flags, Floats, Ints, compiled
from swarm_rtd.flight.swarm import Samples
from swarm_rtd.model import PERIOD

MAX_GAP = 0.3  # s between two samples of a vehicle, beyond which nothing is assumed about it
_SAME_TIME = 1e-6


@dataclass(frozen=True, eq=False)
class Frames:
    times: Floats  # (K,) s
    positions: Floats  # (K, N, 3) m; NaN where a vehicle has no evidence
    airborne: Flags  # (K, N)


class Aligner:
    """Gives frames at every multiple of PERIOD from 0, and forgets the samples that it no longer needs."""

    def __init__(self, vehicles: int) -> None:
        self._vehicles = vehicles
        self._batches: list[Samples] = []
        self._frame = 0

    def add(self, samples: Samples) -> None:
        self._batches.append(samples)

    def ready(self, horizon: float) -> int:
        """How many new frames lie at or before `horizon`."""
        return max(0, math.floor((horizon + _SAME_TIME) / PERIOD) - self._frame) if horizon > 0 else 0

    def take(self, count: int) -> Frames:
        """The next `count` frames, after the last one taken before, so that no interval falls between."""
        times = PERIOD * np.arange(self._frame, self._frame + count + 1, dtype=np.float64)
        self._frame += count
        held = Samples.joined(self._batches)
        held = held[np.lexsort((held.times, held.vehicles))]
        bounds = np.searchsorted(held.vehicles, np.arange(self._vehicles + 1))
        positions, airborne = _resample(
            times, bounds, held.times, held.positions, held.velocities, held.airborne
        )
        self._batches = [held[held.times >= times[-1] - MAX_GAP - _SAME_TIME]]
        return Frames(times, positions, airborne)


@compiled
def _resample(
    frames: Floats, bounds: Ints, times: Floats, positions: Floats, velocities: Floats, airborne: Flags
) -> tuple[Floats, Flags]:
    """Cubic Hermite interpolation, so that a turn or a dash between two samples is not cut short."""
    out = np.full((len(frames), len(bounds) - 1, 3), np.nan)
    flying = np.ones((len(frames), len(bounds) - 1), dtype=np.bool_)
    for vehicle in range(len(bounds) - 1):
        after = bounds[vehicle]
        for frame, time in enumerate(frames):
            while after < bounds[vehicle + 1] and times[after] < time - _SAME_TIME:
                after += 1
            if after == bounds[vehicle + 1]:
                break
            before = after - 1
            if times[after] <= time + _SAME_TIME:
                for axis in range(3):
                    out[frame, vehicle, axis] = positions[after, axis]
                flying[frame, vehicle] = airborne[after]
            elif before >= bounds[vehicle] and times[after] - times[before] <= MAX_GAP + _SAME_TIME:
                span = times[after] - times[before]
                s = (time - times[before]) / span
                for axis in range(3):
                    step = positions[after, axis] - positions[before, axis]
                    bend = (1 - s) * (span * velocities[before, axis] - step)
                    bend -= s * (span * velocities[after, axis] - step)
                    out[frame, vehicle, axis] = positions[before, axis] + s * step + s * (1 - s) * bend
                flying[frame, vehicle] = airborne[before] or airborne[after]
    return out, flying
