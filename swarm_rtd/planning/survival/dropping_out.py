"""How a PX4 vehicle moves once it has dropped out. docs/measurements.md compares these curves with its flights."""

import math

import numpy as np

from swarm_rtd.arrays import Floats, compiled, frozen
from swarm_rtd.mission import Emergency, Vehicle

# It was switched to Hold; its setpoints have stopped; its motors have, in a vacuum; or in air.
HOLD, CUT, FALL, DRAGGED = range(4)
SPREAD = 0.1  # the share by which it may get less far, or further
VELOCITY_GAIN = 3.5  # 1/s, of the PX4 that swarm-rtd starts
_FORESIGHT = 0.6  # s of flight that PX4 adds to the braking distance when it chooses where to hold
_CREEP = 2.8  # s in which it covers most of what is left after braking
_RETURN = 1.5  # s in which, in Hold, it gets most of the way back to the height at which it was switched
_CARRIED = 0.25  # s²: how much further an acceleration in the last setpoint takes it


def constants(vehicle: Vehicle, emergency: Emergency) -> Floats:
    """As the functions here take them."""
    holding = emergency.hold_acceleration, emergency.hold_jerk
    return frozen([*holding, emergency.position_gain, vehicle.drag, vehicle.gravity])


@compiled
def lead(kind: int, speed: float, known: Floats) -> float:
    """Its stopping distance over its level speed, in seconds."""
    if kind == HOLD:
        return speed / (2 * known[0]) + _FORESIGHT
    return max((1 + known[3] / VELOCITY_GAIN) / known[2], speed / (2 * known[4]) + 0.2)


@compiled
def drift(
    kind: int, velocity: Floats, acceleration: Floats, times: Floats, known: Floats, out: Floats
) -> None:
    """Fills `out`, (K, 3), with how far it has moved at these times after it dropped out. There is no ground."""
    speed, jerk, drag = math.hypot(velocity[0], velocity[1]), known[1], max(known[3], 1e-4)
    stopping = 2 * lead(CUT, speed, known)
    rising = min(known[0] / jerk, math.sqrt(speed / jerk))
    braking = max(speed / known[0] + rising, 2 * rising)
    for k in range(len(times)):
        t = max(times[k], 0.0)
        s = min(t / stopping, 1.0)
        level = upward = stopping * s * (1 - s * s * (1 - s / 2))
        pushed = sunk = 0.0
        if kind == CUT:
            pushed = _CARRIED * s * s * (3 - 2 * s)
        elif kind == HOLD:
            u = min(t, braking)
            shed = u**3 - max(u - rising, 0.0) ** 3 - max(u - braking + rising, 0.0) ** 3
            left = lead(HOLD, speed, known) - braking / 2
            level = u - jerk * shed / (6 * max(speed, 1e-12)) + left * (1 - math.exp(-((t / _CREEP) ** 2)))
            upward *= math.exp(-max(t - 0.75 * stopping, 0.0) / _RETURN)
        elif kind == FALL:
            level, upward, sunk = t, t, known[4] * t * t / 2
        else:
            level = upward = -math.expm1(-drag * t) / drag
            sunk = known[4] * (t - level) / drag
        out[k, 0] = level * velocity[0] + pushed * acceleration[0]
        out[k, 1] = level * velocity[1] + pushed * acceleration[1]
        out[k, 2] = upward * velocity[2] + pushed * acceleration[2] - sunk


def drifted(kind: int, velocity: Floats, acceleration: Floats, times: Floats, known: Floats) -> Floats:
    """As `drift`, in a new array."""
    drift(
        kind, frozen(velocity), frozen(acceleration), frozen(times), known, out := np.empty((len(times), 3))
    )
    return out
