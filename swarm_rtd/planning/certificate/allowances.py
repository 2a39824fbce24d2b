"""How far a segment's motion can stray from the straight line between two of its samples."""

import math
from dataclasses import replace

import numpy as np

from swarm_rtd.arrays import Floats
from swarm_rtd.planning.paths.path import Path
from swarm_rtd.planning.paths.spline import Spline
from swarm_rtd.planning.segment import Segment
from swarm_rtd.planning.splines import taylor_bounds

_TERMS = 6  # of a Taylor series, for the second derivative of jerk


def path_allowances(segment: Segment, samples: int) -> Floats:
    """Shape (5, samples + 1): for position to jerk, and for the height alone.

    Around each sample, every factor of the path has a Taylor series whose terms are bounded in size. Multiplying
    the bounds as series bounds the derivatives of the product.
    """
    sigma, path = taylor_bounds(segment.rise.pieces, samples, _TERMS), segment.path
    centre = np.array([taylor_bounds(segment.centre_pieces[:, axis], samples, _TERMS) for axis in range(3)])
    if isinstance(path, Spline):
        reached = segment.rise(np.linspace(0, 1, samples + 1))
        whole, height = (
            _spline_series(path.controls[..., axes], sigma, reached) for axes in (slice(3), slice(2, 3))
        )
    else:
        whole = _turning_series(path, path.coefficients, sigma)
        tilted = path.start_angles[0] or path.end_angles[0]
        height = (
            whole
            if tilted
            else _turning_series(
                replace(path, end_angles=path.start_angles), path.coefficients[..., 2:], sigma
            )
        )
    total = np.vstack([(whole + np.linalg.norm(centre, axis=0))[2:], height[2] + centre[2, 2]])
    scales = [
        math.factorial(order + 2) / samples**2 / 8 / segment.duration**order for order in (0, 1, 2, 3, 0)
    ]
    return total * np.array(scales)[:, None]


def _product(left: Floats, right: Floats) -> Floats:
    return np.array([sum(left[k] * right[n - k] for k in range(n + 1)) for n in range(_TERMS)])


def _turning_series(path: Path, coefficients: Floats, sigma: Floats) -> Floats:
    angle = float(np.abs(np.subtract(path.end_angles, path.start_angles)).sum())
    turn = np.zeros_like(sigma)  # the series of exp(angle · Δσ) bounds that of a rotation
    turn[0] = 1
    for n in range(1, _TERMS):
        turn[n] = angle * sum(k * sigma[k] * turn[n - k] for k in range(1, n + 1)) / n
    constant, linear, quadratic = np.linalg.norm(coefficients, axis=2).max(axis=1)
    offset = linear * sigma + quadratic * _product(sigma, sigma)
    offset[0] += constant
    return _product(turn, offset)


def _spline_series(controls: Floats, sigma: Floats, reached: Floats) -> Floats:
    """A spline's n-th derivative lies in the hull of the n-th differences of its control points."""
    pieces, change = len(controls) - 5, np.vstack([0 * sigma[0], sigma[1:]])
    at = np.clip(np.pad(reached, 1, "edge") * pieces, 0, pieces - 1).astype(np.int64)
    total, power = np.zeros_like(sigma), change
    for n in range(1, _TERMS):
        sizes = (
            np.linalg.norm(np.diff(controls, n, axis=0), axis=2).max(axis=1) * pieces**n / math.factorial(n)
        )
        touched = np.column_stack([at[:-2], np.maximum(at[2:], at[:-2]) + _TERMS - n]).ravel()
        total, power = (
            total + np.maximum.reduceat(np.append(sizes, 0.0), touched)[::2] * power,
            _product(power, change),
        )
    return total
