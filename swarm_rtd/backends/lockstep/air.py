"""The air that all vehicles share: the wind, its gusts, and each vehicle's wake."""

import math

import numpy as np

from swarm_rtd.arrays import Floats, native
from swarm_rtd.backends.lockstep.airframe import ROTORS, Airframe
from swarm_rtd.backends.lockstep.bodies import turned
from swarm_rtd.backends.lockstep.wandering import Wandering
from swarm_rtd.model import PERIOD

GUST_SIZE = 30.0  # m; gusts at two places this far apart have a correlation of 0.6
_WAVES = 24
# The turbulent jet of Bauersfeld and others, arXiv 2403.13321. Lengths are in distances between opposite motors.
_DECAY, _SPREAD, _APEX, _MERGED = 10.11, 0.07668, 5.817, 2.5
_FAINT = 10.0  # half-widths from the axis, where under a thousandth is left


class Gusts:
    """A random field, made of waves of random lengths whose amplitudes wander. Vertical gusts are half as strong."""

    def __init__(self, random: np.random.Generator, strength: float, time: float) -> None:
        self._waves = random.standard_normal((3, _WAVES)) / GUST_SIZE
        deviation = strength * np.array([1, 1, 0.5]) / math.sqrt(_WAVES)
        self.amplitudes = Wandering(random, (2, _WAVES, 3), deviation, time, PERIOD)

    def at(self, positions: Floats) -> Floats:
        """In m/s, (N, 3)."""
        phases, (even, odd) = positions @ self._waves, self.amplitudes.values
        return np.cos(phases) @ even + np.sin(phases) @ odd


@native
def wakes(state: Floats, frame: Airframe, air: Floats, inflow: Floats) -> None:
    """Fill `inflow`, (N, 4), with the m/s at which air comes down on each rotor. `air` is the wind at each vehicle.

    A wake goes straight down from a vehicle that hovers in still air. Otherwise it trails, by as far as the air
    passes its maker while the jet goes down. Wakes that meet add their momentum.
    """
    size, reach = 2 * frame.arm, frame.arm * math.sqrt(0.5)
    inflow[:] = 0.0
    for upper in range(len(state)):
        squares = (
            state[upper, 13] ** 2 + state[upper, 14] ** 2 + state[upper, 15] ** 2 + state[upper, 16] ** 2
        )
        induced = frame.induced * math.sqrt(squares) / (2 * frame.hover_speed)
        if induced < 1e-3:
            continue
        for lower in range(len(state)):
            below = (state[upper, 2] - state[lower, 2]) / size
            if below <= 0:
                continue
            along = max(below, _MERGED) + _APEX
            age = size * ((below + _APEX) ** 2 - _APEX**2) / (2 * _DECAY * induced)
            x = state[lower, 0] - state[upper, 0] - age * (air[upper, 0] - state[upper, 3])
            y = state[lower, 1] - state[upper, 1] - age * (air[upper, 1] - state[upper, 4])
            width = _SPREAD * along * size
            if x * x + y * y > (_FAINT * width + frame.arm) ** 2:
                continue
            centre = induced * _DECAY / along * min(below, 1.0)  # nothing for one that is alongside
            for m in range(4):
                a, b, _ = turned(state, lower, 1.0, reach * ROTORS[m][0], reach * ROTORS[m][1], 0.0)
                aside = ((x + a) ** 2 + (y + b) ** 2) / width**2
                inflow[lower, m] += (centre / (1 + (math.sqrt(2) - 1) * aside) ** 2) ** 2
    for n in range(len(state)):
        for m in range(4):
            inflow[n, m] = math.sqrt(inflow[n, m]) - air[n, 2]
