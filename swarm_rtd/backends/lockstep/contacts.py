"""Vehicles that touch each other or an obstacle. Each is a ball, which bounces off with little of its speed."""

import math

from swarm_rtd.arrays import Floats, native
from swarm_rtd.mission.solids import distance, is_beyond

BOUNCE = 0.2  # of the speed at which two meet
_PARTING = 10.0  # 1/s: the speed at which an overlap is undone, over its depth
_NUDGE = 1e-5  # m


@native
def collide(
    state: Floats, radius: float, masses: Floats, solids: Floats, kicks: Floats, touches: Floats
) -> int:
    """Fill `kicks`, (N, 3), with the changes of velocity that part them. Returns how many touch.

    Each gets a row of `touches` while there is room: the vehicle, the other one or -1, and the closing speed.
    """
    count = 0
    kicks[:] = 0.0
    for n in range(len(state)):
        x, y, z = state[n, 0], state[n, 1], state[n, 2]
        for m in range(n + 1, len(state)):
            a, b, c = x - state[m, 0], y - state[m, 1], z - state[m, 2]
            square = a * a + b * b + c * c
            if square < 4 * radius * radius:
                depth = 2 * radius - math.sqrt(square)
                count = _note(touches, count, n, m, _part(state, n, m, a, b, c, depth, masses, kicks))
        for solid in range(len(solids)):
            if is_beyond(solids, solid, x, y, z, radius):
                continue
            gap = distance(solids, solid, x, y, z)
            if gap < radius:
                a = distance(solids, solid, x + _NUDGE, y, z) - gap
                b = distance(solids, solid, x, y + _NUDGE, z) - gap
                c = distance(solids, solid, x, y, z + _NUDGE) - gap
                count = _note(
                    touches, count, n, -1, _part(state, n, -1, a, b, c, radius - gap, masses, kicks)
                )
    return count


@native
def _part(
    state: Floats, n: int, m: int, a: float, b: float, c: float, depth: float, masses: Floats, kicks: Floats
) -> float:
    """Push n along (a, b, c), and m, if it is a vehicle, the other way. Returns the speed at which they close."""
    length = math.sqrt(a * a + b * b + c * c)
    normal = (a / length, b / length, c / length) if length > 0 else (1.0, 0.0, 0.0)
    closing = 0.0
    for axis in range(3):
        closing -= normal[axis] * (state[n, 3 + axis] - (state[m, 3 + axis] if m >= 0 else 0.0))
    change = max(closing + max(BOUNCE * closing, _PARTING * depth), 0.0)
    own = masses[m] / (masses[n] + masses[m]) if m >= 0 else 1.0
    for axis in range(3):
        kicks[n, axis] += own * change * normal[axis]
        if m >= 0:
            kicks[m, axis] -= (1 - own) * change * normal[axis]
    return max(closing, 0.0)


@native
def _note(touches: Floats, count: int, n: int, m: int, speed: float) -> int:
    if count == len(touches):
        return count
    touches[count, 0], touches[count, 1], touches[count, 2] = n, m, speed
    return count + 1
