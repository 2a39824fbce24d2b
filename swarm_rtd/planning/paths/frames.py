"""The direction along which a formation's points are most evenly told apart.

The objective, the smallest gap between the projected points, has a local maximum for every order in
which the points can fall. Branch and bound over the angles discards the cells that cannot beat the best
direction so far. Within one order the problem is convex, so the best orders are then solved exactly.
Where more cells survive than the budget allows, only the most promising go on: the result is then a
local maximum that may not be the global one.
"""

import math

import numpy as np
from scipy.optimize import nnls

from swarm_rtd.arrays import Floats
from swarm_rtd.planning.paths.path import Angles

_PROJECTIONS_PER_LEVEL = 600_000
_LEVELS = 14
_POLISHED_PER_LEVEL = 3


def best_frames(points: Floats) -> tuple[list[Angles], float]:
    """The angles (γ, μ) in [0, π)² of the best c1, and the gap that it gives. Needs distinct points.

    A symmetric formation has several: mirror images of the best direction are listed if they tie with it.
    """
    centred = points - points.mean(axis=0)
    # Rounding errors decide between equally good directions. Searching a canonical copy makes the choice the
    # same at every scale and in every order of the points, so that "scale it by 1.3" is advice that holds.
    shape = np.unique(np.round(centred / np.abs(centred).max() * 2**36) + 0.0, axis=0) / 2**36
    _, extents, axes = np.linalg.svd(shape, full_matrices=False)
    # A flat or straight formation gains nothing from a direction that leaves its plane or line.
    axes = axes[extents > 1e-9 * extents[0]]
    direction = axes[0] if len(axes) == 1 else _search(shape @ axes.T) @ axes
    mirrored = direction * np.array([[1, 1, 1], [-1, 1, 1], [1, -1, 1], [1, 1, -1]])
    tied = [image for image in mirrored if _gap(shape, image) >= _gap(shape, direction) * (1 - 1e-6)]
    return sorted(set(map(_angles, tied))), _gap(centred, direction)


def _search(points: Floats) -> Floats:
    dimensions = points.shape[1] - 1
    budget = max(64, _PROJECTIONS_PER_LEVEL // len(points))
    side = min(math.floor(budget ** (1 / dimensions)), 8 * len(points))
    width = math.pi / side
    cells = width * (np.indices((side,) * dimensions).reshape(dimensions, -1).T + 0.5)
    quarters = (np.indices((2,) * dimensions).reshape(dimensions, -1).T - 0.5) / 2
    best, best_gap = _directions(cells[:1])[0], 0.0
    for _ in range(_LEVELS):
        directions = _directions(cells)
        projected = directions @ points.T
        order = projected.argsort(axis=1)
        gaps = np.diff(np.take_along_axis(projected, order, axis=1), axis=1)
        lengths = np.sqrt(sum(np.diff(column[order], axis=1) ** 2 for column in points.T))
        # Turning the direction by an angle changes a pair's gap by at most its length times that angle.
        ceilings = (gaps + lengths * width * math.sqrt(dimensions) / 2).min(axis=1)
        smallest = gaps.min(axis=1)
        for index in np.argsort(-smallest, kind="stable")[:_POLISHED_PER_LEVEL]:
            for candidate in (directions[index], _best_for_order(points[order[index]])):
                if (gap := _gap(points, candidate)) > best_gap * (1 + 1e-9):
                    best, best_gap = candidate, gap
        promising = np.argsort(-(ceilings + smallest), kind="stable")
        promising = promising[ceilings[promising] > best_gap * (1 + 1e-6)][: budget // len(quarters)]
        if not len(promising):
            break
        cells = (cells[promising, None] + width * quarters).reshape(-1, dimensions)
        width /= 2
    return best


def _directions(cells: Floats) -> Floats:
    around = np.column_stack([np.cos(cells[:, 0]), np.sin(cells[:, 0])])
    if cells.shape[1] == 1:
        return around
    return np.column_stack([np.sin(cells[:, 1:]) * around, np.cos(cells[:, 1])])


def _best_for_order(ordered: Floats) -> Floats:
    """The best direction for this order points at the nearest point of the hull of consecutive steps."""
    steps = np.diff(ordered, axis=0)
    steps /= np.abs(steps).max()
    system = np.vstack([steps.T, np.ones(len(steps))])
    weights, _ = nnls(system, np.eye(len(system))[-1], maxiter=1000 + 3 * len(steps))
    nearest = weights @ steps
    return nearest / max(float(np.linalg.norm(nearest)), 1e-300)


def _gap(points: Floats, direction: Floats) -> float:
    return float(np.diff(np.sort(points @ direction)).min())


def _angles(direction: Floats) -> Angles:
    """Of a direction and its opposite, one has both angles in [0, π)."""
    x, y, z = np.where(np.abs(direction) < 1e-9, 0.0, direction).tolist()
    mu = math.atan2(y, x) % math.pi
    return math.atan2(-z, x * math.cos(mu) + y * math.sin(mu)) % math.pi, mu
