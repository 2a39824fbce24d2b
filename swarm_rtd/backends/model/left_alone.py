"""What PX4 does with a vehicle that gets no fresh setpoints: a point mass under its position controller.

It keeps the last setpoint, velocity and all, for a second. In Hold it brakes gently to a point ahead.
"""

import math

import numpy as np

from swarm_rtd.arrays import Flags, Floats
from swarm_rtd.model import PERIOD
from swarm_rtd.planning import Plan
from swarm_rtd.planning.survival.dropping_out import HOLD, VELOCITY_GAIN, constants, drifted

_LEAN_TIME = 0.13  # s in which the attitude follows a demand
_INTEGRAL_GAIN = 1.5  # 1/s², of the PX4 that swarm-rtd starts
_MAX_TILT = math.radians(45)
_LAND_SPEEDS = (5.0, 10.0), (0.7, 1.5)  # m, and m/s at those heights
_CAUGHT_UP = 0.05  # m, and m/s


class LeftAlone:
    def __init__(self, plan: Plan) -> None:
        self.active: Flags = np.zeros(plan.vehicles, dtype=bool)
        self._known, self._gravity = constants(plan.vehicle, plan.emergency), plan.vehicle.gravity
        self._gain, self._drag = plan.emergency.position_gain, plan.vehicle.drag
        self._accelerations, self._integrals = np.zeros((2, plan.vehicles, 3))
        self._holds: dict[
            int, tuple[Floats, float]
        ] = {}  # position and velocity on entering Hold, and seconds since

    def fly(
        self, vehicle: int, start: Floats, targets: Floats | None, periods: int, *, landing: bool
    ) -> Floats:
        """Shape (periods, 6): position and velocity from `start`. Without `targets`, (periods, 5, 3), it is in Hold."""
        position, velocity, out = start[:3].copy(), start[3:6].copy(), np.empty((periods, 6))
        if not self.active[vehicle]:
            self._accelerations[vehicle] = 0.0 if targets is None else targets[0, 2]
            self._integrals[vehicle] = 0.0
        if targets is not None:
            self._holds.pop(vehicle, None)
        wanted = self._holding(vehicle, start[:6], periods) if targets is None else targets[:, :3]
        acceleration, integral = self._accelerations[vehicle], self._integrals[vehicle]
        for period, (there, speed, push) in enumerate(wanted):
            demand = self._gain * (there - position) + speed
            if landing:
                demand[2] = -np.interp(position[2], *_LAND_SPEEDS)
            asked = (
                VELOCITY_GAIN * (demand - velocity)
                + push
                + self._drag * (speed - velocity) * [1, 1, not landing]
            )
            integral += PERIOD * _INTEGRAL_GAIN * (demand - velocity)
            asked += integral
            asked[:2] /= max(math.hypot(*asked[:2]) / (self._gravity * math.tan(_MAX_TILT)), 1.0)
            acceleration += (asked - acceleration) * -math.expm1(-PERIOD / _LEAN_TIME)
            position += PERIOD * velocity + PERIOD**2 / 2 * acceleration
            velocity += PERIOD * acceleration
            out[period] = *position, *velocity
        behind = np.abs(
            out[-1] - np.ravel(wanted[-1, :2] + PERIOD * np.roll(wanted[-1], -1, axis=0)[:2])
        ).max()
        self.active[vehicle] = targets is None or behind > _CAUGHT_UP
        return out

    def _holding(self, vehicle: int, state: Floats, periods: int) -> Floats:
        entered, elapsed = self._holds.get(vehicle, (state.copy(), 0.0))
        self._holds[vehicle] = entered, elapsed + periods * PERIOD
        times = elapsed + PERIOD * np.arange(periods + 2, dtype=np.float64)
        path = entered[:3] + drifted(HOLD, entered[3:], np.zeros(3), times, self._known)
        steps = (np.diff(path, order, axis=0)[:periods] / PERIOD**order for order in range(3))
        return np.stack(list(steps), axis=1)
