"""The least distance between any two tracks of a show, in continuous time.

A pair's offset is a Bézier curve between the ends of their pieces. It lies in the hull of its control points,
which bounds its distance from below; halving it until that bound meets the distance found gives the minimum.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.spatial import cKDTree

from swarm_rtd.arrays import Floats, Ints, compiled
from swarm_rtd.checks import Extreme
from swarm_rtd.checks.measured import MAX_LISTED
from swarm_rtd.formats.shows.show import Show, piece_at
from swarm_rtd.planning.certificate.hulls import close_pairs
from swarm_rtd.planning.certificate.pairs import closest_points

ON_GROUND = 0.01  # m
_PRECISION = 1e-10  # m by which the true minimum may lie below the one found
_WINDOW = 0.5  # s
_SAMPLES = 50  # in a window, by which the ends of a close pass are found
_CROWD = 1_000_000  # close pairs at one instant, beyond which only some vehicles are searched
_SOME = 1000
AIR, GROUND = 0, 1


@dataclass(frozen=True)
class ShowSeparation:
    """A pair is on the ground while both vehicles are. None where no pair ever is in that state."""

    air: Extreme | None
    ground: Extreme | None

    @property
    def least(self) -> Extreme | None:
        return min(filter(None, (self.air, self.ground)), key=lambda extreme: extreme.value, default=None)


def show_separation(show: Show) -> ShowSeparation:
    return ShowSeparation(least_distance(show, AIR), least_distance(show, GROUND))


def least_distance(show: Show, state: int, above: float = -math.inf) -> Extreme | None:
    """Of the pairs in this state, while both vehicles are at least as high as `above`."""
    best = np.full((1, 4), np.inf)  # distance, first, second, time
    for start, end, chosen, low, high in _windows(show, state, above):
        search = start, end, state, above, show.first, show.spans, show.controls, best
        # Among vehicles at one spot every pair is a candidate, and one of them settles it.
        if math.isinf(best[0, 0]) and (nearest := closest_points((low + high)[:, 0])):
            _search(chosen[np.array([nearest.pair])], *search)
        if best[0, 0] == 0:
            break
        # Until a first pair is known, widen the search step by step.
        within = best[0, 0] if math.isfinite(best[0, 0]) else 1.0
        widest = np.linalg.norm(high.max(axis=0) - low.min(axis=0))
        while True:
            _search(chosen[close_pairs(low, high, within)], *search)
            if best[0, 0] <= within or within > widest:
                break
            within *= 2
    distance, first, second, time = best[0].tolist()
    return Extreme(distance, (int(first), int(second)), time) if math.isfinite(distance) else None


def close_passes(
    show: Show, state: int, above: float, within: float, closest: Extreme
) -> tuple[list[tuple[Extreme, tuple[float, float]]], bool]:
    """Each stretch in which a pair is closer than `within`, with its ends; and whether these are all."""
    passes: list[
        tuple[Extreme, float, float]
    ] = []  # with the start of its first window, and the end of its last
    latest: dict[tuple[int, ...], int] = {}
    whole = True
    for start, end, chosen, low, high in _windows(show, state, above):
        if len(chosen) > _SOME and (tree := cKDTree(low[:, 0])).count_neighbors(tree, within) > _CROWD:
            some = np.sort(tree.query(low[np.abs(chosen - closest.vehicles[0]).argmin(), 0], _SOME)[1])
            chosen, low, high, whole = chosen[some], low[some], high[some], False
        pairs = chosen[close_pairs(low, high, within)]
        best = np.full((len(pairs), 4), within)
        _search(pairs, start, end, state, above, show.first, show.spans, show.controls, best)
        for distance, first, second, time in best[best[:, 0] < within][: 2 * MAX_LISTED].tolist():
            found = Extreme(distance, (int(first), int(second)), time)
            if (index := latest.get(found.vehicles)) is not None and passes[index][2] == start:
                passes[index] = min(passes[index][0], found, key=lambda one: one.value), passes[index][1], end
            else:
                latest[found.vehicles] = len(passes)
                passes.append((found, start, end))
        if len(passes) > MAX_LISTED:
            whole = False
            break
    if closest.vehicles not in latest:
        passes.insert(0, (closest, closest.time, closest.time))
    return [(found, _ends(show, found, start, end, within)) for found, start, end in passes], whole


def _ends(show: Show, found: Extreme, start: float, end: float, within: float) -> tuple[float, float]:
    steps = np.linspace(0, min(_WINDOW, end - start), _SAMPLES + 1)
    times = np.append(start + steps, end - steps)
    first, second = (show.evaluate(times, np.full(len(times), vehicle))[:, 0] for vehicle in found.vehicles)
    close = np.append(times[np.linalg.norm(first - second, axis=1) < within], found.time)
    return float(close.min()), float(close.max())


def _windows(show: Show, state: int, above: float) -> Iterator[tuple[float, float, Ints, Floats, Floats]]:
    """Short stretches of time, each with the vehicles that may be in a pair of this state, and their boxes."""
    edges = np.linspace(0, show.duration, math.ceil(show.duration / _WINDOW) + 1).tolist()
    if state == GROUND and not (show.controls[..., 2].max(axis=1) <= ON_GROUND).any():
        return
    for start, end in pairwise(edges):
        low, high, states = _boxes(start, end, show.first, show.spans, show.controls)
        chosen = np.flatnonzero(states[:, GROUND] if state == GROUND else high[:, 0, 2] >= above - _PRECISION)
        if len(chosen) > 1 and states[:, state].any():
            yield start, end, chosen, low[chosen], high[chosen]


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
    above: float,
    first: Ints,
    spans: Floats,
    controls: Floats,
    results: Floats,
) -> None:
    """Improves on rows of distance, first, second and time: one row for each pair, or one for all."""
    work = np.empty((5, controls.shape[1], 3))
    own, other, offset, part, height = work[0], work[1], work[2], work[3], work[4]
    for index in range(len(pairs)):
        one, two, now = pairs[index, 0], pairs[index, 1], start
        best = results[min(index, len(results) - 1)]
        while now < end:
            mine, theirs = piece_at(now, one, first, spans), piece_at(now, two, first, spans)
            until = min(spans[mine, 1], spans[theirs, 1], end)
            standing = _part(mine, now, until, spans, controls, own)
            standing &= _part(theirs, now, until, spans, controls, other)
            for k in range(len(own)):
                for axis in range(3):
                    offset[k, axis] = own[k, axis] - other[k, axis]
            waiting = [(0.0, 1.0)]
            while waiting and standing == grounded:
                low, high = waiting.pop()
                start_counts = end_counts = any_counts = True
                if above > -np.inf:
                    for curve in (own, other):
                        _restrict(curve, low, high, height)
                        start_counts &= height[0, 2] >= above - _PRECISION
                        end_counts &= height[-1, 2] >= above - _PRECISION
                        any_counts &= height[:, 2].max() >= above - _PRECISION
                _restrict(offset, low, high, part)
                for k, s, counts in ((0, low, start_counts), (len(part) - 1, high, end_counts)):
                    distance = math.sqrt(part[k, 0] ** 2 + part[k, 1] ** 2 + part[k, 2] ** 2)
                    if counts and distance < best[0]:
                        best[0], best[1], best[2], best[3] = distance, one, two, now + s * (until - now)
                # No point of the curve is nearer than the nearest control point is along any one direction.
                x, y, z = part[0, 0] + part[-1, 0], part[0, 1] + part[-1, 1], part[0, 2] + part[-1, 2]
                bound = np.inf
                for k in range(len(part)):
                    bound = min(bound, x * part[k, 0] + y * part[k, 1] + z * part[k, 2])
                bound = max(bound / max(math.sqrt(x * x + y * y + z * z), 1e-300), 0.0)
                if any_counts and bound < best[0] - _PRECISION and high - low > 1e-12:
                    waiting.append((low, (low + high) / 2))
                    waiting.append(((low + high) / 2, high))
            now = until
