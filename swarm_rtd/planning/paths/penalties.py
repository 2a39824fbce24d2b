"""What it costs for vehicles to come too near each other or a solid, with its gradient. Points are (K, N, 3)."""

import math

import numpy as np

from swarm_rtd.arrays import Flags, Floats, native
from swarm_rtd.mission.solids import distance, is_beyond

_FEW = 48  # vehicles, up to which all pairs are tried
_NUDGE = 1e-6  # m


@native
def crowding(points: Floats, wanted: Floats, gradient: Floats, nearest: Floats) -> float:
    """The squared shortfall from wanted[k] of each pair's closest approach in step k, summed.

    `nearest`, (N, 3), takes each vehicle's least distance of those, to whom, and in which step.
    """
    steps, count, total, size = len(points) - 1, points.shape[1], 0.0, 64
    while size < 2 * count:
        size *= 2
    heads, links = np.empty(size, np.int64), np.empty(count, np.int64)
    middles, keys, reach = np.empty((count, 3)), np.zeros(count, np.int64), np.empty(count)
    for k in range(steps):
        # Motion that all share changes no distance. Vehicles are sorted into cells that no close pair can skip.
        sx = sy = sz = widest = 0.0
        for i in range(count):
            sx += (points[k + 1, i, 0] - points[k, i, 0]) / count
            sy += (points[k + 1, i, 1] - points[k, i, 1]) / count
            sz += (points[k + 1, i, 2] - points[k, i, 2]) / count
        for i in range(count):
            x, y, z = (
                points[k + 1, i, 0] - points[k, i, 0],
                points[k + 1, i, 1] - points[k, i, 1],
                points[k + 1, i, 2] - points[k, i, 2],
            )
            middles[i, 0], middles[i, 1], middles[i, 2] = (
                points[k, i, 0] + x / 2,
                points[k, i, 1] + y / 2,
                points[k, i, 2] + z / 2,
            )
            reach[i] = (wanted[k] + math.sqrt((x - sx) ** 2 + (y - sy) ** 2 + (z - sz) ** 2)) / 2
            widest = max(widest, 2 * reach[i])
        for slot in range(size):
            heads[slot] = -1
        for i in range(count):
            if count > _FEW:
                keys[i] = (
                    int(middles[i, 0] // widest)
                    + 1021 * int(middles[i, 1] // widest)
                    + 1048573 * int(middles[i, 2] // widest)
                )
            slot = (keys[i] * 40503 >> 5) & (size - 1)
            links[i], heads[slot] = heads[slot], i
        for i in range(count):
            for cell in range(13, 27 if count > _FEW else 14):
                key = keys[i] + cell % 3 - 1 + 1021 * (cell // 3 % 3 - 1) + 1048573 * (cell // 9 - 1)
                j = links[i] if cell == 13 else heads[(key * 40503 >> 5) & (size - 1)]
                while j >= 0:
                    square = (
                        (middles[i, 0] - middles[j, 0]) ** 2
                        + (middles[i, 1] - middles[j, 1]) ** 2
                        + (middles[i, 2] - middles[j, 2]) ** 2
                    )
                    if square < (reach[i] + reach[j]) ** 2 and keys[j] == key:
                        total += _pair(points, k, i, j, wanted, gradient, nearest)
                    j = links[j]
    return total


@native
def _pair(points: Floats, k: int, i: int, j: int, wanted: Floats, gradient: Floats, nearest: Floats) -> float:
    last = k == len(points) - 2
    one, two = (k + 1, k) if last else (k, k + 1)
    ax, ay, az = (
        points[one, i, 0] - points[one, j, 0],
        points[one, i, 1] - points[one, j, 1],
        points[one, i, 2] - points[one, j, 2],
    )
    dx = points[two, i, 0] - points[two, j, 0] - ax
    dy = points[two, i, 1] - points[two, j, 1] - ay
    dz = points[two, i, 2] - points[two, j, 2] - az
    share = min(max(-(ax * dx + ay * dy + az * dz) / (dx * dx + dy * dy + dz * dz + 1e-30), 0.0), 1.0)
    # Two that have no room to spare in a formation must draw apart from the very first.
    tight = (k == 0 or last) and ax * ax + ay * ay + az * az < wanted[len(wanted) // 2] ** 2
    x, y, z = (ax, ay, az) if tight else (ax + share * dx, ay + share * dy, az + share * dz)
    gap = length = math.sqrt(x * x + y * y + z * z) + 1e-30
    if tight:
        gap, share = length + (dx * x + dy * y + dz * z) / length, 1.0
    if gap >= wanted[k]:
        return 0.0
    for own, other, push in ((i, j, -2 * (wanted[k] - gap) / length), (j, i, 2 * (wanted[k] - gap) / length)):
        if gap < nearest[own, 0]:
            nearest[own, 0], nearest[own, 1], nearest[own, 2] = gap, other, k
        for axis, along in enumerate((x, y, z)):
            gradient[one, own, axis] += (1 - share) * push * along
            gradient[two, own, axis] += share * push * along
    return (wanted[k] - gap) ** 2


@native
def intrusion(points: Floats, table: Floats, wanted: Floats, outside: Flags, gradient: Floats) -> float:
    """Likewise, of each point's distance from each solid. One `outside` a fence is drawn to its nearest side."""
    total = 0.0
    for k in range(len(points)):
        for i in range(points.shape[1]):
            x, y, z = points[k, i, 0], points[k, i, 1], points[k, i, 2]
            nearest, least, sign = -1, np.inf, -1.0 if outside[k, i] else 1.0
            for n in range(len(table)):
                if sign < 0 and distance(table, n, x, y, z) < least:
                    nearest, least = n, distance(table, n, x, y, z)
            for n in range(len(table)):
                if n != nearest and (sign < 0 or is_beyond(table, n, x, y, z, wanted[k])):
                    continue
                gap = distance(table, n, x, y, z)
                short = wanted[k] - sign * gap
                if short > 0:
                    total += short * short
                    push = -2 * short * sign / _NUDGE
                    gradient[k, i, 0] += push * (distance(table, n, x + _NUDGE, y, z) - gap)
                    gradient[k, i, 1] += push * (distance(table, n, x, y + _NUDGE, z) - gap)
                    gradient[k, i, 2] += push * (distance(table, n, x, y, z + _NUDGE) - gap)
    return total
