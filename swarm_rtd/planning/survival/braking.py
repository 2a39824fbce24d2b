"""How hard the vehicles can brake when they must, and how soon that brings the plan's clock to rest."""

import math
from dataclasses import dataclass

import numpy as np

from swarm_rtd.arrays import Floats
from swarm_rtd.planning.plan import Plan
from swarm_rtd.planning.timing.cruise import Limits

_TILT, _THRUST = 0.85, 0.8  # the shares that are used; the rest is the controller's
_TILT_RATE = math.radians(120)  # per second, where PX4 allows 220
_SNAP_OF_A_JERK = 12.0  # 1/s: a step in jerk makes the controller ask for up to this much snap
_SHORTEST = 0.1  # s
_GROWTH = 0.3  # s for which the plan's jerk goes on adding to its acceleration
_LONG = 0.15  # of the ramp, if that is longer
# The rate of Stretch.braked in s = elapsed / ramp, its integral and its derivatives.
_S = np.linspace(0, 1, 21)
_RATE, _GONE, _SLOPE, _BEND = (
    1 - 3 * _S**2 + 2 * _S**3,
    _S - _S**3 + _S**4 / 2,
    6 * _S * (_S - 1),
    12 * _S - 6,
)


@dataclass(frozen=True)
class Braking:
    acceleration: float  # m/s², level
    lift: float  # up or down
    jerk: float  # m/s³

    @classmethod
    def usual(cls, plan: Plan) -> "Braking":
        limits = Limits.of(plan.vehicle, plan.controller, plan.safety.delta / 2)
        return cls(limits.acceleration, limits.lift, limits.jerk)

    @classmethod
    def hardest(cls, plan: Plan) -> "Braking":
        """What the airframe's thrust, tilt and torque allow, unless the mission says."""
        vehicle, usual, gravity = plan.vehicle, cls.usual(plan), plan.vehicle.gravity
        most = max(vehicle.full_thrust, gravity)
        leaning = gravity * math.tan(_TILT * math.radians(vehicle.max_tilt))
        level = max(min(leaning, _THRUST * math.sqrt(most**2 - gravity**2)), usual.acceleration)
        lift = max(min(_THRUST * (most - gravity), gravity / 2), usual.lift)
        torque = vehicle.arm_length * vehicle.mass * min(most - gravity, gravity) / 2
        jerk = max(gravity * min(_TILT_RATE, torque / max(vehicle.inertia[:2]) / _SNAP_OF_A_JERK), usual.jerk)
        level = plan.emergency.acceleration or level
        return cls(level, min(lift, level), plan.emergency.jerk or jerk)

    def shares(self, vectors: Floats) -> Floats:
        """Of the limit, for accelerations, (..., 3). For a velocity, that is the least time to shed it."""
        weighted = vectors / np.array([self.acceleration, self.acceleration, self.lift])
        return np.sqrt(np.einsum("...a,...a->...", weighted, weighted))

    def ramp(self, motion: Floats) -> Floats:
        """The seconds in which Stretch.braked stops vehicles that move so, (..., N, 5, 3), within these limits.

        Where the plan itself takes most of a limit, the stop may add a third of it.
        """
        sizes = np.sqrt(np.einsum("...a,...a->...", motion[..., 1:4, :], motion[..., 1:4, :])).max(axis=-2)
        speed, acceleration, jerk = (sizes[..., order, None] for order in range(3))
        shares = self.shares(motion[..., 1:4, :]).max(axis=-2)
        left = np.maximum(self.jerk - jerk * _RATE**3, self.jerk / 3)

        def least(growth: Floats) -> Floats:
            taken = (shares[..., 1:2] + growth * shares[..., 2:]) * np.abs(_RATE**2 + _GONE * _SLOPE)
            by_acceleration = shares[..., :1] * -_SLOPE / np.maximum(1 - taken, 1 / 3)
            linear = (acceleration + growth * jerk) * np.abs(3 * _RATE * _SLOPE + _GONE * _BEND)
            by_jerk = (linear + np.sqrt(linear**2 + 4 * left * speed * np.abs(_BEND))) / (2 * left)
            return np.maximum(np.maximum(by_acceleration, by_jerk).max(axis=-1), _SHORTEST)

        return least(np.maximum(_LONG * least(np.array(_GROWTH)), _GROWTH)[..., None])

    def step_time(self, offsets: Floats) -> Floats:
        """The least duration of an Aside by each of these offsets, (..., 3)."""
        lengths = np.linalg.norm(offsets, axis=-1)
        return np.maximum(
            np.sqrt(10 / math.sqrt(3) * self.shares(offsets)), np.cbrt(60 * lengths / self.jerk)
        )
