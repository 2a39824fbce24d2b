"""Whether the vehicles can fly a plan: their stated limits first, then the closed loop."""

import math
from dataclasses import dataclass

import numpy as np

from swarm_rtd.model import FeedbackLinearisation, Quadcopter, simulate
from swarm_rtd.model.simulation import STEPS_PER_PERIOD
from swarm_rtd.planning.plan import Plan

_SAMPLES = 241  # for each segment
_BATCH = 200_000  # vehicle-samples held in memory at once


@dataclass(frozen=True)
class Demand:
    """The peak of one quantity, beside its limit."""

    name: str
    unit: str
    peak: float
    limit: float | None
    time: float

    @property
    def met(self) -> bool:
        return self.limit is None or self.peak <= self.limit * (1 + 1e-9)

    def __str__(self) -> str:
        if math.isinf(self.peak):
            return f"at {self.time:.2f} s no rotor speeds can produce the motion"
        return (
            f"{self.name} reaches {self.peak:.4g} {self.unit} at {self.time:.2f} s, "
            f"above the limit of {self.limit:g} {self.unit}"
        )


def planned_demands(plan: Plan) -> dict[str, Demand]:
    """What the planned motion itself asks of a vehicle, by the name of the limit."""
    vehicle = plan.vehicle
    fractions = np.linspace(0, 1 - 1e-8, _SAMPLES)
    times = (plan.starts[:-1, None] + np.diff(plan.starts)[:, None] * fractions).ravel()
    batches = []
    for batch in np.array_split(times, min(len(times), math.ceil(len(times) * plan.vehicles / _BATCH))):
        motion = plan.sample(batch)
        push = motion.acceleration + vehicle.drag * motion.velocity + [0, 0, vehicle.gravity]
        thrust = vehicle.mass * np.linalg.norm(push, axis=-1)
        quantities = [
            np.hypot(motion.velocity[..., 0], motion.velocity[..., 1]),
            motion.velocity[..., 2],
            -motion.velocity[..., 2],
            np.linalg.norm(motion.acceleration, axis=-1),
            np.linalg.norm(motion.jerk, axis=-1),
            np.sqrt(thrust / (4 * vehicle.thrust_coefficient)),
            np.degrees(np.arctan2(np.hypot(push[..., 0], push[..., 1]), push[..., 2])),
        ]
        batches.append([quantity.max(axis=1) for quantity in quantities])
    kinds = {
        "max_speed": ("horizontal speed", "m/s"),
        "max_climb": ("climb rate", "m/s"),
        "max_descent": ("descent rate", "m/s"),
        "max_acceleration": ("acceleration", "m/s²"),
        "max_jerk": ("jerk", "m/s³"),
        "max_rotor_speed": ("rotor speed", "rad/s"),
        "max_tilt": ("tilt", "degrees"),
    }
    return {
        key: Demand(*kinds[key], float(worst.max()), getattr(vehicle, key), float(times[worst.argmax()]))
        for key, worst in zip(kinds, np.concatenate(batches, axis=1), strict=True)
    }


def flown_demands(plan: Plan, delta: float, steps: int = STEPS_PER_PERIOD) -> dict[str, Demand]:
    """What the reference model does when it flies the plan."""
    vehicle = plan.vehicle
    flown = simulate(plan, Quadcopter(vehicle), FeedbackLinearisation(vehicle, plan.controller), steps=steps)
    kinds = {
        "max_rotor_speed": ("rotor speed", "rad/s", flown.rotor_speed, vehicle.max_rotor_speed),
        "delta": ("tracking error", "m", flown.tracking_error, delta),
        "max_tilt": ("tilt", "degrees", flown.tilt, vehicle.max_tilt),
    }
    return {
        key: Demand(name, unit, float(worst.max()), limit, float(flown.times[worst.argmax()]))
        for key, (name, unit, worst, limit) in kinds.items()
    }


def first_unmet(plan: Plan, delta: float, steps: int = STEPS_PER_PERIOD) -> Demand | None:
    """A limit that the plan breaks, or None. The closed loop runs only if the planned motion passes."""
    unmet = next((demand for demand in planned_demands(plan).values() if not demand.met), None)
    return unmet or next(
        (demand for demand in flown_demands(plan, delta, steps).values() if not demand.met), None
    )
