"""How close vehicles came, between frames too."""

from dataclasses import dataclass

import numpy as np

from swarm_rtd.arrays import Flags, Floats, Ints, compiled
from swarm_rtd.flight.alignment import Frames
from swarm_rtd.flight.neighbours import Neighbours


@dataclass(frozen=True, eq=False)
class Readings:
    """Values of one quantity, each with whose it is and when."""

    values: Floats  # (M,)
    vehicles: Ints  # (M, 1), or (M, 2) for pairs
    times: Floats  # (M,) s


def closest_passes(frames: Frames, within: float, *, in_air: bool) -> Readings:
    """The least distance in each interval between frames: for every pair that comes `within`, and for the
    closest pair however far apart it stays. A pair is in the air unless both stand on the ground.
    """
    known = ~np.isnan(frames.positions[..., 0])
    seen = known[:-1] & known[1:]
    flying = frames.airborne[:-1] | frames.airborne[1:]
    eligible = seen & (flying if in_air else ~flying)
    chosen = np.flatnonzero((seen if in_air else eligible).any(axis=0))
    if len(chosen) < 2 or not eligible.any():
        return Readings(np.empty(0), np.empty((0, 2), dtype=np.int64), np.empty(0))

    # Motion that all share changes no distance, and would only widen the search.
    positions = frames.positions[:, chosen]
    throughout = known[:, chosen].all(axis=0)
    if throughout.any():
        positions = positions - positions[:, throughout].mean(axis=1, keepdims=True)
    middles = (np.fmin.reduce(positions) + np.fmax.reduce(positions)) / 2
    reach = np.fmax.reduce(np.linalg.norm(positions - middles, axis=2))
    index = Neighbours(middles)
    distances, others = index.nearest()
    # A vehicle and its nearest neighbour bound the least distance, if they ever count as a pair.
    mine, theirs = eligible[:, chosen], (seen if in_air else eligible)[:, chosen[others]]
    bounds = (distances + reach + reach[others])[(mine & theirs).any(axis=0)]
    bound = bounds.min() if len(bounds) else np.ptp(middles, axis=0).sum()
    pairs = chosen[index.pairs(max(within, bound), reach)]
    values, rows, times = _passes(frames.times, frames.positions, flying, pairs, within, in_air)
    kept = (values < within) | (values == values.min(initial=np.inf))
    return Readings(values[kept], pairs[rows[kept]], times[kept])


@compiled
def _passes(
    times: Floats, positions: Floats, flying: Flags, pairs: Ints, within: float, in_air: bool
) -> tuple[Floats, Ints, Floats]:
    """Keeps each pass that is closer than `within`, or than all before it."""
    values, rows, instants = [0.0], [0], [0.0]
    best = np.inf
    for row in range(len(pairs)):
        first, second = pairs[row, 0], pairs[row, 1]
        for k in range(len(times) - 1):
            if (flying[k, first] or flying[k, second]) != in_air:
                continue
            start = along = moved = 0.0
            for axis in range(3):
                offset = positions[k, first, axis] - positions[k, second, axis]
                change = positions[k + 1, first, axis] - positions[k + 1, second, axis] - offset
                start, along, moved = start + offset**2, along + offset * change, moved + change**2
            if np.isnan(moved):
                continue
            s = min(max(-along / moved, 0.0), 1.0) if moved > 0 else 0.0
            distance = np.sqrt(max(start + s * (2 * along + s * moved), 0.0))
            if distance < max(within, best):
                best = min(best, distance)
                values.append(distance)
                rows.append(row)
                instants.append(times[k] + s * (times[k + 1] - times[k]))
    return np.array(values)[1:], np.array(rows)[1:], np.array(instants)[1:]
