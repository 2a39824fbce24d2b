"""Ways through a lattice on which vehicles take turns: each is routed around those before it, and waits where it must.

The search is over the intervals in which a node is free (Phillips and Likhachev's SIPP). Several orders are tried.
"""

import heapq

import numpy as np

from swarm_rtd.arrays import Floats, Ints, native
from swarm_rtd.planning.certificate.pairs import closest_points, squashed
from swarm_rtd.planning.paths.lattice import TICKS, UNREACHED, Lattice, Route
from swarm_rtd.planning.paths.move import Effort, Move

_SEARCHES = 160  # of single vehicles, over all orders
_FOREVER = 2**24  # ticks


def in_turns(
    move: Move, lattice: Lattice, left: list[Ints], berth: float, effort: Effort
) -> list[list[Route]]:
    """Each order's routes by vehicle, the quickest first. `left` holds each vehicle's ticks to its goal.

    Vehicles keep `berth` times the separation, or as much as their formations allow.
    """
    count, random, found = len(left), np.random.default_rng(0), []
    ends = (
        closest_points(squashed(lattice.points(nodes), move.safety.downwash))
        for nodes in (lattice.starts, lattice.goals)
    )
    radius = min(
        [
            max(berth * move.safety.planned_separation, 1.5 * lattice.cell[0]),
            *(0.99 * one.distance for one in ends if one),
        ]
    )
    reach = np.ceil(radius / squashed(lattice.cell, move.safety.downwash)).astype(int)
    offsets = np.indices(tuple(2 * reach + 1)).reshape(3, -1).T - reach
    ball = offsets[np.linalg.norm(squashed(offsets * lattice.cell, move.safety.downwash), axis=1) < radius]
    order = sorted(range(count), key=lambda vehicle: -left[vehicle][lattice.starts[vehicle]])
    for attempt in range(1, max(3, _SEARCHES // count) + 1):
        effort.progress(f"taking turns, order {attempt}")
        routes: dict[int, Route] = {}
        taken = np.empty((0, 3), dtype=np.int64)
        for rank, vehicle in enumerate(order):
            effort.check()
            # Those that come later must have time to get out of the way.
            later = lattice.starts[order[rank + 1 :]]
            waiting = _around(lattice, ball, later, 0 * later, 0 * later + 2 * TICKS * int(reach[0]))
            if not (route := _route(lattice, vehicle, left[vehicle], _merged(np.vstack([taken, waiting])))):
                effort.trouble = f"vehicle {vehicle + 1} cannot get past the others {move.ends(vehicle)}"
                order.insert(0, order.pop(rank))
                break
            routes[vehicle], middles = route, (route.ticks[:-1] + route.ticks[1:]) // 2
            visits = _around(
                lattice, ball, route.nodes, np.append(0, middles - 1), np.append(middles + 1, _FOREVER)
            )
            taken = _merged(np.vstack([taken, visits]))
        else:
            found.append([routes[vehicle] for vehicle in range(count)])
            last = max(routes, key=lambda vehicle: routes[vehicle].ticks[-1])
            order = (
                [last, *(one for one in order if one != last)]
                if attempt % 3
                else random.permutation(count).tolist()
            )
    return sorted(found, key=lambda routes: max(route.ticks[-1] for route in routes))


def _around(lattice: Lattice, ball: Ints, nodes: Ints, since: Ints, until: Ints) -> Ints:
    """Rows of node, first tick and last tick, for the ball around each of `nodes`."""
    places = np.column_stack(np.unravel_index(nodes, lattice.shape))[:, None] + ball
    visit, near = np.nonzero(((places >= 0) & (places < lattice.shape)).all(axis=2))
    return np.column_stack(
        [np.ravel_multi_index(tuple(places[visit, near].T), lattice.shape), since[visit], until[visit]]
    )


def _merged(rows: Ints) -> Ints:
    """In order, with those that overlap joined."""
    if not len(rows):
        return rows
    rows = rows[np.argsort(rows[:, 0] * 4 * _FOREVER + rows[:, 1], kind="stable")]
    starts, ends = (rows[:, 0] * 4 * _FOREVER + rows[:, column] for column in (1, 2))
    firsts = np.flatnonzero(np.append(True, starts[1:] > np.maximum.accumulate(ends)[:-1] + 1))
    return np.column_stack([rows[firsts, :2], np.maximum.reduceat(rows[:, 2], firsts)])


def _route(lattice: Lattice, vehicle: int, left: Ints, taken: Ints) -> Route | None:
    first = np.cumsum(np.bincount(taken[:, 0] + 1, minlength=len(left) + 1))
    arrivals, before, nodes = np.full((3, len(left) + len(taken)), UNREACHED)
    ends = int(lattice.starts[vehicle]), int(lattice.goals[vehicle])
    state = _search(
        lattice.room,
        lattice.steps,
        lattice.costs,
        lattice.needs,
        left,
        first,
        taken,
        ends,
        arrivals,
        before,
        nodes,
    )
    if state < 0:
        return None
    stops = [(arrivals[state], nodes[state])]
    while (earlier := before[state]) != UNREACHED:
        leaving = arrivals[state] - lattice.costs[lattice.steps == nodes[state] - nodes[earlier]][0]
        stops += [(tick, nodes[earlier]) for tick in dict.fromkeys((leaving, arrivals[earlier]))]
        state = earlier
    return Route(*np.array(stops[::-1]).T)


@native
def _search(
    room: Floats,
    steps: Ints,
    costs: Ints,
    needs: Floats,
    left: Ints,
    first: Ints,
    taken: Ints,
    ends: tuple[int, int],
    arrivals: Ints,
    before: Ints,
    nodes: Ints,
) -> int:
    """A*. A state is a node and the gap before one of its rows of `taken`, or after the last.

    Returns the goal's state, or -1.
    """
    start, goal = ends
    state = start + first[start]
    arrivals[state], nodes[state], heap = 0, start, [left[start] << 32 | state]
    while heap:
        entry = heapq.heappop(heap)
        state = entry & 0xFFFFFFFF
        node, now = nodes[state], arrivals[state]
        if entry >> 32 != now + left[node]:
            continue
        until = _FOREVER if state - node == first[node + 1] else taken[state - node, 1]
        if node == goal and until == _FOREVER:
            return state
        for n in range(len(steps)):
            other = node + steps[n]
            if left[other] == UNREACHED or room[node] + room[other] < needs[n]:
                continue
            for row in range(first[other], first[other + 1] + 1):
                arrival = max(now + costs[n], taken[row - 1, 2] + 1 if row > first[other] else 0)
                closes = _FOREVER if row == first[other + 1] else taken[row, 1]
                if arrival - costs[n] < until and arrival < closes and arrival < arrivals[other + row]:
                    arrivals[other + row], before[other + row], nodes[other + row] = arrival, state, other
                    heapq.heappush(heap, (arrival + left[other]) << 32 | other + row)
    return -1
