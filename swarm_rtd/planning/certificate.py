"""The exact least distance between any two vehicles over a whole transition.

In the rotating frame a pair's offset is quadratic in the blend σ, so its squared length is a quartic,
and the minimum is at an end or at a root of a cubic. Nothing is sampled: slices of σ only choose which
pairs are worth solving, and each slice is padded by a bound on the motion within it.
"""

import math
from dataclasses import dataclass

import numpy as np

from swarm_rtd.arrays import Floats, Ints, compiled, frozen
from swarm_rtd.planning.neighbours import Neighbours

ROUNDING = 1e-9  # m by which a distance may miss its bound, so that a spacing equal to the bound passes
_MAX_SLICES = 256


@dataclass(frozen=True)
class Approach:
    distance: float  # m
    pair: tuple[int, int]
    sigma: float


def closest_points(points: Floats) -> Approach | None:
    """The closest pair of a formation that stands still. None for a single point."""
    if len(points) < 2:
        return None
    distances, others = Neighbours(points).nearest()
    first = int(distances.argmin())
    return Approach(
        float(distances[first]), (min(first, int(others[first])), max(first, int(others[first]))), 0.0
    )


def closest_approach(coefficients: Floats) -> Approach | None:
    """For offsets c[0] + c[1] σ + c[2] σ², with c of shape (3, N, 3) and σ in [0, 1]."""
    coefficients = frozen(coefficients)
    constant, linear, quadratic = coefficients
    best, at_end = closest_points(constant), closest_points(constant + linear + quadratic)
    if best is None or at_end is None:
        return None
    if at_end.distance < best.distance:
        best = Approach(at_end.distance, at_end.pair, 1.0)
    top_speed = np.linalg.norm([linear, linear + 2 * quadratic], axis=2).max()
    if top_speed == 0 or best.distance == 0:
        return best
    slices = math.ceil(min(top_speed / best.distance, _MAX_SLICES))
    half = 0.5 / slices
    for middle in (np.arange(slices) + 0.5) / slices:
        reach = half * np.linalg.norm(linear + 2 * middle * quadratic, axis=1)
        reach += half**2 * np.linalg.norm(quadratic, axis=1)
        pairs = Neighbours(constant + middle * linear + middle**2 * quadratic).pairs(best.distance, reach)
        distance, index, sigma = _closest_of(coefficients, pairs, middle - half, min(middle + half, 1.0))
        if distance < best.distance:
            best = Approach(distance, (int(pairs[index, 0]), int(pairs[index, 1])), sigma)
    return best


@compiled
def _closest_of(coefficients: Floats, pairs: Ints, low: float, high: float) -> tuple[float, int, float]:
    best, best_index, best_sigma = math.inf, -1, low
    offset = np.empty((3, 3))
    for index in range(len(pairs)):
        for power in range(3):
            for axis in range(3):
                offset[power, axis] = (
                    coefficients[power, pairs[index, 0], axis] - coefficients[power, pairs[index, 1], axis]
                )
        # Half the derivative of the squared length is k0 + k1 σ + k2 σ² + k3 σ³.
        k0 = k1 = k2 = k3 = 0.0
        for axis in range(3):
            a, b, c = offset[0, axis], offset[1, axis], offset[2, axis]
            k0, k1, k2, k3 = k0 + a * b, k1 + b * b + 2 * a * c, k2 + 3 * b * c, k3 + 2 * c * c
        # The cubic is monotonic between its turning points, so each stretch holds at most one root.
        turn_1 = turn_2 = low
        discriminant = k2 * k2 - 3 * k3 * k1
        if discriminant > 0 and k3 > 0:
            stable = -(k2 + math.copysign(math.sqrt(discriminant), k2))
            turn_1 = min(max(min(stable / (3 * k3), k1 / stable), low), high)
            turn_2 = min(max(max(stable / (3 * k3), k1 / stable), low), high)
        for start, end in ((low, turn_1), (turn_1, turn_2), (turn_2, high)):
            left, right = start, end
            if k0 + left * (k1 + left * (k2 + left * k3)) < 0 < k0 + right * (k1 + right * (k2 + right * k3)):
                for _ in range(54):
                    middle = (left + right) / 2
                    if k0 + middle * (k1 + middle * (k2 + middle * k3)) < 0:
                        left = middle
                    else:
                        right = middle
            for sigma in (start, left, end):
                squared = 0.0
                for axis in range(3):
                    squared += (offset[0, axis] + sigma * (offset[1, axis] + sigma * offset[2, axis])) ** 2
                if squared < best:
                    best, best_index, best_sigma = squared, index, sigma
    return math.sqrt(best), best_index, best_sigma
