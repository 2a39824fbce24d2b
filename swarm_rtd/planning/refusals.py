"""Why a mission has no safe plan, and what would work."""

import math

import numpy as np

from swarm_rtd.arrays import Floats
from swarm_rtd.errors import SwarmError
from swarm_rtd.mission import Formation, Mission, Safety
from swarm_rtd.planning.certificate import ROUNDING, closest_points, far_enough, squashed
from swarm_rtd.planning.envelope import Demand
from swarm_rtd.planning.plan import Plan
from swarm_rtd.planning.segment import Extreme, Segment


class UnsafePlanError(SwarmError):
    """No safe plan exists. `plan` is the attempt as far as it got: evidence, never something to fly."""

    def __init__(self, reason: str, plan: Plan | None = None, closest: Extreme | None = None) -> None:
        super().__init__(reason)
        self.plan = plan
        self.closest = closest or (plan.closest if plan else None)


def check_spacing(name: str, offsets: Floats, safety: Safety) -> None:
    closest = closest_points(squashed(offsets, safety.downwash))
    if closest is None or far_enough(closest.distance, safety):
        return
    first, second = closest.pair
    remedy = "Move one."
    if closest.distance:
        remedy = f"Make its 'spacing' or 'scale' at least {_scale(closest.distance, safety)} times as large."
    raise UnsafePlanError(
        f"{name}: points {first + 1} and {second + 1} are {_shortfall(closest.distance, safety)}. {remedy}",
        closest=Extreme(float(np.linalg.norm(offsets[first] - offsets[second])), closest.pair, 0.0),
    )


def check_place(name: str, points: Floats, mission: Mission, *, on_ground: bool = False) -> None:
    delta = mission.safety.delta
    for wall, beyond in mission.airspace.beyond(points, delta).items():
        worst = int(beyond.argmax())
        if beyond[worst] > ROUNDING and not (on_ground and wall == "floor"):
            remedy = {
                "floor": "Raise the formation",
                "ceiling": "Raise the ceiling",
                "fence": "Widen the fence",
            }[wall]
            wall = "ground" if wall == "floor" and not mission.airspace.floor else wall
            raise UnsafePlanError(
                f"{name}: point {worst + 1} is at {np.round(points[worst], 3).tolist()}, which is not "
                f"δ = {delta:g} m clear of the {wall}. {remedy} by at least {_up(beyond[worst])} m."
            )


def check_cruise(name: str, formation: Formation, mission: Mission) -> None:
    vehicle, velocity = mission.vehicle, formation.velocity
    for key, speed in (
        ("max_speed", np.hypot(*velocity[:2])),
        ("max_climb", velocity[2]),
        ("max_descent", -velocity[2]),
    ):
        if (limit := getattr(vehicle, key)) is not None and speed > limit:
            raise UnsafePlanError(
                f"{name} moves at {speed:g} m/s, above the vehicle's {key} of {limit:g} m/s."
            )


def too_close(plan: Plan) -> UnsafePlanError:
    """For a plan whose last segment fails its certificate."""
    closest = plan.closest_in(len(plan.segments) - 1, plan.safety.downwash)
    assert closest is not None
    first, second = closest.vehicles
    scale = _scale(closest.value, plan.safety)
    remedy = f"Scale both formations by at least {scale}, or use 'method: assignment'"
    if not isinstance(plan.segments[-1], Segment):
        remedy = f"Scale the show by at least {scale}, or fly smaller or more precise vehicles"
    return UnsafePlanError(
        f"{plan.segments[-1].label}: at {closest.time:.2f} s vehicles {first + 1} and {second + 1} are "
        f"{_shortfall(closest.value, plan.safety)}. {remedy}.",
        plan,
    )


def too_fast(plan: Plan, label: str, unmet: Demand, stretch: float) -> UnsafePlanError:
    """For an imported show. Played k times as long, its n-th derivative falls by k to the n."""
    orders = {"max_speed": 1, "max_climb": 1, "max_descent": 1, "max_acceleration": 2, "max_jerk": 3}
    demands = [(plan.demands[key], order) for key, order in orders.items()]
    factor = max(
        (demand.peak / (demand.limit or math.inf)) ** (1 / order)
        for demand, order in demands
        if demand.peak >= 0
    )
    least = f": at least {_up(stretch * factor)}" if factor > 1 else ""
    return UnsafePlanError(f"{label}: {unmet}. Slow it down with a larger 'stretch'{least}.", plan)


def _shortfall(distance: float, safety: Safety) -> str:
    shown = math.floor(distance * 1000 + 1e-6) / 1000
    how = "" if safety.downwash == 1 else f" with heights divided by the downwash of {safety.downwash:g}"
    return f"{shown:.3f} m apart{how}, where 2(δ + ε) = {safety.planned_separation:.4g} m is required"


def _scale(distance: float, safety: Safety) -> str:
    return _up(safety.planned_separation / max(distance, ROUNDING))


def _up(value: float) -> str:
    return f"{math.ceil(value * 1000 - 1e-9) / 1000:.3f}"
