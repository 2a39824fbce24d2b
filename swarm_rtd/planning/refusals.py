"""Why a mission has no safe plan, and what would work."""

import math

import numpy as np

from swarm_rtd.arrays import Floats
from swarm_rtd.errors import SwarmError
from swarm_rtd.mission import Formation, Mission, Safety
from swarm_rtd.planning.certificate import ROUNDING, closest_points
from swarm_rtd.planning.plan import Extreme, Plan


class UnsafePlanError(SwarmError):
    """No safe plan exists. `plan` is the attempt as far as it got: evidence, never something to fly."""

    def __init__(self, reason: str, plan: Plan | None = None, closest: Extreme | None = None) -> None:
        super().__init__(reason)
        self.plan = plan
        self.closest = closest or (plan.closest if plan else None)


def check_spacing(name: str, offsets: Floats, safety: Safety) -> None:
    closest = closest_points(offsets)
    if closest is None or closest.distance >= safety.planned_separation - ROUNDING:
        return
    first, second = closest.pair
    remedy = f"Scale it by at least {_scale(closest.distance, safety)}." if closest.distance else "Move one."
    raise UnsafePlanError(
        f"{name}: points {first + 1} and {second + 1} are {_shortfall(closest.distance, safety)}. {remedy}",
        closest=Extreme(closest.distance, closest.pair, 0.0),
    )


def check_height(name: str, offsets: Floats, center: Floats, safety: Safety) -> None:
    lowest = int(offsets[:, 2].argmin())
    height = center[2] + offsets[lowest, 2]
    if height < safety.delta - ROUNDING:
        raise UnsafePlanError(
            f"{name}: point {lowest + 1} is at z = {height:.3f} m, so a vehicle δ = {safety.delta:g} m off it "
            f"would hit the ground. Raise the formation by at least {_up(safety.delta - height)} m."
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
    closest = plan.closest_in(len(plan.segments) - 1)
    assert closest is not None
    first, second = closest.vehicles
    return UnsafePlanError(
        f"{plan.segments[-1].label}: at {closest.time:.2f} s vehicles {first + 1} and {second + 1} are "
        f"{_shortfall(closest.value, plan.safety)}. Scale both formations by at least "
        f"{_scale(closest.value, plan.safety)}, or use 'method: assignment'.",
        plan,
    )


def _shortfall(distance: float, safety: Safety) -> str:
    shown = math.floor(distance * 1000 + 1e-6) / 1000
    return f"{shown:.3f} m apart, where 2(δ + ε) = {safety.planned_separation:.4g} m is required"


def _scale(distance: float, safety: Safety) -> str:
    return _up(safety.planned_separation / max(distance, ROUNDING))


def _up(value: float) -> str:
    return f"{math.ceil(value * 1000 - 1e-9) / 1000:.3f}"
