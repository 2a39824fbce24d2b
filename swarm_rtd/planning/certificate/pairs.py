"""The exact least distance between any two vehicles over a whole transition.

In the rotating frame a pair's offset is quadratic in the blend σ, so its squared length is a quartic,
and the minimum is at an end or at a root of a cubic. Nothing is sampled: slices of σ only choose which
pairs are worth solving, by the hulls of their paths. No N × N array is ever built.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.spatial import cKDTree

from swarm_rtd.arrays import Floats, Ints, compiled, frozen
from swarm_rtd.checks import BOUNDS, Kind, Rules
from swarm_rtd.mission import Safety
from swarm_rtd.planning.certificate.hulls import close_pairs

_MAX_SLICES = 4


@dataclass(frozen=True)
class Approach:
    distance: float  # m
    pair: tuple[int, int]
    sigma: float


def apart(safety: Safety) -> Kind:
    """The bound on distances whose heights were divided by the downwash."""
    return Kind.SEPARATION if safety.downwash == 1 else Kind.DOWNWASH


def far_enough(distance: float, safety: Safety) -> bool:
    """Whether planned positions this far apart keep 2(δ + ε)."""
    return BOUNDS[apart(safety)].holds(distance, Rules(safety, planned=True))


def squashed(points: Floats, downwash: float) -> Floats:
    """With heights divided by `downwash`, so that the room a vehicle needs is a sphere again."""
    return points / [1, 1, downwash]


def closest_points(points: Floats) -> Approach | None:
    """The closest pair of a formation that stands still. None for a single point."""
    if len(points) < 2:
        return None
    distances, found = cKDTree(points).query(points, k=2)
    first = int(distances[:, 1].argmin())
    # Among coincident points, a point's first match need not be itself.
    second = int(found[first, int(found[first, 1] != first)])
    return Approach(float(distances[first, 1]), (min(first, second), max(first, second)), 0.0)


def closest_approach(coefficients: Floats, low: float = 0.0, high: float = 1.0) -> Approach | None:
    """For offsets c[0] + c[1] σ + c[2] σ², with c of shape (3, N, 3) and σ from `low` to `high`."""
    coefficients = frozen(coefficients)
    best = None
    for sigma in (low, high):
        if (still := closest_points(_at(coefficients, sigma))) and (
            not best or still.distance < best.distance
        ):
            best = Approach(still.distance, still.pair, sigma)
    if best is None or not coefficients[1:].any():
        return best
    for start, end in _slices(coefficients, low, high):
        pairs = _candidates(coefficients, start, end, best.distance)
        distances, sigmas = least_distances(coefficients, pairs, start, end)
        if len(pairs) and distances[index := distances.argmin()] < best.distance:
            best = Approach(
                float(distances[index]), (int(pairs[index, 0]), int(pairs[index, 1])), float(sigmas[index])
            )
    return best


def pairs_closer_than(coefficients: Floats, distance: float) -> Ints:
    """Shape (P, 2): exactly the pairs that come closer than `distance` for some σ. Some are listed twice."""
    coefficients, found = frozen(coefficients), []
    for start, end in _slices(coefficients, 0.0, 1.0):
        pairs = _candidates(coefficients, start, end, distance)
        found.append(pairs[least_distances(coefficients, pairs, start, end)[0] < distance])
    return np.concatenate(found)


def _at(coefficients: Floats, sigma: float) -> Floats:
    return coefficients[0] + sigma * (coefficients[1] + sigma * coefficients[2])


def _slices(coefficients: Floats, low: float, high: float) -> Iterator[tuple[float, float]]:
    count = math.ceil((high - low) * min(coefficients.shape[1] / 50, _MAX_SLICES))
    return pairwise(np.linspace(low, high, count + 1).tolist())


def _candidates(coefficients: Floats, start: float, end: float, within: float) -> Ints:
    middle = coefficients[0] + (start + end) / 2 * coefficients[1] + start * end * coefficients[2]
    controls = np.stack([_at(coefficients, start), middle, _at(coefficients, end)], axis=1)
    return close_pairs(controls, controls, within)


@compiled
def least_distances(coefficients: Floats, pairs: Ints, low: float, high: float) -> tuple[Floats, Floats]:
    """For each pair, its least distance for σ from `low` to `high`, and that σ."""
    least, where = np.full(len(pairs), np.inf), np.empty(len(pairs))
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
                if squared < least[index]:
                    least[index], where[index] = squared, sigma
    return np.sqrt(least), where
