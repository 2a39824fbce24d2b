"""Samples that come at any times, turned into frames: all vehicles at the same instants."""

import math
from dataclasses import dataclass, field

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
    interpolated: Flags = field(
        default_factory=lambda: np.empty((0, 0), dtype=bool)
    )  # (K, N); no sample itself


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
        order, bounds = by_vehicle(held.vehicles, held.times, self._vehicles)
        positions, airborne, between, needed = _resample(
            times, order, bounds, held.times, held.positions, held.velocities, held.airborne
        )
        self._batches = [held[needed]]
        return Frames(times, positions, airborne, between)


@compiled
def by_vehicle(vehicles: Ints, times: Floats, count: int) -> tuple[Ints, Ints]:
    """The order by vehicle and then time, and where each vehicle begins in it. Quick if nearly in order of time."""
    bounds = np.zeros(count + 1, np.int64)
    for vehicle in vehicles:
        bounds[vehicle + 1] += 1
    bounds = np.cumsum(bounds)
    order, filled = np.empty(len(vehicles), np.int64), bounds.copy()
    for index, vehicle in enumerate(vehicles):
        place = filled[vehicle]
        while place > bounds[vehicle] and times[order[place - 1]] > times[index]:
            order[place], place = order[place - 1], place - 1
        order[place] = index
        filled[vehicle] += 1
    return order, bounds


@compiled
def _resample(
    frames: Floats,
    order: Ints,
    bounds: Ints,
    times: Floats,
    positions: Floats,
    velocities: Floats,
    airborne: Flags,
) -> tuple[Floats, Flags, Flags, Ints]:
    """Cubic Hermite interpolation, so that a turn or a dash between two samples is not cut short.

    Returns the fields of Frames, and the samples that later frames need.
    """
    out = np.full((len(frames), len(bounds) - 1, 3), np.nan)
    flying, between = np.ones(out.shape[:2], dtype=np.bool_), np.ones(out.shape[:2], dtype=np.bool_)
    needed, kept = np.empty(len(order), np.int64), 0
    for vehicle in range(len(bounds) - 1):
        place = bounds[vehicle]
        for frame, time in enumerate(frames):
            while place < bounds[vehicle + 1] and times[order[place]] < time - _SAME_TIME:
                place += 1
            if place == bounds[vehicle + 1]:
                break
            before, after = order[place - 1], order[place]
            if times[after] <= time + _SAME_TIME:
                for axis in range(3):
                    out[frame, vehicle, axis] = positions[after, axis]
                flying[frame, vehicle], between[frame, vehicle] = airborne[after], False
            elif place > bounds[vehicle] and times[after] - times[before] <= MAX_GAP + _SAME_TIME:
                span = times[after] - times[before]
                s = (time - times[before]) / span
                for axis in range(3):
                    step = positions[after, axis] - positions[before, axis]
                    bend = (1 - s) * (span * velocities[before, axis] - step)
                    bend -= s * (span * velocities[after, axis] - step)
                    out[frame, vehicle, axis] = positions[before, axis] + s * step + s * (1 - s) * bend
                flying[frame, vehicle] = airborne[before] or airborne[after]
        for later in range(max(place - 1, bounds[vehicle]), bounds[vehicle + 1]):
            needed[kept], kept = order[later], kept + 1
    return out, flying, between, needed[:kept]
