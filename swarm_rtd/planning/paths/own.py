"""The paths that a user's own method gives."""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial import cKDTree

from swarm_rtd.errors import InputError
from swarm_rtd.formats.limits import MAX_COORDINATE
from swarm_rtd.mission.own_parts import PathMethod
from swarm_rtd.planning.paths.move import Move
from swarm_rtd.planning.paths.spline import Spline
from swarm_rtd.planning.splines import basis, pinned

_SAME = 1e-6  # m
_POINTS = 17, 401  # of the spline: the fewest and the most


def own_path(method: PathMethod, name: str, move: Move, *, ordered: bool) -> Spline:
    """A spline through its waypoints, at even steps of σ. Unless `ordered`, any vehicle may take any goal."""
    given, count = method(move.start.copy(), move.goals.copy()), len(move.start)
    try:
        points = np.array(given, dtype=np.float64)
    except (ValueError, TypeError):
        points = np.empty(0)
    if points.shape[1:] != (count, 3) or len(points) < 2 or not (np.abs(points) <= 2 * MAX_COORDINATE).all():
        raise InputError(
            f"the path method {name} must return numbers in the shape (K, {count}, 3), with K of 2 or more"
        )
    order = np.arange(count) if ordered else cKDTree(move.goals).query(points[-1])[1]
    if np.abs(points[0] - move.start).max() > _SAME:
        raise InputError(f"the waypoints of {name} must begin with the start that it is given")
    if len(set(order.tolist())) < count or np.abs(points[-1] - move.goals[order]).max() > _SAME:
        raise InputError(
            f"the waypoints of {name} must end on the goals, one vehicle on each" + ", in order" * ordered
        )
    size = int(np.clip(2 * len(points) - 1, *_POINTS))
    sigmas = np.linspace(0, 1, 4 * size)
    curve = CubicSpline(np.linspace(0, 1, len(points)), points, bc_type="natural")(sigmas)
    fitted, weights = np.zeros((size, count, 3)), basis(size + 4, sigmas) @ pinned(np.eye(size))
    fitted[0], fitted[-1] = move.start, move.goals[order]
    fitted[1:-1] = np.tensordot(np.linalg.pinv(weights[:, 1:-1]), curve - np.tensordot(weights, fitted, 1), 1)
    return move.spline(name, fitted)
