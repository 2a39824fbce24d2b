"""An even choice among many candidates, which may fill an area, cover a surface or lie along lines.

Only arithmetic that every processor rounds alike is used, since the least difference would grow.
"""

import numpy as np
from scipy.spatial import cKDTree

from swarm_rtd.arrays import Floats, Ints

_NEIGHBOURS = 6
_WORK = 400_000  # points times rounds of pushing
_ROUNDS = (60, 240)
_BETWEEN_MOVES = 20  # rounds


def spread(candidates: Floats, count: int, pitch: float, pinned: int = 0) -> Ints:
    """The indices of `count` of them, far apart. They are about `pitch` apart, and the earlier are preferred.

    Those of the first `pinned` that are taken at all stay where they are.
    """
    tree = cKDTree(candidates)
    taken = _packed(tree, count, pitch)
    if (surplus := len(taken) - count) > 0:
        first = min(int((taken < pinned).sum()), count)
        taken = np.delete(
            taken, first + ((np.arange(surplus) + 0.5) * (len(taken) - first) / surplus).astype(int)
        )
    return _pushed_apart(tree, taken, pitch, pinned)


def _packed(tree: cKDTree, count: int, pitch: float) -> Ints:
    """Each in turn that keeps a gap from those before it, at the widest gap that still gives `count`."""

    def walk(gap: float) -> list[int]:
        taken: list[int] = []
        free, index = np.ones(tree.n + 1, dtype=bool), 0
        while index < tree.n and len(taken) < 2 * count:
            taken.append(index)
            free[tree.query_ball_point(tree.data[index], gap)] = False
            index += int(free[index:].argmax())
        return taken

    enough, too_wide, best = (
        pitch / 2,
        2 * pitch * tree.n / count + float((tree.maxes - tree.mins).sum()),
        None,
    )
    for _ in range(11):
        gap = float(np.sqrt(enough * too_wide))
        if len(taken := walk(gap)) < count:
            too_wide = gap
        else:
            enough, best = gap, taken
    if best is None or len(best) == 2 * count > 4:  # a walk that was cut short has left a part bare
        return np.linspace(0, tree.n - 1, count).round().astype(np.int64)
    return np.array(best)


def _pushed_apart(tree: cKDTree, taken: Ints, pitch: float, pinned: int) -> Ints:
    """Neighbours repel each other, and now and then the most crowded go to the widest holes."""
    candidates, count = tree.data, len(taken)
    points, free = candidates[taken], taken >= pinned
    rounds, some = int(np.clip(_WORK // count, *_ROUNDS)), candidates[:: 1 + tree.n // (20 * count)]

    def merit(chosen: Ints) -> float:
        """A wide least gap, and no long stretch left bare."""
        holes = cKDTree(candidates[chosen]).query(some)[0]
        return float(_gaps(candidates[chosen]).min() / (pitch + np.quantile(holes, 0.995)))

    best, highest = taken, merit(taken)
    for number in range(1, rounds + 1):
        distances, near = cKDTree(points).query(points, k=min(count, _NEIGHBOURS + 1))
        distances, usual = np.maximum(distances[:, 1:], pitch / 100), float(np.median(distances[:, 1]))
        weights = np.minimum(usual / distances, 1.5)
        for _ in range(3):
            weights = weights * weights
        push = ((points[:, None] - points[near[:, 1:]]) * (weights / distances)[..., None]).sum(axis=1)
        points = points + 0.05 * usual * free[:, None] * push / np.maximum(1, weights.max(axis=1))[:, None]
        away, taken = tree.query(points)
        kept = pitch / np.maximum(away, pitch)
        points = candidates[taken] + kept[:, None] * (points - candidates[taken])
        if number % (_BETWEEN_MOVES // 4) == 0 and (found := merit(taken)) > highest:
            best, highest = taken, found
        if number % _BETWEEN_MOVES == 0 and free.any():
            gaps, holes = np.where(free, _gaps(points), np.inf), cKDTree(points).query(some)[0]
            if holes.max() > 0.7 * gaps.min():
                points[gaps.argmin()] = some[holes.argmax()]
    return np.sort(best)


def _gaps(points: Floats) -> Floats:
    return cKDTree(points).query(points, k=2)[0][:, 1]
