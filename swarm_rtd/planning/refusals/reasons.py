"""Why a mission has no safe plan, and which remedies are worth trying."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from swarm_rtd.arrays import Floats
from swarm_rtd.checks import BOUNDS, Extreme, Kind, Measured, Rules
from swarm_rtd.checks.bounds import ROUNDING, WALLS
from swarm_rtd.checks.measured import called
from swarm_rtd.errors import SwarmError
from swarm_rtd.mission import Formation, Mission
from swarm_rtd.mission.loading import Imported
from swarm_rtd.planning.certificate.envelope import Demand
from swarm_rtd.planning.certificate.pairs import apart, closest_points, far_enough, squashed
from swarm_rtd.planning.certificate.plan_bounds import measure_plan, measure_stated, take_demand
from swarm_rtd.planning.certificate.show_bounds import jump_problems
from swarm_rtd.planning.choice import search_time
from swarm_rtd.planning.legs import Leg
from swarm_rtd.planning.paths.move import CutOffError, NoPathError, OutOfTimeError
from swarm_rtd.planning.plan import Plan
from swarm_rtd.planning.refusals import remedies
from swarm_rtd.planning.refusals.remedies import Remedy, rounded_up
from swarm_rtd.planning.segment import Segment

_BY_PACE = {  # played k times as long, a show's n-th derivative falls by k to the n
    **dict.fromkeys((Kind.SPEED, Kind.CLIMB, Kind.DESCENT, Kind.MAX_YAW_RATE), 1),
    **dict.fromkeys((Kind.MAX_VELOCITY_XY, Kind.MAX_VELOCITY_Z, Kind.MAX_VELOCITY_Z_UP), 1),
    **dict.fromkeys((Kind.MAX_ACCELERATION_XY, Kind.MAX_ACCELERATION_Z, Kind.MAX_ACCELERATION_Z_UP), 2),
    Kind.ACCELERATION: 2,
    Kind.JERK: 3,
}
_SLOWER = 1.3  # where it is the closed loop that fails, which no formula gives


class UnsafePlanError(SwarmError):
    """No safe plan exists. `plan` is the attempt as far as it got: evidence, never something to fly.

    `found` is what is known without a plan. `doubtful` means that the input is not whole.
    """

    def __init__(
        self,
        reason: str,
        plan: Plan | None = None,
        closest: Extreme | None = None,
        *,
        found: Measured | None = None,
        remedies: Sequence[Remedy] = (),
        doubtful: bool = False,
    ) -> None:
        super().__init__(reason)
        self.reason, self.plan, self.remedies, self.doubtful = reason, plan, remedies, doubtful
        self.closest = closest or (plan.closest if plan else None)
        self.found = found or Measured()


def mission_rules(mission: Mission) -> Rules:
    stated = mission.trajectory.show.limits if mission.trajectory else {}
    return Rules(mission.safety, mission.vehicle, mission.airspace, stated, planned=True)


def check_spacing(name: str, offsets: Floats, mission: Mission, index: int | None = None) -> None:
    """Of the formation with this index, or else of the pads or the start of a show."""
    safety = mission.safety
    closest = closest_points(squashed(offsets, safety.downwash))
    if closest is None or far_enough(closest.distance, safety):
        return
    first, second = closest.pair
    found, factor = Measured(), safety.planned_separation / max(closest.distance, ROUNDING)
    found.take(apart(safety), Extreme(closest.distance, closest.pair, 0.0), mission_rules(mission))
    remedy = remedies.spread_pads(factor) if index is None else remedies.scale(factor, index)
    raise UnsafePlanError(
        f"{name}: points {first + 1} and {second + 1} are {_shortfall(closest.distance, mission)}.",
        closest=Extreme(float(np.linalg.norm(offsets[first] - offsets[second])), closest.pair, 0.0),
        found=found,
        remedies=[remedy] if closest.distance else [],
    )


def check_place(
    name: str, points: Floats, mission: Mission, index: int | None = None, spares: int = 0
) -> None:
    """Of the formation with this index, or else of the pads, which are below the floor. Spares come last."""
    delta, rules = mission.safety.delta, mission_rules(mission)
    for wall, beyond in mission.airspace.beyond(points, delta, mission.safety.epsilon).items():
        worst = int(beyond.argmax())
        demand = Demand.of(Kind(wall), float(beyond[worst]), rules, 0.0, worst)
        if not demand.met and not (index is None and wall == Kind.FLOOR):
            room, thing = (
                f"δ = {delta:g}",
                "the " + ("ground" if wall == Kind.FLOOR and not mission.airspace.floor else wall),
            )
            if wall == Kind.OBSTACLE:
                room, thing = (
                    f"δ + ε = {delta + mission.safety.epsilon:g}",
                    mission.airspace.obstacle_at(points[worst]),
                )
            which = (
                f"point {worst + 1}" if worst < len(points) - spares else "a spare, whose place 'park' sets,"
            )
            raise UnsafePlanError(
                f"{name}: {which} is at {np.round(points[worst], 3).tolist()}, "
                f"which is not {room} m clear of {thing}.",
                found=_found(demand, mission),
                remedies=around(demand, index),
            )


def check_height(name: str, offsets: Floats, mission: Mission) -> None:
    """Of a formation that the planner is to place."""
    lowest, highest = mission.airspace.inset(mission.safety.delta)[:2]
    tall = float(np.ptp(offsets[:, 2]))
    if mission.airspace.ceiling:
        demand = Demand.of(
            Kind.CEILING, tall - (highest - lowest), mission_rules(mission), 0.0, int(offsets[:, 2].argmax())
        )
        if not demand.met:
            room = f"the floor and the ceiling leave {highest - lowest:.3f} m with room for δ"
            reason = f"{name} is {tall:.3f} m tall, and {room}."
            raise UnsafePlanError(reason, found=_found(demand, mission), remedies=around(demand))


def check_cruise(name: str, formation: Formation, mission: Mission) -> None:
    velocity, rules = formation.velocity, mission_rules(mission)
    speeds = {Kind.SPEED: np.hypot(*velocity[:2]), Kind.CLIMB: velocity[2], Kind.DESCENT: -velocity[2]}
    for kind, speed in speeds.items():
        if not (demand := Demand.of(kind, float(speed), rules, 0.0)).met and (
            limit := BOUNDS[kind].limit(rules)
        ):
            raise UnsafePlanError(
                f"{name} moves at {speed:g} m/s, above {limit.source} of {limit.value:g} m/s.",
                found=_found(demand, mission),
            )


def check_file(given: Imported) -> None:
    """A show that `analyze` would not pass, for what its file states or lacks, is not flown."""
    measured = measure_stated(given)
    if measured.violations:
        words = measured.violations[0].words(names=given.show.labels)
        raise UnsafePlanError(
            f"imported show: {words}.", found=measured, remedies=_slower(measured, given.stretch)
        )
    # Smoothing flies through a jump, at a speed that was not held to the file's limits.
    if doubts := [*given.show.doubts, *(jump_problems(given.show) if given.show.limits else ())]:
        raise UnsafePlanError(f"imported show: {'; '.join(doubts)}.", doubtful=True)


def check_coast(plan: Plan) -> None:
    for demand in plan.coast.values():
        if not demand.met:
            raise UnsafePlanError(
                f"the last formation is still moving, and flies on while it settles: {demand}.",
                plan,
                remedies=[*around(demand), remedies.landing()],
            )


def around(wall: Demand, index: int | None = None) -> list[Remedy]:
    """For a wall that is in the way of one formation, or of any."""
    if wall.kind is Kind.OBSTACLE:
        return []
    lifting = [remedies.lift(wall.peak, index)] if wall.kind is Kind.FLOOR else []
    return [*lifting, remedies.move_wall(wall.kind, wall.peak, "by" if index is None else "by at least")]


def without_plan(reason: str, unmet: Demand | None, mission: Mission) -> UnsafePlanError:
    worth_trying = around(unmet) if unmet and unmet.kind in WALLS else []
    return UnsafePlanError(reason, found=_found(unmet, mission) if unmet else None, remedies=worth_trying)


def no_path(label: str, trouble: NoPathError, leg: Leg, mission: Mission, delta: float) -> UnsafePlanError:
    """`leg` is the one that a search was to replace."""
    wall = None if leg.moving else leg.wall_in_the_way(delta)
    if isinstance(trouble, CutOffError):
        reason = f"there is no way, since {trouble}"
    elif isinstance(trouble, OutOfTimeError):
        seconds = mission.planner.search_time or search_time(mission.vehicles)
        reason = f"no paths were found within the 'search_time' of {seconds:g} s, though there may be some: {trouble}"
    else:
        reason = f"no paths were found, though there may be some: {trouble}"
    if wall is None or not leg.path.keeps(mission.safety) or isinstance(trouble, OutOfTimeError):
        return UnsafePlanError(f"{label}: {reason}.")
    return without_plan(
        f"{label}: {replace(wall, time=math.nan)}, and {reason}.", replace(wall, time=0.0), mission
    )


def too_close(plan: Plan, index: int | None) -> UnsafePlanError:
    """For a plan whose last segment fails its certificate. `index` is that of the formation which it leads to."""
    last, safety = plan.segments[-1], plan.safety
    closest = plan.closest_in(len(plan.segments) - 1, safety.downwash)
    assert closest is not None
    factor = safety.planned_separation / max(closest.value, ROUNDING)
    reason = (
        f"{last.label}: at {closest.time:.2f} s {called(closest.vehicles, plan.names)} are "
        f"{_shortfall(closest.value, plan)}."
    )
    if not isinstance(last, Segment) and closest.value >= 1e-3:
        reason += f" That takes a show {rounded_up(factor):.3f} times as large, or smaller or more precise vehicles."
    if index is None:
        return UnsafePlanError(reason, plan)
    worth_trying = [remedies.scale(factor, index - 1, index), remedies.planner("method", "assignment")]
    return UnsafePlanError(reason, plan, remedies=worth_trying)


def exposed(plan: Plan, miss: Extreme, worth_trying: Sequence[Remedy]) -> UnsafePlanError:
    """For a plan that was to survive any one stop."""
    lost, other = (called([vehicle], plan.names) for vehicle in miss.vehicles)
    reason = (
        f"{plan.segment_at(miss.time).label}: 'survive: stop' does not hold. If {lost} stopped at {miss.time:.2f} s, "
        f"it and {other} could be {_shortfall(miss.value, plan)}."
    )
    return UnsafePlanError(reason, plan, remedies=worth_trying)


def too_fast(plan: Plan, label: str, unmet: Demand, stretch: float) -> UnsafePlanError:
    """For an imported show."""
    worth_trying = _slower(measure_plan(plan), stretch) or [remedies.stretch(stretch * _SLOWER)]
    return UnsafePlanError(f"{label}: {unmet}.", plan, remedies=worth_trying)


def _slower(measured: Measured, stretch: float) -> list[Remedy]:
    factors = [
        (one.worst / one.bound) ** (1 / _BY_PACE[one.kind])
        for one in measured.violations
        if one.kind in _BY_PACE and one.worst and one.bound
    ]
    return (
        [remedies.stretch(stretch * max(*factors, 1.002))] if factors and math.isfinite(max(factors)) else []
    )


def _found(demand: Demand, mission: Mission) -> Measured:
    take_demand(found := Measured(), demand, mission_rules(mission))
    return found


def _shortfall(distance: float, rules: Mission | Plan) -> str:
    shown, safety = math.floor(distance * 1000 + 1e-6) / 1000, rules.safety
    how = "" if safety.downwash == 1 else f" with heights divided by the downwash of {safety.downwash:g}"
    return f"{shown:.3f} m apart{how}, where 2(δ + ε) = {safety.planned_separation:.4g} m is required"
