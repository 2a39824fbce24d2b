"""A plan as few, long cubic pieces. All vehicles change pieces together, on whole milliseconds."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from swarm_rtd.arrays import Flags, Floats, Ints
from swarm_rtd.formats.shows.show import Track, bernstein
from swarm_rtd.planning.plan import Plan
from swarm_rtd.planning.segment import Phase, Segment

SPEED_ALLOWANCE = 1.01  # times a limit, since no cubic holds a cruise exactly
ACCELERATION_ALLOWANCE = 1.1
_SHORTEST = 20  # ms
_LOOKED_AT = 300  # vehicles, besides those of which a path asks most
_CORNER = 0.25  # s in which a vehicle is taken to make a sudden change of velocity


@dataclass(frozen=True)
class Fit:
    plan: Plan
    tolerance: float  # m
    longest: float  # s
    straight_below: float  # m; while a vehicle is lower, take-off and the descent have straight pieces

    def tracks(self) -> list[Track]:
        plan, knots, straight = self.plan, [0], []
        edges = [
            *np.round(1000 * plan.starts[:-1]).astype(int).tolist(),
            math.ceil(1000 * plan.duration - 1e-6),
        ]
        for segment, end in zip(plan.segments, edges[1:], strict=True):
            own = isinstance(segment, Segment) and segment
            spread = np.linspace(0, plan.vehicles - 1, _LOOKED_AT).astype(np.int64)
            some = np.union1d(own.path.extremes, spread) if own else np.arange(plan.vehicles)
            low = bool(own and (own.at_pads or own.phase is Phase.TAKE_OFF))
            while (start := knots[-1]) < end:
                lowest = plan.sample(start / 1000).position[:, 2].min()
                flat = low and bool(lowest < self.straight_below or segment.phase is Phase.LANDING)
                lengths = _exact(self._length(start, end - start, some, flat))
                knots += (start + np.cumsum(lengths)).tolist()
                straight += [flat] * len(lengths)
        times = np.array(knots) / 1000
        controls = _cubics(times, plan.sample(times).derivatives, np.array(straight))
        return [Track(times, own) for own in controls.swapaxes(0, 1)]

    def _length(self, start: int, left: int, vehicles: Ints, straight: bool) -> int:
        """About the longest piece that fits, in ms."""
        fitting, too_long = _SHORTEST, min(left, max(round(1000 * self.longest), 1))
        if too_long <= 2 * _SHORTEST or self._fits(start, too_long, vehicles, straight):
            fitting = too_long
        while too_long > 1.1 * fitting + 1:
            length = round(math.sqrt(fitting * too_long))
            fitting, too_long = (
                (length, too_long) if self._fits(start, length, vehicles, straight) else (fitting, length)
            )
        return fitting if left - fitting >= min(fitting / 4, _SHORTEST) or fitting == left else left // 2

    def _fits(self, start: int, length: int, vehicles: Ints, straight: bool) -> bool:
        shares, span = np.linspace(0, 1, 9 + 4 * min(length // 2000, 20)), length / 1000
        times = start / 1000 + span * shares
        motion, limits = self.plan.sample(times, vehicles).derivatives, self.plan.vehicle
        (controls,) = _cubics(times[[0, -1]], motion[[0, -1]], np.array([straight]))
        errors = bernstein(3, shares) @ controls - motion[:, :, 0].swapaxes(0, 1)
        if np.linalg.norm(errors, axis=2).max() > self.tolerance:
            return False
        slopes = 3 * np.diff(controls, axis=1) / span
        velocities, planned = bernstein(2, shares) @ slopes, motion[:, :, 1].swapaxes(0, 1)
        pushes = 2 * np.diff(slopes, axis=1) / span
        if straight:  # half of each corner is this piece's
            pushes = 2 * (velocities - planned) / _CORNER
        half = (1 + SPEED_ALLOWANCE) / 2
        return all(
            limit is None or demand.max() <= allowance * limit
            for demand, limit, allowance in (
                (np.hypot(velocities[..., 0], velocities[..., 1]), limits.max_speed, half),
                (velocities[..., 2], limits.max_climb, half),
                (-velocities[..., 2], limits.max_descent, half),
                (np.linalg.norm(pushes, axis=2), limits.max_acceleration, (1 + ACCELERATION_ALLOWANCE) / 2),
            )
        )


def _cubics(times: Floats, motion: Floats, straight: Flags) -> Floats:
    """Shape (P, N, 4, 3), through the positions and velocities at the times."""
    (starts, leaving), (ends, arriving) = (
        np.moveaxis(part[:, :, :2], 2, 0) for part in (motion[:-1], motion[1:])
    )
    first, last = (
        np.where(straight[:, None, None], ends - starts, np.diff(times)[:, None, None] * velocity) / 3
        for velocity in (leaving, arriving)
    )
    return np.stack([starts, starts + first, ends - last, ends], axis=2)


def _exact(length: int) -> list[int]:
    """Skybrush's server rounds seconds × 1000 down, and so loses a millisecond of some lengths. Those are split."""
    for first in range(length // 2 + 1):
        parts = [length // 2 - first + 1, length - length // 2 + first - 1] if first else [length]
        if all(math.floor(part / 1000 * 1000) == part for part in parts):
            return parts
    return [length]


def turns(plan: Plan, tolerance: float) -> Floats:
    """Shape (K, 2): times, and headings in radians, that straight lines join to within `tolerance`."""
    times = [0.0, plan.duration]
    for segment, (start, end) in zip(plan.segments, pairwise(plan.starts.tolist()), strict=True):
        if turn := abs(segment.headings[1] - segment.headings[0]):
            count = min(math.ceil(2 * math.sqrt(turn / tolerance)), math.ceil((end - start) / 0.1))
            times += np.linspace(start, end, count + 1).tolist()
    unique = np.unique(np.round(times, 3))
    return np.column_stack([unique, plan.heading(unique)])
