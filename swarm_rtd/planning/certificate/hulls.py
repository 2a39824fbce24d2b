"""Which pairs of moving vehicles may come close: the spatial index behind the certificates.

Over a stretch of time each vehicle stays within a blend of C boxes, and all vehicles share the blend's weights,
as Bézier curves do with their control points. Two groups of vehicles then stay apart if their boxes do, index by
index. So motion that neighbours share costs nothing, however far it carries them.
"""

import numpy as np

from swarm_rtd.arrays import Floats, Ints, compiled

_LEAF = 4


@compiled
def _apart(low: Floats, high: Floats, first: int, second: int, squared: float) -> bool:
    total = 0.0
    for axis in range(3):
        above = below = np.inf
        for box in range(low.shape[1]):
            above = min(above, low[first, box, axis] - high[second, box, axis])
            below = min(below, low[second, box, axis] - high[first, box, axis])
        total += max(above, below, 0.0) ** 2
    return total > squared


def close_pairs(low: Floats, high: Floats, within: float) -> Ints:
    """Shape (P, 2), lower index first: at least every pair that comes `within`. The boxes are (N, C, 3)."""
    count, boxes = low.shape[:2]
    leaves = 1
    while leaves * _LEAF < count:
        leaves *= 2
    # A complete binary tree: node k has children 2k and 2k + 1, and owns order[begin[k]:end[k]].
    order, begin, end = np.arange(count), np.zeros(2 * leaves, np.int64), np.full(2 * leaves, count)
    _divide(low[:, boxes // 2] + high[:, boxes // 2], order, begin, end)
    lows, highs = np.full((2 * leaves, boxes, 3), np.inf), np.full((2 * leaves, boxes, 3), -np.inf)
    return _meeting(low[order], high[order], lows, highs, order, begin, end, float(within)).reshape(-1, 2)


@compiled
def _divide(middles: Floats, order: Ints, begin: Ints, end: Ints) -> None:
    for node in range(1, len(begin) // 2):
        widest, width = 0, -1.0
        for axis in range(3):
            least, most = np.inf, -np.inf
            for place in range(begin[node], end[node]):
                least, most = min(least, middles[order[place], axis]), max(most, middles[order[place], axis])
            if most - least > width:
                widest, width = axis, most - least
        half = (begin[node] + end[node]) // 2
        _select(middles[:, widest], order, begin[node], end[node] - 1, half)
        begin[2 * node], end[2 * node + 1] = begin[node], end[node]
        end[2 * node] = begin[2 * node + 1] = half


@compiled
def _select(keys: Floats, order: Ints, left: int, right: int, place: int) -> None:
    """Hoare's selection. Compiling NumPy's argpartition would add ten seconds to the first run."""
    while left < right:
        pivot, up, down = keys[order[place]], left, right
        while up <= down:
            while keys[order[up]] < pivot:
                up += 1
            while keys[order[down]] > pivot:
                down -= 1
            if up <= down:
                order[up], order[down] = order[down], order[up]
                up, down = up + 1, down - 1
        left, right = up if down < place else left, down if place < up else right


@compiled
def _meeting(
    low: Floats, high: Floats, lows: Floats, highs: Floats, order: Ints, begin: Ints, end: Ints, within: float
) -> Ints:
    """`low` and `high` are in the tree's order. `lows` and `highs` take the boxes of its nodes."""
    leaves, boxes = len(begin) // 2, low.shape[1]
    for node in range(2 * leaves - 1, 0, -1):
        below, above, parts = lows, highs, range(2 * node, 2 * node + 2)
        if node >= leaves:
            below, above, parts = low, high, range(begin[node], end[node])
        for part in parts:
            for box in range(boxes):
                for axis in range(3):
                    lows[node, box, axis] = min(lows[node, box, axis], below[part, box, axis])
                    highs[node, box, axis] = max(highs[node, box, axis], above[part, box, axis])

    squared = (within * (1 + 1e-9) + 1e-9) ** 2
    found, waiting = [0][:0], [(1, 1)]
    while waiting:
        left, right = waiting.pop()
        if left != right and _apart(lows, highs, left, right, squared):
            continue
        if left < leaves:
            waiting.append((2 * left, 2 * right))
            waiting.append((2 * left, 2 * right + 1))
            waiting.append((2 * left + 1, 2 * right + 1))
            if left != right:
                waiting.append((2 * left + 1, 2 * right))
            continue
        for one in range(begin[left], end[left]):
            for other in range(max(begin[right], one + 1) if left == right else begin[right], end[right]):
                if not _apart(low, high, one, other, squared):
                    found.append(min(order[one], order[other]))
                    found.append(max(order[one], order[other]))
    return np.array(found, dtype=np.int64)
