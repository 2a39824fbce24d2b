"""A clock that brakes the fastest vehicle as evenly as a lone vehicle would brake.

Ramping the clock's rate down without regard to the plan is slow where the plan is speeding up. This only proposes
a clock: whether the vehicles can fly it is decided elsewhere.
"""

from dataclasses import replace

import numpy as np
from numpy.polynomial.polynomial import polyint, polyval
from scipy.integrate import cumulative_trapezoid

from swarm_rtd.arrays import Floats, Ints
from swarm_rtd.planning.course import Stretch

_AHEAD = 30 * np.linspace(0, 1, 160) ** 2  # s of the plan's clock
_FRACTIONS = np.linspace(0, 1, 25)
_POWERS = 10
# Integrals of rates in s = elapsed / ramp. The first two start with a value of 1 and a slope of 1, and end at rest.
# The others, s^k s² (1 - s)², change neither end.
_SHAPES = np.array(
    [
        np.pad(polyint(rate), (0, _POWERS - len(rate) - 1))
        for rate in ([1, 0, -3, 2], [0, 1, -2, 1], *([0] * k + [0, 0, 1, -2, 1] for k in range(5)))
    ]
)
_VALUES = polyval(_FRACTIONS, _SHAPES.T)
_FIT = np.linalg.pinv(_VALUES[2:].T)


class Brakes:
    def __init__(self, stretch: Stretch, begin: float, vehicles: Ints) -> None:
        self._stretch, self._sign = stretch, -1.0 if stretch.rate < 0 else 1.0
        self._clock = stretch.clock_at(begin)
        motion = stretch.plan.sample(self._clock + self._sign * _AHEAD, stretch.rows[vehicles])
        self._speeds: Floats = np.linalg.norm(motion.velocity, axis=2).max(axis=1)
        self._least: dict[float, float] = {}
        self._slopes = np.gradient(self._speeds, _AHEAD)
        self._distances = cumulative_trapezoid(self._speeds + 1e-9, _AHEAD, initial=0)

    def least_ramp(self, start: float) -> float:
        """No stop that begins at `start` can be quicker: it must shed the fastest vehicle's speed."""
        if start not in self._least:
            clock, rate = self._stretch.read(np.array([start]))[:2, 0]
            speed = abs(rate) * np.interp(self._sign * (clock - self._clock), _AHEAD, self._speeds)
            vehicle = self._stretch.plan.vehicle
            hardest, sharpest = vehicle.max_acceleration or vehicle.gravity, vehicle.max_jerk or np.inf
            self._least[start] = float(max(speed / hardest, np.sqrt(2 * speed / sharpest)))
        return self._least[start]

    def over(self, start: float, ramp: float) -> Stretch | None:
        """From `start`, at rest after `ramp` seconds. None if the plan does not go that far."""
        clock, *rates = self._stretch.read(np.array([start]))[:3, 0]
        ahead, rate, change = self._sign * np.array([clock - self._clock, *rates])
        speed, slope, gone = (
            np.interp(ahead, _AHEAD, known) for known in (self._speeds, self._slopes, self._distances)
        )
        wanted = (
            gone + ramp * np.array([speed * rate, (slope * rate**2 + speed * change) * ramp]) @ _VALUES[:2]
        )
        if wanted[-1] >= self._distances[-1] or (np.diff(wanted) < 0).any():
            return None
        given = np.array([rate, change * ramp])
        rest = (np.interp(wanted, self._distances, _AHEAD) - ahead) / ramp - given @ _VALUES[:2]
        powers = self._sign * ramp * np.append(given, _FIT @ rest) @ _SHAPES / ramp ** np.arange(_POWERS)
        return replace(
            self._stretch, start=start, clock=(float(clock), *powers[1:].tolist()), ramp=ramp, rate=0.0
        )
