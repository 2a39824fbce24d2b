"""Points spread evenly along lines."""

import numpy as np
from scipy.spatial import cKDTree

from swarm_rtd.arrays import Floats

_CANDIDATES = 24  # for each point wanted


def spread_along(lines: Floats, count: int) -> Floats:
    """`count` points, shape (count, 2), on lines of shape (L, 2, 2), as far apart as a walk along them allows."""
    lengths = np.linalg.norm(lines[:, 1] - lines[:, 0], axis=1)
    even = lengths.sum() / count
    steps = 1 + (_CANDIDATES * lengths / even).astype(np.int64)
    owners = np.repeat(np.arange(len(lines)), steps + 1)
    along = (np.arange(len(owners)) - (np.cumsum(steps + 1) - steps - 1)[owners]) / steps[owners]
    candidates = lines[owners, 0] + along[:, None] * (lines[:, 1] - lines[:, 0])[owners]
    tree = cKDTree(candidates)

    def walk(gap: float) -> list[int]:
        taken: list[int] = []
        free = np.ones(len(candidates), dtype=bool)
        index = 0
        while free[index]:
            taken.append(index)
            free[tree.query_ball_point(candidates[index], gap)] = False
            index += int(free[index:].argmax())
        return taken

    # The widest gap at which the walk still places enough points.
    enough, too_wide = even / (2 * _CANDIDATES), 4 * even
    for _ in range(14):
        gap = (enough + too_wide) / 2
        enough, too_wide = (gap, too_wide) if len(walk(gap)) >= count else (enough, gap)
    taken = np.array(walk(enough))
    return candidates[taken[np.linspace(0, len(taken) - 1, count).round().astype(int)]]
