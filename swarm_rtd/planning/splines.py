"""Uniform B-splines of the fifth degree, which are smooth up to snap. C control points give C - 5 pieces."""

import math

import numpy as np

from swarm_rtd.arrays import Floats, frozen
from swarm_rtd.formats.shows.show import bezier_from_powers

_TO_BEZIER = (
    np.array(
        [
            [1, 26, 66, 26, 1, 0],
            [0, 16, 66, 36, 2, 0],
            [0, 8, 60, 48, 4, 0],
            [0, 4, 48, 60, 8, 0],
            [0, 2, 36, 66, 16, 0],
            [0, 1, 26, 66, 26, 1],
        ]
    )
    / 120
)
# From the six control points of a piece to its ascending powers.
TO_POWERS = frozen(np.round(120 * np.linalg.solve(bezier_from_powers(5), _TO_BEZIER)) / 120)


def bezier_pieces(controls: Floats) -> Floats:
    """From (C, N, 3) to (N, pieces, 6, 3)."""
    return np.einsum(
        "cw,pnaw->npca", _TO_BEZIER, np.lib.stride_tricks.sliding_window_view(controls, 6, axis=0)
    )


def basis(count: int, sigmas: Floats) -> Floats:
    """Shape (sigmas, count): the weight of each control point, as σ goes from 0 to 1."""
    places = sigmas * (count - 5)
    pieces = np.minimum(places.astype(np.int64), count - 6)
    out = np.zeros((len(sigmas), count))
    out[np.arange(len(sigmas))[:, None], pieces[:, None] + np.arange(6)] = (places - pieces)[
        :, None
    ] ** np.arange(6) @ TO_POWERS
    return out


def pinned(points: Floats) -> Floats:
    """Control points for a curve from the first of `points` to the last, and near the others."""
    return np.concatenate([2 * points[:1] - points[2:0:-1], points, 2 * points[-1:] - points[-2:-4:-1]])


def taylor_bounds(pieces: Floats, samples: int, terms: int) -> Floats:
    """Shape (terms, samples + 1): on the size of each Taylor coefficient of a piecewise polynomial over [0, 1],
    within a step of each sample. `pieces` is (P, powers), and `samples` a multiple of P.
    """
    count, powers = pieces.shape
    each, orders = samples // count, np.arange(max(powers, terms))
    choose = np.array([[math.comb(k, n) for k in range(powers)] for n in orders.tolist()])
    shifts = np.maximum(orders[:powers] - orders[:, None], 0)
    exact = np.abs(
        np.einsum("nk,unk,pk->npu", choose, np.linspace(0, 1, each + 1)[:, None, None] ** shifts, pieces)
    )
    near = np.einsum("nk,kpu->npu", (choose * (1 / each) ** shifts)[:terms], exact[:powers])
    out = np.column_stack([near[:, :, :-1].reshape(terms, -1), near[:, -1, -1]])
    out[:, each::each] = np.maximum(out[:, each::each], near[:, :, -1])
    return out * (float(count) ** orders[:terms, None])
