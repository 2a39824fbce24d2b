"""How close vehicles came, between frames too."""

from dataclasses import dataclass

import numpy as np

from swarm_rtd.arrays import Flags, Floats, Ints, compiled
from swarm_rtd.flight.monitor.alignment import Frames

BLOCK = 5  # intervals searched together
# Unit vectors that are parallel to no plane of a lattice, so that points spread out along them.
_SKEW = np.array([[0.9, 0.3719, 0.2273], [-0.3719, 0.9, 0.2273], [0.2273, -0.3719, 0.9]])
_SKEW /= np.linalg.norm(_SKEW, axis=1, keepdims=True)


@dataclass(frozen=True, eq=False)
class Readings:
    """Values of one quantity, each with whose it is and when."""

    values: Floats  # (M,)
    vehicles: Ints  # (M, 1), or (M, 2) for pairs
    times: Floats  # (M,) s


def closest_passes(frames: Frames, within: float, *, in_air: bool) -> Readings:
    """The least distance in each interval between frames for every pair that comes `within`, and in each BLOCK
    for the closest pair however far apart it stays. A pair is in the air unless both stand on the ground.
    """
    flying = frames.airborne[:-1] | frames.airborne[1:]
    found = _search(frames.times, frames.positions, flying == in_air, within, in_air)
    return Readings(found[:, 0], found[:, 2:].astype(np.int64), found[:, 1])


@compiled
def _search(times: Floats, positions: Floats, counts: Flags, within: float, either: bool) -> Floats:
    """Rows of distance, time and pair. A pair counts in an interval if `either` of it counts, or else if both do.

    Each vehicle stays in a ball during a block. The balls are swept along one direction, and only those that are
    near enough are solved.
    """
    rows = [(0.0, 0.0, 0.0, 0.0)]
    for start in range(0, len(times) - 1, BLOCK):
        stop = min(start + BLOCK, len(times) - 1)
        if not counts[start:stop].any():
            continue
        vehicles, lows, highs, x, y, z, reach = _balls(
            positions[start : stop + 1], counts[start:stop], either
        )
        best = (np.inf, 0.0, 0.0, 0.0)
        for i in range(len(vehicles)):
            for j in range(i + 1, len(vehicles)):
                limit = max(within, best[0])
                if lows[j] - highs[i] > limit:
                    break
                square = (x[i] - x[j]) ** 2 + (y[i] - y[j]) ** 2 + (z[i] - z[j]) ** 2
                if square > (limit + reach[i] + reach[j]) ** 2:
                    continue
                first, second = min(vehicles[i], vehicles[j]), max(vehicles[i], vehicles[j])
                for k in range(start, stop):
                    if int(counts[k, first]) + int(counts[k, second]) < (1 if either else 2):
                        continue
                    distance, s = _pass(positions, k, first, second)
                    row = (distance, times[k] + s * (times[k + 1] - times[k]), float(first), float(second))
                    if distance < within:
                        rows.append(row)
                    if distance < best[0]:
                        best = row
        if within <= best[0] < np.inf:
            rows.append(best)
    return np.array(rows)[1:]


@compiled
def _pass(positions: Floats, k: int, first: int, second: int) -> tuple[float, float]:
    """The least distance from frame k to the next, and how far into that interval. NaN without evidence."""
    start = along = moved = 0.0
    for axis in range(3):
        offset = positions[k, first, axis] - positions[k, second, axis]
        change = positions[k + 1, first, axis] - positions[k + 1, second, axis] - offset
        start, along, moved = start + offset**2, along + offset * change, moved + change**2
    if np.isnan(moved):
        return np.nan, 0.0
    s = min(max(-along / moved, 0.0), 1.0) if moved > 0 else 0.0
    return np.sqrt(max(start + s * (2 * along + s * moved), 0.0)), s


@compiled
def _balls(
    positions: Floats, counts: Flags, everyone: bool
) -> tuple[Ints, Floats, Floats, Floats, Floats, Floats, Floats]:
    """Vehicle, extent along the sweep, centre and radius, in the order of the sweep."""
    frames, count = positions.shape[:2]
    # Motion that all share changes no distance, and would only widen the balls.
    drift = np.zeros((frames, 3))
    for k in range(1, frames):
        for axis in range(3):
            total, known = 0.0, 0
            for n in range(count):
                step = positions[k, n, axis] - positions[k - 1, n, axis]
                if not np.isnan(step):
                    total, known = total + step, known + 1
            drift[k, axis] = drift[k - 1, axis] + total / max(known, 1)
    vehicles, balls, along, used = np.empty(count, np.int64), np.zeros((count, 4)), np.zeros((3, count)), 0
    for n in range(count):
        wanted, square = everyone, 0.0
        for k in range(frames - 1):
            wanted |= counts[k, n]
        for axis in range(3):
            low, high = np.inf, -np.inf
            for k in range(frames):
                value = positions[k, n, axis] - drift[k, axis]
                if not np.isnan(value):
                    low, high = min(low, value), max(high, value)
            balls[used, axis], square = (low + high) / 2, square + (high - low) ** 2
        if wanted and square < np.inf:
            vehicles[used], balls[used, 3] = n, np.sqrt(square) / 2 + 1e-9
            for direction in range(3):
                for axis in range(3):
                    along[direction, used] += _SKEW[direction, axis] * balls[used, axis]
            used += 1
    widest = 0
    for direction in range(1, 3 if used else 0):
        if along[direction, :used].var() > along[widest, :used].var():
            widest = direction
    order = np.argsort(along[widest, :used] - balls[:used, 3])
    out, chosen = np.empty((6, used)), np.empty(used, np.int64)
    for place, n in enumerate(order):
        chosen[place] = vehicles[n]
        out[0, place], out[1, place] = along[widest, n] - balls[n, 3], along[widest, n] + balls[n, 3]
        for column in range(4):
            out[2 + column, place] = balls[n, column]
    return chosen, out[0], out[1], out[2], out[3], out[4], out[5]
