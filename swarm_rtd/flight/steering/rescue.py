"""A plan that lands a swarm from wherever it hovers, after its setpoints have stopped."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from swarm_rtd.arrays import Floats
from swarm_rtd.errors import SwarmError
from swarm_rtd.flight.steering.detours import MARGIN, REST, Detours, ending
from swarm_rtd.flight.steering.homing import way_down
from swarm_rtd.flight.steering.lost import Obstacle, closed_on
from swarm_rtd.mission import Airspace
from swarm_rtd.mission import obstacles as scenery
from swarm_rtd.planning import Course, Plan
from swarm_rtd.planning.certificate.pairs import closest_points, far_enough, squashed
from swarm_rtd.planning.course import PARKED, Stretch
from swarm_rtd.planning.legs import Leg, plan_of
from swarm_rtd.planning.paths.assignment import straight_path
from swarm_rtd.planning.segment import Phase, Segment
from swarm_rtd.planning.timing.search import whole_periods

_MOST_SPREAD = 4.0  # times its size
_GENTLY = 1.5  # times the estimated duration


@dataclass(frozen=True, eq=False)
class Rescue:
    plan: Plan  # of the vehicles that hover, in their order
    notes: tuple[str, ...]
    doubts: tuple[str, ...]  # each keeps the landing from passing


def rescue(mission: Plan, points: Floats, others: Sequence[Obstacle], *, nearby: bool) -> Rescue:
    """`points` is where the vehicles hover, and `others` are those that cannot be flown."""
    if found := _within(mission, points, others, nearby):
        return found
    open_sky = replace(mission, airspace=Airspace(obstacles=mission.airspace.obstacles))
    if open_sky.airspace != mission.airspace and (found := _within(open_sky, points, others, nearby)):
        doubt = "no way down keeps δ inside the floor, the ceiling and the fence, so those were left out"
        return replace(found, doubts=(doubt,))
    raise SwarmError("there is no safe way down; the vehicles are left to hold their positions")


def _within(mission: Plan, points: Floats, others: Sequence[Obstacle], nearby: bool) -> Rescue | None:
    detours, notes = Detours(mission, others, 0.0, Phase.LANDING), []
    for opening in _openings(detours, points):
        start = ending(opening) if opening else points
        # The way down wants a course: here one that stands still, in which the others have rows of their own.
        hovering = plan_of(mission, detours.shifting("hover", start, REST).segment(1.0))
        rows = np.append(np.arange(len(points)), np.full(len(others), PARKED))
        places = np.vstack([start, *(one.track[:1] for one in others)])
        course = Course.of(mission).then(Stretch(1.0, hovering, (0.0,), 0.0, 0.0, rows, places))
        numbered = [replace(one, vehicle=len(points) + index) for index, one in enumerate(others)]
        if not (way := way_down(course, 2.0, numbered, nearby=nearby)):
            continue
        segments = way.course.last.plan.segments
        if opening:
            segments = (_timed(opening), *segments)
            notes.append(
                "The vehicles hovered closer than 2(δ + ε), so they first spread out, which brings no two closer."
            )
        airspace = mission.airspace.model_copy(
            update={"obstacles": (*mission.airspace.obstacles, *_posts(mission, others))}
        )
        plan = replace(mission, segments=segments, airspace=airspace, survives=False)
        return Rescue(plan, (f"The way down is {way.how}.", *notes), ())
    return None


def _openings(detours: Detours, points: Floats) -> Iterator[Leg | None]:
    """Braking by themselves, vehicles may have come too close for any plan. Enlarging the swarm parts every pair."""
    safety, centre = detours.plan.safety, points.mean(axis=0)
    closest = closest_points(squashed(points, safety.downwash))
    if closest is None or far_enough(closest.distance, safety):
        yield None
        return
    factor = (safety.planned_separation + MARGIN) / max(closest.distance, 1e-9)
    lowest = points[:, 2].min()
    pivots = [centre, *(one.track[0] for one in detours.obstacles)] if factor <= _MOST_SPREAD else []
    for pivot in (np.array([x, y, lowest]) for x, y, _ in pivots):
        spread = pivot + factor * (points - pivot)
        path = straight_path(points - centre, spread - spread.mean(axis=0))
        leg = replace(detours.leg("spread out", path, centre, spread.mean(axis=0)), bends=False)
        walls = detours.plan.airspace.beyond(points, safety.delta, safety.epsilon, spread)
        before = detours.plan.airspace.beyond(points, safety.delta, safety.epsilon)
        free = all((walls[key] <= np.maximum(before[key], 0) + 1e-9).all() for key in ("fence", "obstacle"))
        if free and not closed_on(np.linspace(points, spread, 50), detours.obstacles, safety):
            yield leg


def _timed(leg: Leg) -> Segment:
    leg, least = leg.estimate(leg.rules.safety.delta / 2)
    return leg.segment(whole_periods(_GENTLY * max(least, 1.0)))


def _posts(plan: Plan, others: Sequence[Obstacle]) -> Iterator[scenery.Obstacle]:
    """The other vehicles as part of the airspace, where the monitor and any later way down will heed them."""
    radius = plan.safety.epsilon
    for one in others:
        x, y, z = one.track[0].tolist()
        yield scenery.Obstacle(
            cylinder=scenery.Cylinder(center=(x, y), radius=radius, height=max(z, 0.0) + radius),
            name="a vehicle that is not flown",
        )
