"""Vehicles that have dropped out, and whether a course stays clear of them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from swarm_rtd.arrays import Floats
from swarm_rtd.mission import Safety
from swarm_rtd.planning.course import PARKED, Course

_GRAIN = 0.1  # m between the points that stand for a path
_STEP = 0.02  # s between the instants that are checked
_BATCH = 200_000  # positions at once


@dataclass(frozen=True, eq=False)
class Obstacle:
    """A vehicle that is somewhere along `track`, and may come down from there at any time."""

    vehicle: int
    track: Floats  # (P, 3) m, from where it was last seen to where it was last told to be

    def shapes(self) -> list[Floats]:
        """Several sets of points, because a neighbour that starts inside one must still heed the rest."""
        lengths = np.cumsum([0.0, *np.linalg.norm(np.diff(self.track, axis=0), axis=1)])
        along = np.linspace(0, lengths[-1], math.ceil(lengths[-1] / _GRAIN) + 1)
        path = np.column_stack([np.interp(along, lengths, axis) for axis in self.track.T])
        ends = [self.track[:1], self.track[-1:]]
        return [*ends, path, *map(_underneath, (*ends, path))]


def _underneath(points: Floats) -> Floats:
    shares = np.linspace(0, 1, math.ceil(max(points[:, 2].max(), 0) / _GRAIN) + 1)
    return (points[:, None] * np.column_stack([shares**0, shares**0, shares])).reshape(-1, 3)


def room_around(safety: Safety) -> float:
    """As between any two vehicles, and δ more for how a vehicle wanders while it holds by itself."""
    return safety.planned_separation + safety.delta


def in_the_way(course: Course, obstacles: Sequence[Obstacle]) -> Obstacle | None:
    """The first that the course's last stretch runs into. A vehicle that starts too near one may go no nearer."""
    stretch = course.last
    flying = np.flatnonzero(stretch.rows != PARKED)
    times = np.arange(stretch.start, stretch.end + _STEP, _STEP)
    start = course.sample(stretch.start).position[flying]
    room = room_around(course.safety)
    trees = [(obstacle, cKDTree(shape)) for obstacle in obstacles for shape in obstacle.shapes()]
    allowed = [np.minimum(tree.query(start)[0], room) - _GRAIN for _, tree in trees]
    for batch in np.array_split(times, 1 + len(times) * len(flying) // _BATCH) if trees else ():
        motion = course.sample(batch, flying)
        for (obstacle, tree), least in zip(trees, allowed, strict=True):
            distances = tree.query(motion.position, distance_upper_bound=room)[0]
            if (distances < least).any():
                return obstacle
    return None
