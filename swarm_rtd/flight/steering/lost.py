"""A vehicle that has dropped out as an obstacle, and whether a course stays clear of it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from swarm_rtd.arrays import Floats, frozen
from swarm_rtd.mission import Safety
from swarm_rtd.mission.solids import clearances, solid
from swarm_rtd.planning.certificate.pairs import squashed
from swarm_rtd.planning.course import PARKED, Course

_STEP = 0.1  # s between the ends of the chords that are checked
_SAG = 0.01  # m, more than a path strays from such a chord
_BATCH = 100_000  # positions at once


@dataclass(frozen=True, eq=False)
class Upright:
    """Everything within `width` of a level line, between two heights."""

    ends: Floats  # (2, 2) m
    width: float
    bottom: float
    top: float

    @classmethod
    def around(cls, points: Floats) -> "Upright":
        pair = np.unravel_index(cdist(points[:, :2], points[:, :2]).argmax(), (len(points),) * 2)
        ends, heights = points[list(pair), :2], np.maximum(points[:, 2], 0.0)
        width = float(np.linalg.norm(cls(ends, 0.0, 0.0, 0.0).away(points), axis=1).max())
        return cls(ends, width, float(heights.min()), float(heights.max()))

    def away(self, points: Floats) -> Floats:
        """Shape (M, 2): from the nearest point of the line to each of these."""
        along, offsets = self.ends[1] - self.ends[0], points[:, :2] - self.ends[0]
        return offsets - np.clip(offsets @ along / max(along @ along, 1e-18), 0, 1)[:, None] * along

    def distances(self, points: Floats, downwash: float, ends: Floats | None = None) -> Floats:
        """From each point, (..., 3), or from its chord to `ends`, with heights divided by `downwash`."""
        along = self.ends[1] - self.ends[0]
        cos, sin = math.cos(angle := math.atan2(along[1], along[0])), math.sin(angle)
        centre = np.array([*self.ends.mean(axis=0), (self.top + self.bottom) / 2 / downwash])
        half = np.array([np.linalg.norm(along) / 2, 0.0, (self.top - self.bottom) / 2 / downwash])
        row = solid(centre, half, np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]]), radius=self.width)
        return clearances(
            frozen([row]), squashed(points, downwash), None if ends is None else squashed(ends, downwash)
        )


@dataclass(frozen=True, eq=False)
class Obstacle:
    """A vehicle that hovers somewhere along `track`, may come down from there at any time, or may have fallen."""

    vehicle: int
    track: Floats  # (P, 3) m
    wreck: Floats | None = None  # (3,) m: the furthest that a fall can have taken it

    @cached_property
    def hovering(self) -> Upright:
        return Upright.around(self.track)

    @cached_property
    def column(self) -> Upright:
        """Where it may hover, and all that is below."""
        return Upright(self.hovering.ends, self.hovering.width, 0.0, self.hovering.top)

    @cached_property
    def lying(self) -> Upright:
        points = self.track if self.wreck is None else np.vstack([self.track, self.wreck])
        return Upright.around(points * [1, 1, 0])

    def shapes(self, safety: Safety) -> list[tuple[Upright, float]]:
        """Each with the room that it needs. A neighbour that starts too near one must still heed the rest."""
        room = room_around(safety)
        return [(self.hovering, room), (self.column, room), (self.lying, safety.planned_separation)]


def room_around(safety: Safety) -> float:
    """As between any two vehicles, and δ more for how a vehicle drifts while it holds by itself."""
    return safety.planned_separation + safety.delta


def closed_on(positions: Floats, obstacles: Sequence[Obstacle], safety: Safety) -> Obstacle | None:
    """The first that these paths, (K, N, 3), come too near. One that is too near already may not get nearer."""
    longest = np.linalg.norm(np.diff(positions, axis=0), axis=2).max(axis=0, initial=0.0)
    for obstacle in obstacles:
        for shape, room in obstacle.shapes(safety):
            # Only chords that could come within the room need solving.
            distances = shape.distances(positions, safety.downwash)
            near = positions[:, (distances < longest + room).any(axis=0)]
            if near.size:
                passes = np.minimum(shape.distances(near[:-1], safety.downwash, near[1:]), room)
                before = np.vstack(
                    [np.minimum(shape.distances(near[:1], safety.downwash), room), passes[:-1]]
                )
                if (passes < np.maximum.accumulate(before) - _SAG).any():
                    return obstacle
    return None


def in_the_way(course: Course, obstacles: Sequence[Obstacle]) -> Obstacle | None:
    """As `closed_on`, for the course's last stretch."""
    stretch = course.last
    flying = np.flatnonzero(stretch.rows != PARKED)
    times = np.arange(stretch.start, stretch.end + 2 * _STEP, _STEP)
    for group in np.array_split(flying, 1 + len(times) * len(flying) // _BATCH) if obstacles else ():
        if len(group) and (
            obstacle := closed_on(course.sample(times, group).position, obstacles, course.safety)
        ):
            return obstacle
    return None
