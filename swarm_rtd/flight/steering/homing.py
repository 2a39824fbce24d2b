"""A certified way to the ground from wherever a course has come to rest.

A paused swarm is a legal formation, so it can be joined to a field of pads like any other.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.spatial import cKDTree

from swarm_rtd.arrays import Floats
from swarm_rtd.flight.steering.lost import Obstacle, in_the_way, room_around
from swarm_rtd.flight.steering.ramps import backward_rate, resumed
from swarm_rtd.mission.formations import roomy_spacing, square_grid
from swarm_rtd.planning.certificate.pairs import closest_points, far_enough
from swarm_rtd.planning.course import PARKED, Course, Stretch
from swarm_rtd.planning.legs import Leg
from swarm_rtd.planning.paths.assignment import assignment_path
from swarm_rtd.planning.paths.path import Path
from swarm_rtd.planning.plan import Plan
from swarm_rtd.planning.segment import Phase, Steady
from swarm_rtd.planning.timing.flyable import first_unmet
from swarm_rtd.planning.timing.search import whole_periods

_STRETCHES = (1.1, 1.3, 2.0)  # times the least duration of each leg alone
_DRAFT = 10.0  # s for a leg whose shape alone is of interest
_SAME_PLACE = 1e-6  # m
_REST = np.zeros(3)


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


def way_down(course: Course, begin: float, obstacles: Sequence[Obstacle], *, nearby: bool) -> WayDown | None:
    """From a course that is at rest by `begin`: to the pads, or else back along the plan, or else to the ground
    close by. With `nearby`, that last comes first. None if nothing is clear of the obstacles and the walls.
    """
    course = without(course, begin, obstacles)
    if (course.last.rows == PARKED).all():
        return None
    homing = _Homing(course, obstacles)
    ways = [homing.to_the_pads, homing.retracing, homing.close_by]
    return next(filter(None, (way() for way in (ways[::-1] if nearby else ways))), None)


class _Homing:
    def __init__(self, course: Course, obstacles: Sequence[Obstacle]) -> None:
        self._course, self._obstacles, self._plan = course, obstacles, course.plan
        self._paused = paused = course.last
        self._flying = np.flatnonzero(paused.rows != PARKED)
        self._positions = paused.places[self._flying]
        self._heading = float(paused.plan.heading(np.array(paused.clock))[0])
        if self._plan.starts_on_ground:
            self._height = float(self._plan.sample(self._plan.starts[1]).position[0, 2])
        else:
            self._height = self._plan.airspace.takeoff_height(self._plan.safety.delta)

    def to_the_pads(self) -> WayDown | None:
        if not self._plan.starts_on_ground or self._positions[:, 2].max() < _SAME_PLACE:
            return None
        pads = self._plan.sample(0.0).position
        if self._obstacles:
            taken = cKDTree(np.vstack([obstacle.track[:, :2] for obstacle in self._obstacles]))
            pads = pads[np.argsort(-taken.query(pads[:, :2])[0], kind="stable")]
        return self._onto(pads[: len(self._flying)], "to the pads")

    def retracing(self) -> WayDown | None:
        if not self._paused.plan.starts_on_ground:
            return None
        course = resumed(self._course, self._paused.start, backward_rate(self._course))
        if course is None or in_the_way(course, self._obstacles):
            return None
        return WayDown(course, "back along the plan")

    def close_by(self) -> WayDown | None:
        return next(filter(None, (self._onto(pads, how) for pads, how in self._fields())), None)

    def _fields(self) -> Iterator[tuple[Floats, str]]:
        below, safety = self._positions * [1, 1, 0], self._plan.safety
        if (closest := closest_points(below)) is None or far_enough(closest.distance, safety):
            yield below, "straight down"
        centre, grid = below.mean(axis=0), square_grid(len(below), roomy_spacing(safety))
        yield centre + grid, "onto a grid below"
        reach = np.ptp(below, axis=0).max() + np.ptp(grid, axis=0).max() + 2 * room_around(safety)
        for times, angle in product(
            (1, 2, 4, 8, 16) if self._plan.airspace.obstacles else (1,), np.arange(8) * math.tau / 8
        ):
            yield (
                centre + grid + times * reach * np.array([math.cos(angle), math.sin(angle), 0]),
                "onto a grid to one side",
            )

    def _onto(self, pads: Floats, how: str) -> WayDown | None:
        plan, heights = self._plan, [self._height]
        if self._obstacles:
            top = max(obstacle.track[:, 2].max() for obstacle in self._obstacles)
            heights.append(max(self._height, top + room_around(plan.safety)))
        if plan.airspace.obstacles and self._positions[:, 2].min() > self._height:
            heights.append(float(self._positions[:, 2].min()))  # over whatever is below
        for height in heights:
            legs = self._legs(pads, height, rise_first=height > self._height)
            draft = self._flying_as(legs, [_DRAFT] * len(legs))
            walls = (draft.last.plan.demands.get(wall) for wall in ("ceiling", "fence", "obstacle"))
            if not all(wall.met for wall in walls if wall) or in_the_way(draft, self._obstacles):
                continue
            timings = [leg.quickest(plan.safety.delta / 2) for leg in legs]
            legs, least = [leg for leg, _ in timings], [duration for _, duration in timings]
            for factor in _STRETCHES if all(least) else ():
                course = self._flying_as(legs, [whole_periods(factor * (time or 0)) for time in least])
                if course.last.plan.certified and not first_unmet(course.last.plan, plan.safety.delta):
                    return WayDown(course, how)
        return None

    def _legs(self, pads: Floats, height: float, *, rise_first: bool) -> list[Leg]:
        plan, legs = self._plan, []
        centre, field = self._positions.mean(axis=0), pads.mean(axis=0)
        offsets = self._positions - centre

        def add(label: str, path: Path, end: Floats, in_air: bool = True) -> None:
            nonlocal centre, offsets
            start, headings, blend = Steady(centre, _REST), (self._heading,) * 2, plan.segments[0].blend
            legs.append(Leg(plan, blend, label, Phase.LANDING, path, start, end, _REST, headings, in_air))
            centre, offsets = end, path.offsets(1.0)

        level = np.ptp(offsets[:, 2]) < _SAME_PLACE
        if not (level and cKDTree(pads[:, :2]).query(self._positions[:, :2])[0].max() < _SAME_PLACE):
            if rise_first and (rise := height - self._positions[:, 2].min()) > _SAME_PLACE:
                add("rise", Path.rigid(offsets), centre + np.array([0, 0, rise]))
            path = assignment_path(
                offsets, pads - field, plan.safety.planned_separation, plan.safety.downwash
            )
            add("return", path, field + np.array([0, 0, height]))
            legs[-1] = legs[-1].staying_above(self._height)
        add("descend", Path.rigid(offsets), field, in_air=False)
        return legs

    def _flying_as(self, legs: Sequence[Leg], durations: Sequence[float]) -> Course:
        plan: Plan = replace(self._plan, segments=tuple(map(Leg.segment, legs, durations)))
        rows = np.full_like(self._paused.rows, PARKED)
        rows[self._flying] = np.arange(len(self._flying))
        return self._course.then(
            Stretch(self._paused.start, plan, (0.0,), 0.0, 1.0, rows, self._paused.places)
        )
