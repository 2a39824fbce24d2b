"""The largest value of a quantity along Bézier curves, in continuous time.

A curve lies in the hull of its control points, which bounds a convex quantity from above, and it passes through its
first and last. Halving it until those two meet gives the peak.
"""

from collections.abc import Callable

import numpy as np

from swarm_rtd.arrays import Floats

Quantity = Callable[[Floats], Floats]  # from control points, (P, C, D), to a bound, (P,). Exact where C is 1

_PRECISION = 1e-6
_LEVELS = 30
_SAMPLES = 64  # in a curve, by which the ends of a violation are found


def peaks(curves: Floats, quantity: Quantity, of_interest: float) -> tuple[Floats, Floats]:
    """Each curve's peak, and how far along it is. Exact for the highest, and for all above `of_interest`."""
    first, last = quantity(curves[:, :1]), quantity(curves[:, -1:])
    best, where = np.maximum(first, last), (last > first).astype(np.float64)
    owners, starts = np.arange(len(curves)), np.zeros(len(curves))
    for level in range(1, _LEVELS):
        open_ = quantity(curves) > np.maximum(best[owners], min(of_interest, best.max())) + _PRECISION
        if not open_.any():
            break
        (left, right), owners, starts = _halves(curves[open_]), owners[open_], starts[open_]
        values, middles = quantity(right[:, :1]), starts + 0.5**level
        np.maximum.at(best, owners, values)
        highest = values >= best[owners]
        where[owners[highest]] = middles[highest]
        curves, owners, starts = np.concatenate([left, right]), np.tile(owners, 2), np.append(starts, middles)
    return best, where


def stretches_above(curves: Floats, quantity: Quantity, level: float, where: Floats) -> tuple[Floats, Floats]:
    """How far along each curve it first and last exceeds `level`, which it does at `where`. Sampled."""
    starts, ends = where.copy(), where.copy()
    for share in np.linspace(0, 1, _SAMPLES + 1).tolist():
        points = curves
        while points.shape[1] > 1:
            points = points[:, :-1] + share * np.diff(points, axis=1)
        above = quantity(points) > level
        starts[above], ends[above] = np.minimum(starts[above], share), np.maximum(ends[above], share)
    return starts, ends


def _halves(curves: Floats) -> tuple[Floats, Floats]:
    left, right = [curves[:, 0]], [curves[:, -1]]
    while curves.shape[1] > 1:
        curves = (curves[:, :-1] + curves[:, 1:]) / 2
        left.append(curves[:, 0])
        right.append(curves[:, -1])
    return np.stack(left, axis=1), np.stack(right[::-1], axis=1)
