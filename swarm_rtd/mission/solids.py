"""Distances to convex solids. A box, an upright cylinder and a sphere are each a box with rounded edges.

A table has one row for each solid. Distances are signed: negative inside. They are convex along any line.
"""

import math

import numpy as np

from swarm_rtd.arrays import Floats, compiled

# The columns: centre, the solid's three axes, half sizes, the radius about its upright axis, the radius all round,
# and half the size of the box along the world's axes that holds it.
_AXES, _HALF, _ROUND, _BALL, _EXTENT, COLUMNS = 3, 12, 15, 16, 17, 20
_GOLDEN = (math.sqrt(5) - 1) / 2
_NUDGE = 1e-7  # of a chord


def solid(
    center: Floats, half: Floats, turn: Floats | None = None, *, radius: float = 0.0, ball: float = 0.0
) -> Floats:
    """One row. The columns of `turn` are its axes."""
    axes = np.eye(3) if turn is None else turn
    extent = np.abs(axes) @ (half + np.array([radius, radius, 0.0])) + ball
    return np.concatenate([center, axes.T.ravel(), half, [radius, ball], extent])


def corners(table: Floats) -> tuple[Floats, Floats]:
    """Each (M, 3): the least and the greatest corner of a box around each solid."""
    return table[:, :3] - table[:, _EXTENT:], table[:, :3] + table[:, _EXTENT:]


@compiled
def distance(table: Floats, n: int, x: float, y: float, z: float) -> float:
    x, y, z = x - table[n, 0], y - table[n, 1], z - table[n, 2]
    a = abs(x * table[n, _AXES] + y * table[n, _AXES + 1] + z * table[n, _AXES + 2]) - table[n, _HALF]
    b = abs(x * table[n, _AXES + 3] + y * table[n, _AXES + 4] + z * table[n, _AXES + 5]) - table[n, _HALF + 1]
    c = abs(x * table[n, _AXES + 6] + y * table[n, _AXES + 7] + z * table[n, _AXES + 8]) - table[n, _HALF + 2]
    level = (math.sqrt(a * a + b * b) if a > 0 and b > 0 else max(a, b)) - table[n, _ROUND]
    return (math.sqrt(level * level + c * c) if level > 0 and c > 0 else max(level, c)) - table[n, _BALL]


@compiled
def is_beyond(table: Floats, n: int, x: float, y: float, z: float, reach: float) -> bool:
    """A quick test that is true only if the solid is further away than `reach`."""
    return (
        abs(x - table[n, 0]) - table[n, _EXTENT] > reach
        or abs(y - table[n, 1]) - table[n, _EXTENT + 1] > reach
        or abs(z - table[n, 2]) - table[n, _EXTENT + 2] > reach
    )


def clearances(table: Floats, starts: Floats, ends: Floats | None = None, within: float = math.inf) -> Floats:
    """The least distance to any solid from each point, (..., 3), or from the straight line to its end.

    NaN stays NaN, and what is further than `within` is given as that.
    """
    first, last = [
        np.array(points, dtype=np.float64, order="C").reshape(-1, 3)
        for points in (starts, starts if ends is None else ends)
    ]
    return _clearances(table, first, last, float(within)).reshape(starts.shape[:-1])


@compiled
def _clearances(table: Floats, starts: Floats, ends: Floats, within: float) -> Floats:
    out, nearest = np.full(len(starts), np.nan), 0
    for m in range(len(starts)):
        x, y, z = starts[m, 0], starts[m, 1], starts[m, 2]
        dx, dy, dz = ends[m, 0] - x, ends[m, 1] - y, ends[m, 2] - z
        length, best, first = math.sqrt(dx * dx + dy * dy + dz * dz), within, nearest
        if not length < np.inf:
            continue
        for index in range(len(table)):
            n = first if index == 0 else 0 if index == first else index  # the last one's nearest goes first
            if is_beyond(table, n, x, y, z, best + length):
                continue
            least = distance(table, n, x, y, z)
            if 0 < length > least - best:
                low, high = 0.0, 1.0
                last = distance(table, n, x + dx, y + dy, z + dz)
                falls = distance(table, n, x + _NUDGE * dx, y + _NUDGE * dy, z + _NUDGE * dz) < least
                rises = (
                    distance(table, n, x + (1 - _NUDGE) * dx, y + (1 - _NUDGE) * dy, z + (1 - _NUDGE) * dz)
                    < last
                )
                least = min(least, last)
                while falls and rises and high - low > _NUDGE:
                    s, t = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
                    at_s = distance(table, n, x + s * dx, y + s * dy, z + s * dz)
                    at_t = distance(table, n, x + t * dx, y + t * dy, z + t * dz)
                    low, high, least = (
                        low if at_s < at_t else s,
                        t if at_s < at_t else high,
                        min(least, at_s, at_t),
                    )
            if least < best:
                best, nearest = least, n
        out[m] = best
    return out
