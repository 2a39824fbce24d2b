"""A certified way to the ground from wherever a course has come to rest.

A paused swarm is a legal formation, so it can be joined to a field of pads like any other.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree

from swarm_rtd.arrays import Flags, Floats
from swarm_rtd.flight.steering.detours import MARGIN, SAME_PLACE, Detours, ending
from swarm_rtd.flight.steering.lost import Obstacle, in_the_way, room_around
from swarm_rtd.flight.steering.ramps import backward_rate, taken_up
from swarm_rtd.mission.formations import roomy_spacing
from swarm_rtd.planning.certificate.pairs import closest_points, far_enough
from swarm_rtd.planning.course import PARKED, Course, Stretch
from swarm_rtd.planning.legs import Leg
from swarm_rtd.planning.plan import Plan
from swarm_rtd.planning.segment import Phase

_WIDENINGS = 5  # of the ground that is looked at for places to land


@dataclass(frozen=True, eq=False)
class WayDown:
    course: Course
    how: str


def without(course: Course, begin: float, obstacles: Sequence[Obstacle]) -> Course:
    """A course that is at rest by `begin`, with these vehicles left where they are from then on."""
    rows = course.last.rows.copy()
    rows[[obstacle.vehicle for obstacle in obstacles]] = PARKED
    places, clock = course.sample(begin).position, (course.last.clock_at(begin),)
    return course.then(replace(course.last, start=begin, clock=clock, ramp=0.0, rows=rows, places=places))


def flying_as(course: Course, plan: Plan) -> Course:
    """Of a course from `without`: the vehicles that are left fly `plan`, in their order."""
    paused = course.last
    rows = np.where(paused.rows == PARKED, PARKED, np.cumsum(paused.rows != PARKED) - 1)
    return course.then(Stretch(paused.start, plan, (0.0,), 0.0, 1.0, rows, paused.places))


def way_down(course: Course, begin: float, obstacles: Sequence[Obstacle], *, nearby: bool) -> WayDown | None:
    """From a course that is at rest by `begin`: to the pads, or else back along the plan, or else to the ground
    close by. With `nearby`, that last comes first. None if nothing is clear of the obstacles and the walls.
    """
    course = without(course, begin, obstacles)
    if (course.last.rows == PARKED).all():
        return None
    homing = _Homing(course, obstacles)
    ways = [homing.to_the_pads, homing.retracing, homing.close_by]
    ways = ways[::-1] if nearby else ways
    if way := next(filter(None, (way() for way in ways)), None):
        return way
    homing.searching = True
    return next(filter(None, (way() for way in ways if way != homing.retracing)), None)


def free_ground(detours: Detours, pads: Floats) -> Flags:
    """Onto which of these a vehicle can descend from the take-off height."""
    safety, above = detours.plan.safety, pads + np.array([0, 0, detours.takeoff_height])
    beyond = detours.plan.airspace.beyond(pads, safety.delta, safety.epsilon, above)
    free = np.maximum(beyond["fence"], beyond["obstacle"]) <= 0
    for shape, room in (pair for obstacle in detours.obstacles for pair in obstacle.shapes(safety)[1:]):
        free &= shape.distances(pads, 1.0) >= room
    return free


def more_ground(detours: Detours, count: int, centre: Floats, taken: Floats) -> Floats | None:
    """`count` free places on a grid, the nearest to `centre`, that keep their distance from those `taken`."""
    safety = detours.plan.safety
    side = math.ceil(math.sqrt(count + len(taken))) + 4
    for _ in range(_WIDENINGS if count else 0):
        steps = np.indices((side, side)).reshape(2, -1).T - side // 2
        grid = centre + np.pad(steps * (roomy_spacing(safety) + MARGIN), ((0, 0), (0, 1)))
        free = free_ground(detours, grid)
        if len(taken):
            free &= cKDTree(taken).query(grid)[0] >= safety.planned_separation + MARGIN
        if free.sum() >= count:
            return grid[free][np.argsort(np.linalg.norm(steps[free], axis=1), kind="stable")[:count]]
        side *= 2
    return None if count else np.empty((0, 3))


def on_the_pads(detours: Detours, pads: Floats, count: int) -> Floats | None:
    """`count` of the pads that are free, and places beside them where those are too few."""
    free = pads[free_ground(detours, pads)]
    if detours.obstacles and len(free) > count:
        lost = np.vstack([obstacle.track[:, :2] for obstacle in detours.obstacles])
        free = free[np.argsort(-cKDTree(lost).query(free[:, :2])[0], kind="stable")]
    more = more_ground(detours, max(count - len(free), 0), pads.mean(axis=0), free)
    return None if more is None else np.vstack([free[:count], more])


def descent(detours: Detours, points: Floats) -> Leg:
    """Of a swarm that is level."""
    return detours.shifting("descend", points, np.array([0, 0, -points[0, 2]]), in_air=False)


class _Homing:
    def __init__(self, course: Course, obstacles: Sequence[Obstacle]) -> None:
        self._course, self._obstacles, self._plan = course, obstacles, course.plan
        self._paused = paused = course.last
        self._positions = paused.places[paused.rows != PARKED]
        heading = float(paused.plan.heading(np.array(paused.clock))[0])
        self._detours = Detours(self._plan, obstacles, heading, Phase.LANDING)
        self._leaving, self._left = self._detours.leaving(self._positions)
        self.searching = False

    def to_the_pads(self) -> WayDown | None:
        if not self._plan.starts_on_ground or self._positions[:, 2].max() < SAME_PLACE:
            return None
        pads = self._plan.sample(0.0).position
        below = self._positions * [1, 1, 0]
        if cKDTree(pads).query(below)[0].max() < SAME_PLACE and (way := self._straight_down("to the pads")):
            return way
        return self._onto(on_the_pads(self._detours, pads, len(below)), "to the pads")

    def retracing(self) -> WayDown | None:
        if not self._paused.plan.starts_on_ground:
            return None
        course = taken_up(self._course, self._paused.start, backward_rate(self._course), self._obstacles)
        if course is None or in_the_way(course, self._obstacles):
            return None
        return WayDown(course, "back along the plan")

    def close_by(self) -> WayDown | None:
        ways = (self._onto(pads, how) for pads, how in self._fields())
        return self._straight_down("straight down") or next(filter(None, ways), None)

    def _straight_down(self, how: str) -> WayDown | None:
        """Of a swarm that is level, unless a lost vehicle is nearer than any other may be."""
        safety, points = self._plan.safety, self._positions
        near = (one.column.distances(points, safety.downwash).min() for one in self._obstacles)
        if np.ptp(points[:, 2]) > SAME_PLACE or min(near, default=math.inf) < safety.planned_separation:
            return None
        return self._along([descent(self._detours, points)], how)

    def _fields(self) -> Iterator[tuple[Floats | None, str]]:
        below, safety, nowhere = self._left * [1, 1, 0], self._plan.safety, np.empty((0, 3))
        closest = closest_points(below)
        if (closest is None or far_enough(closest.distance, safety)) and free_ground(
            self._detours, below
        ).all():
            yield below, "straight down"
        yield more_ground(self._detours, len(below), below.mean(axis=0), nowhere), "onto a grid below"
        reach = (
            np.ptp(below, axis=0).max()
            + math.sqrt(len(below)) * roomy_spacing(safety)
            + 2 * room_around(safety)
        )
        for angle in () if self.searching else np.arange(8) * math.tau / 8:
            centre = below.mean(axis=0) + reach * np.array([math.cos(angle), math.sin(angle), 0])
            yield more_ground(self._detours, len(below), centre, nowhere), "onto a grid to one side"

    def _onto(self, pads: Floats | None, how: str) -> WayDown | None:
        if pads is None:
            return None
        above = pads + np.array([0, 0, self._detours.takeoff_height])
        if not (legs := self._detours.joining(self._left, above, ordered=False, searching=self.searching)):
            return None
        return self._along([*self._leaving, *legs, descent(self._detours, ending(legs[-1]))], how)

    def _along(self, legs: list[Leg], how: str) -> WayDown | None:
        if not self._detours.is_clear(legs[-1:]) or not (plan := self._detours.timed(legs)):
            return None
        course = flying_as(self._course, plan)
        return None if in_the_way(course, self._obstacles) else WayDown(course, how)
