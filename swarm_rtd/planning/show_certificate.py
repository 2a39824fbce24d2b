"""The least distance between any two tracks of a show, in continuous time.

A pair's offset is a Bézier curve between the ends of their pieces. It lies in the hull of its control points,
which bounds its distance from below; halving it until that bound meets the distance found gives the minimum.
"""

import math
from dataclasses import dataclass

import numpy as np

from swarm_rtd.arrays import Floats, Ints, compiled
from swarm_rtd.formats.show import Show, piece_at
from swarm_rtd.planning.certificate import closest_points
from swarm_rtd.planning.hulls import close_pairs
from swarm_rtd.planning.segment import Extreme

ON_GROUND = 0.01  # m
_PRECISION = 1e-10  # m by which the true minimum may lie below the one found
_WINDOW = 0.5  # s


@dataclass(frozen=True)
class ShowSeparation:
    """A pair is on the ground while both vehicles are. None where no pair ever is in that state."""

    air: Extreme | None
    ground: Extreme | None

    @property
    def least(self) -> Extreme | None:
        return min(filter(None, (self.air, self.ground)), key=lambda extreme: extreme.value, default=None)


def show_separation(show: Show) -> ShowSeparation:
    best = np.full((2, 4), np.inf)  # in the air and on the ground: distance, first, second, time
    edges = np.linspace(0, show.duration, math.ceil(show.duration / _WINDOW) + 1)
    for start, end in zip(edges[:-1].tolist(), edges[1:].tolist(), strict=True):
        low, high, states = _boxes(start, end, show.first, show.spans, show.controls)
        for grounded in (0, 1):
            chosen = np.flatnonzero(states[:, 1]) if grounded else np.arange(show.vehicles)
            if len(chosen) < 2 or not states[:, grounded].any():
                continue
            search = start, end, grounded, show.first, show.spans, show.controls, best[grounded]
            # Among vehicles at one spot every pair is a candidate, and one of them settles it.
            if math.isinf(best[grounded, 0]) and (nearest := closest_points((low + high)[chosen, 0])):
                _search(chosen[np.array([nearest.pair])], *search)
            if best[grounded, 0] == 0:
                continue
            # Until a first pair is known, widen the search step by step.
            within = best[grounded, 0] if math.isfinite(best[grounded, 0]) else 1.0
            widest = np.linalg.norm(high.max(axis=0) - low.min(axis=0))
            while True:
                pairs = chosen[close_pairs(low[chosen], high[chosen], within)]
                _search(pairs, *search)
                if best[grounded, 0] <= within or within > widest:
                    break
                within *= 2
    air, ground = (
        Extreme(d, (int(i), int(j)), t) if math.isfinite(d) else None for d, i, j, t in best.tolist()
    )
    return ShowSeparation(air, ground)


@compiled
def _restrict(curve: Floats, low: float, high: float, out: Floats) -> None:
    """The control points of the part of `curve` from `low` to `high`, by de Casteljau's construction."""
    count = len(curve)
    share = low / high if high > 0 else 0.0
    for axis in range(3):
        for k in range(count):
            out[k, axis] = curve[k, axis]
        for level in range(1, count):
            for k in range(count - 1, level - 1, -1):
                out[k, axis] = out[k - 1, axis] + high * (out[k, axis] - out[k - 1, axis])
        for level in range(count - 1, 0, -1):
            for k in range(level):
                out[k, axis] += share * (out[k + 1, axis] - out[k, axis])


@compiled
def _part(piece: int, start: float, end: float, spans: Floats, controls: Floats, out: Floats) -> bool:
    """Write a piece's part between two times, and return whether the piece lies on the ground."""
    length = spans[piece, 1] - spans[piece, 0]
    _restrict(
        controls[piece],
        max(start - spans[piece, 0], 0.0) / length,
        min((end - spans[piece, 0]) / length, 1.0),
        out,
    )
    return bool(controls[piece, :, 2].max() <= ON_GROUND)


@compiled
def _boxes(
    start: float, end: float, first: Ints, spans: Floats, controls: Floats
) -> tuple[Floats, Floats, np.ndarray]:
    """Each vehicle's box between two times, (N, 1, 3), and whether it is ever in the air and on the ground."""
    count = len(first) - 1
    low, high = np.full((count, 1, 3), np.inf), np.full((count, 1, 3), -np.inf)
    states, part = np.zeros((count, 2), dtype=np.bool_), np.empty(controls.shape[1:])
    for vehicle in range(count):
        for piece in range(piece_at(start, vehicle, first, spans), piece_at(end, vehicle, first, spans) + 1):
            states[vehicle, int(_part(piece, start, end, spans, controls, part))] = True
            for axis in range(3):
                low[vehicle, 0, axis] = min(low[vehicle, 0, axis], part[:, axis].min())
                high[vehicle, 0, axis] = max(high[vehicle, 0, axis], part[:, axis].max())
    return low, high, states


@compiled
def _search(
    pairs: Ints,
    start: float,
    end: float,
    grounded: int,
    first: Ints,
    spans: Floats,
    controls: Floats,
    best: Floats,
) -> None:
    offset, other, part = (
        np.empty(controls.shape[1:]),
        np.empty(controls.shape[1:]),
        np.empty(controls.shape[1:]),
    )
    for index in range(len(pairs)):
        one, two, now = pairs[index, 0], pairs[index, 1], start
        while now < end:
            mine, theirs = piece_at(now, one, first, spans), piece_at(now, two, first, spans)
            until = min(spans[mine, 1], spans[theirs, 1], end)
            standing = _part(mine, now, until, spans, controls, offset)
            standing &= _part(theirs, now, until, spans, controls, other)
            offset -= other
            waiting = [(0.0, 1.0)]
            while waiting and standing == grounded:
                low, high = waiting.pop()
                _restrict(offset, low, high, part)
                for k, s in ((0, low), (len(part) - 1, high)):
                    distance = math.sqrt(part[k, 0] ** 2 + part[k, 1] ** 2 + part[k, 2] ** 2)
                    if distance < best[0]:
                        best[0], best[1], best[2], best[3] = distance, one, two, now + s * (until - now)
                # No point of the curve is nearer than the nearest control point is along any one direction.
                x, y, z = part[0, 0] + part[-1, 0], part[0, 1] + part[-1, 1], part[0, 2] + part[-1, 2]
                bound = np.inf
                for k in range(len(part)):
                    bound = min(bound, x * part[k, 0] + y * part[k, 1] + z * part[k, 2])
                bound = max(bound / max(math.sqrt(x * x + y * y + z * z), 1e-300), 0.0)
                if bound < best[0] - _PRECISION and high - low > 1e-12:
                    waiting.append((low, (low + high) / 2))
                    waiting.append(((low + high) / 2, high))
            now = until
