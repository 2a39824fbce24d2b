"""Which pairs of moving points can come close: the spatial index behind the monitor."""

import numpy as np
from scipy.spatial import cKDTree

from swarm_rtd.arrays import Floats, Ints


class Neighbours:
    """An index over two or more points, shape (N, 3)."""

    def __init__(self, points: Floats) -> None:
        self._points = points
        self._tree = cKDTree(points)

    def nearest(self) -> tuple[Floats, Ints]:
        """For each point, the distance to the nearest other point, and that point."""
        distances, found = self._tree.query(self._points, k=2)
        # Among coincident points, a point's first match need not be itself.
        other = np.where(found[:, 1] == np.arange(len(found)), found[:, 0], found[:, 1])
        return distances[:, 1], other

    def pairs(self, within: float, reach: Floats) -> Ints:
        """Shape (P, 2): at least every pair that can come `within`, if point i moves up to reach[i].

        A pair may be listed twice. The few points that reach far are looked up singly, so that they
        do not widen the search for all the others.
        """
        within = within * (1 + 1e-9) + 1e-12
        usual = min(reach.max(), 2 * np.median(reach) + within / 4)
        pairs = [self._tree.query_pairs(within + 2 * usual, output_type="ndarray")]
        far = np.flatnonzero(reach > usual)
        if len(far):
            found = self._tree.query_ball_point(self._points[far], within + 2 * reach[far])
            both = np.column_stack([np.repeat(far, [len(row) for row in found]), np.concatenate(found)])
            pairs.append(np.sort(both[both[:, 0] != both[:, 1]], axis=1))
        return np.concatenate(pairs).astype(np.int64, copy=False)
