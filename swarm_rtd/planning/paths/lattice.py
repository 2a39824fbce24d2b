"""The free airspace as a lattice, and the shortest way through it for each vehicle alone."""

import heapq
import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import label
from scipy.spatial import cKDTree

from swarm_rtd.arrays import Floats, Ints, native
from swarm_rtd.mission.solids import corners
from swarm_rtd.planning.paths.move import Move

UNREACHED = 2**30
TICKS = 2  # that a step along x or y takes


@dataclass(frozen=True, eq=False)
class Route:
    """Where one vehicle is, at which ticks. Between them it moves straight."""

    ticks: Ints
    nodes: Ints


class Lattice:
    """Nodes are numbered flat. Those on the outside are never free, so that no step wraps round."""

    def __init__(
        self, move: Move, most_nodes: int, *, fineness: float = 3.0, everything: bool = False
    ) -> None:
        """It covers the move and some way around it, or else `everything` that could be of use."""
        self._move, unit, ends = move, move.safety.planned_separation, np.vstack([move.start, move.goals])
        if everything and move.airspace:
            # A way that leaves the box around all solids can be pressed back onto it.
            fence = np.where(
                np.isfinite(move.box) & bool(len(move.airspace.sides)) & [True, True, False],
                move.box,
                ends[0],
            )
            ends = np.vstack([ends, fence, *corners(move.airspace.solids)])
        border = 2 * unit + (0 if everything else 2 * unit + 0.35 * np.ptp(ends, axis=0).max())
        low, high = (
            np.maximum(ends.min(axis=0) - border, move.box[0]),
            np.minimum(ends.max(axis=0) + border, move.box[1]),
        )
        self.cell = unit / fineness * np.array([1, 1, min(move.safety.downwash, 2.0)])
        while np.prod((high - low) / self.cell + 3) > most_nodes:
            self.cell *= 1.1
        first = np.ceil((low - move.start[0]) / self.cell - 1e-6) - 1
        self._origin = move.start[0] + first * self.cell
        self.shape = tuple((np.floor((high - self._origin) / self.cell + 1e-6) + 2).astype(int).tolist())
        self._all_room = move.room(self.points(np.arange(math.prod(self.shape)))).reshape(self.shape)
        self.room = np.pad(self._all_room[1:-1, 1:-1, 1:-1], 1, constant_values=-1.0).ravel()
        steps = np.indices((3, 3, 3)).reshape(3, -1).T - 1
        steps = steps[steps.any(axis=1) & ((steps[:, 2] == 0) | (self.shape[2] > 3))]
        slow = np.linalg.norm(steps * self.cell * [1, 1, move.steepness], axis=1)
        self.steps = steps @ [self.shape[1] * self.shape[2], self.shape[2], 1]
        self.costs = np.maximum(np.round(TICKS * slow / self.cell[0]), 1).astype(np.int64)
        # With this much room at its two ends together, a step cannot pass through an obstacle.
        self.needs = np.linalg.norm(steps * self.cell, axis=1) - 0.8 * unit
        free = np.flatnonzero(self.room >= 0)
        self.usable = bool(len(free))
        if self.usable:
            tree = cKDTree(self.points(free))
            self.starts, self.goals = (free[tree.query(points)[1]] for points in (move.start, move.goals))

    def points(self, nodes: Ints) -> Floats:
        return self._origin + np.column_stack(np.unravel_index(nodes, self.shape)) * self.cell

    def rooms(self) -> Ints:
        """Shape (2, N): a number for each start and goal. If it covers everything, no way joins two that differ.

        A node's cell holds no legal point if the node lacks more room than the cell is wide, since room changes
        no faster than position. A way could only lead through cells that touch.
        """
        labels = label(self._all_room >= -np.linalg.norm(self.cell) / 2, np.ones((3, 3, 3)))[0]
        start, goal = (
            labels[tuple(np.round((points - self._origin) / self.cell).astype(int).T)]
            for points in (self._move.start, self._move.goals)
        )
        return np.array([start, goal]) * (start.all() and goal.all())

    def ticks_to_goal(self, vehicle: int, *, everywhere: bool) -> Ints:
        """From every node, or only from those as near as the vehicle's start."""
        until = -1 if everywhere else int(self.starts[vehicle])
        return _spread(self.room, self.steps, self.costs, self.needs, int(self.goals[vehicle]), until)

    def route(self, vehicle: int, left: Ints) -> Route | None:
        """Downhill in `left`, which is its `ticks_to_goal`."""
        nodes = [int(self.starts[vehicle])]
        if left[nodes[0]] == UNREACHED:
            return None
        line = self.points(np.array([nodes[0], self.goals[vehicle]]))
        while left[here := nodes[-1]]:
            near = here + self.steps
            ways = near[
                (left[near] + self.costs == left[here]) & (self.room[near] + self.room[here] >= self.needs)
            ]
            astray = (
                np.linalg.norm(np.cross(self.points(ways) - line[0], line[1] - line[0]), axis=1)
                if len(ways) > 1
                else np.zeros(1)
            )
            nodes.append(int(ways[astray.argmin()]))
        return Route(left[nodes[0]] - left[nodes], np.array(nodes))

    def sampled(self, vehicle: int, route: Route, end: float, count: int) -> Floats:
        """At `count` even times up to tick `end`, from the vehicle's own start to its own goal."""
        points, times = self.points(route.nodes), np.linspace(0, end, count)
        points[route.nodes == route.nodes[0]], points[-1] = (
            self._move.start[vehicle],
            self._move.goals[vehicle],
        )
        out = np.column_stack([np.interp(times, route.ticks, axis) for axis in points.T])
        out[0], out[-1] = self._move.start[vehicle], self._move.goals[vehicle]
        return out


@native
def _spread(room: Floats, steps: Ints, costs: Ints, needs: Floats, goal: int, until: int) -> Ints:
    """Dijkstra's search. The heap holds ticks and node in one number."""
    ticks, heap = np.full(len(room), UNREACHED), [goal]
    ticks[goal] = 0
    while heap:
        entry = heapq.heappop(heap)
        here, node = entry >> 32, entry & 0xFFFFFFFF
        if node == until:
            break
        for n in range(len(steps) if here == ticks[node] else 0):
            other = node + steps[n]
            if here + costs[n] < ticks[other] and room[other] >= 0 and room[node] + room[other] >= needs[n]:
                ticks[other] = here + costs[n]
                heapq.heappush(heap, ticks[other] << 32 | other)
    return ticks
