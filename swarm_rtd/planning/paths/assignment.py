"""Least-squared-distance assignment, with the swarm swelling on the way just enough to certify.

Call a pair ordered if its offset at the start and its offset at the end make no obtuse angle. At full swell an
ordered pair never comes closer than in either formation. Swapping the goals of an unordered pair lowers the total
squared distance, so swapping those that come close must end. Hence two legal formations always join.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from swarm_rtd.arrays import Floats, Ints, compiled, frozen
from swarm_rtd.checks.bounds import ROUNDING
from swarm_rtd.planning.certificate.pairs import least_distances, pairs_closer_than, squashed
from swarm_rtd.planning.paths.path import Path

_EXACT = 600  # vehicles, up to which the assignment is optimal
_BLOCK = 160
_MAX_PASSES = 16
_WORTHWHILE = 3e-4  # the share of the cost that a pass must save for there to be another
_SWELL_STEPS = 128
_UNORDERED = -1e-10  # m²; clear of rounding errors, which could swap a right-angled pair for ever


def assignment_path(
    start: Floats,
    goals: Floats,
    separation: float,
    downwash: float = 1.0,
    progress: Callable[[str], None] = lambda _: None,
    order: Ints | None = None,
) -> Path:
    """Vehicle i leaves start[i] for one of `goals`. Both are (N, 3), about their centroids.

    `order` is an assignment to begin from, in place of that of the least squared distance.
    """
    begin, ends = squashed(start, downwash), squashed(goals, downwash)
    order = near_optimal_order(begin, ends, progress) if order is None else order.copy()
    swell, required = 0, separation - ROUNDING
    while len(close := pairs_closer_than(_swollen(begin, ends[order], swell), required)):
        progress(f"resolving {len(close):,} close passes")
        swapped = _swap_unordered(begin, ends, order, close)
        if swell == _SWELL_STEPS and not swapped:
            break  # a formation is itself too tight, which the certificate will say
        # An ordered pair's distance only grows with the swell, so the least swell can be found by bisection.
        too_little, swell = swell - 1, _SWELL_STEPS
        while swell - too_little > 1:
            trial = (too_little + swell) // 2
            failing = (
                least_distances(frozen(_swollen(begin, ends[order], trial)), close, 0.0, 1.0)[0] < required
            )
            if failing.any():
                too_little, close = trial, close[failing]
            else:
                swell = trial
    return Path("assignment", _swollen(start, goals[order], swell), swell=swell / _SWELL_STEPS)


def straight_path(start: Floats, goals: Floats) -> Path:
    """Vehicle i leaves start[i] for goals[i]."""
    return Path("straight", _swollen(start, goals, 0))


def near_optimal_order(
    start: Floats, goals: Floats, progress: Callable[[str], None] = lambda _: None
) -> Ints:
    """Vehicle i goes to goals[order[i]].

    A large swarm and its goals are halved alike until the blocks are small enough to solve. Blocks cut in other
    directions are then solved again, which mends the seams.
    """
    if len(start) <= _EXACT:
        return _optimal(start, goals)
    random, order = np.random.default_rng(0), np.empty(len(start), dtype=np.int64)
    blocks, cost = _blocks(start, goals), np.inf
    for number in range(1, _MAX_PASSES + 1):
        progress(f"assigning, pass {number}")
        for own, theirs in blocks:
            order[own] = theirs[_optimal(start[own], goals[theirs])]
        before, cost = cost, ((start - goals[order]) ** 2).sum()
        if number > 2 and cost >= before * (1 - _WORTHWHILE):
            break
        middles = Rotation.from_quat(random.normal(size=4)).apply(start + goals[order])
        blocks = ((own, order[own]) for own, _ in _blocks(middles, middles))
    return order


def _blocks(start: Floats, goals: Floats) -> Iterator[tuple[Ints, Ints]]:
    waiting = [(np.arange(len(start)), np.arange(len(start)))]
    while waiting:
        own, theirs = waiting.pop()
        if len(own) <= _BLOCK:
            yield own, theirs
            continue
        here, there = start[own], goals[theirs]
        # The cost of a wrong cut grows with both spreads; the sum keeps a direction that only one of them has.
        spreads = here.std(axis=0), there.std(axis=0)
        axis = int((spreads[0] * spreads[1] + 1e-9 * (spreads[0] + spreads[1])).argmax())
        half = len(own) // 2
        own, theirs = own[here[:, axis].argpartition(half)], theirs[there[:, axis].argpartition(half)]
        waiting += [(own[:half], theirs[:half]), (own[half:], theirs[half:])]


def _optimal(start: Floats, goals: Floats) -> Ints:
    """The optimum does not change if either set is moved or scaled, and the solver is far quicker on sets alike."""
    here, there = (points - points.mean(axis=0) for points in (start, goals))
    here, there = (points / max(float(np.linalg.norm(points)), 1e-300) for points in (here, there))
    return linear_sum_assignment(cdist(here, there, "sqeuclidean"))[1]


def _swollen(start: Floats, end: Floats, steps: int) -> Floats:
    bulge = steps / _SWELL_STEPS * (start + end)
    return np.stack([start, end - start + bulge, -bulge])


@compiled
def _swap_unordered(start: Floats, goals: Floats, order: Ints, pairs: Ints) -> bool:
    """Change `order` until all of `pairs` are ordered. Returns whether any was not."""
    swapped, again = False, True
    while again:
        again = False
        for index in range(len(pairs)):
            first, second = pairs[index, 0], pairs[index, 1]
            agreement = 0.0
            for axis in range(3):
                agreement += (start[first, axis] - start[second, axis]) * (
                    goals[order[first], axis] - goals[order[second], axis]
                )
            if agreement < _UNORDERED:
                order[first], order[second] = order[second], order[first]
                swapped = again = True
    return swapped
