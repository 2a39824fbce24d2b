"""Paths to goals that are given, around whatever is in the way. Ever better first guesses are optimised."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from swarm_rtd.arrays import Floats
from swarm_rtd.planning.paths.lattice import TICKS, Lattice, Route
from swarm_rtd.planning.paths.move import CutOffError, Effort, Move, NoPathError
from swarm_rtd.planning.paths.optimiser import Optimiser, bows
from swarm_rtd.planning.paths.spline import Spline
from swarm_rtd.planning.paths.turns import in_turns

_MOST_NODES = 600_000
_MOST_WORK = 60_000_000  # nodes times the vehicles that are routed
_MOST_IN_TURNS = 100  # vehicles
_BERTHS = (
    1.25,
    1.6,
    1.02,
)  # times the separation. What just fits on the lattice may not fit between its nodes
_SHRUNK = (0.7, 0.4, 0.15)  # times the separation, for paths that are to be enlarged
_MOST_POINTS = 400  # of each path


def searched_paths(move: Move, effort: Effort) -> Iterator[Spline]:
    """Each keeps the separation. The caller certifies the walls, and asks for another if they do not hold."""
    blocked = np.flatnonzero(move.room(move.start, move.goals) < 0)
    if not len(blocked):
        yield from straightened(move, effort).rounds(9)
        trouble = effort.trouble
        for share in _SHRUNK:
            smaller = {key: share * getattr(move.safety, key) for key in ("delta", "epsilon")}
            optimiser = straightened(replace(move, safety=move.safety.model_copy(update=smaller)), effort)
            solved = next(optimiser.rounds(8), None)
            if (solved or share == _SHRUNK[-1]) and (spread := _spread_out(move, optimiser.points)):
                yield spread
                break
        effort.trouble = trouble
    lattice, routes = _alone(move, blocked if len(blocked) else np.arange(len(move.start)), effort)
    if len(blocked):
        yield from Optimiser(move, _at_own_speeds(move, lattice, routes), effort, weight=30.0).rounds(7)
    if len(move.start) <= _MOST_IN_TURNS:
        left = [lattice.ticks_to_goal(vehicle, everywhere=True) for vehicle in range(len(move.start))]
        for turns in (one for berth in _BERTHS for one in in_turns(move, lattice, left, berth, effort)[:2]):
            end = max(int(route.ticks[-1]) for route in turns)
            count = _points(move, 1.6 * end / TICKS * lattice.cell[0])
            points = np.stack(
                [lattice.sampled(vehicle, route, end, count) for vehicle, route in enumerate(turns)], axis=1
            )
            yield from _tightened(move, points, effort, 3)


def straightened(move: Move, effort: Effort) -> Optimiser:
    """From nearly straight lines."""
    unit, apart = move.safety.planned_separation, move.goals - move.start
    longest = np.linalg.norm(apart - apart.mean(axis=0), axis=1).max() / unit
    count = int(np.clip(8 + longest / 2, 12, 40 if len(apart) <= 200 else 24))
    points = np.linspace(move.start, move.goals, count) + bows(
        np.random.default_rng(0), count, len(apart), 0.1 * unit
    )
    return Optimiser(move, points, effort)


def _tightened(move: Move, points: Floats, effort: Effort, again: int) -> Iterator[Spline]:
    """From a guess that is all but clear, and must stay so. A result is the guess for a quicker one."""
    for spline in (optimiser := Optimiser(move, points, effort, weight=5000.0)).rounds(4):
        if again:
            yield from _tightened(move, optimiser.points, effort, again - 1)
        again = 0
        yield spline


def _spread_out(move: Move, points: Floats) -> Spline | None:
    """The way that open space always has: spread out, fly these paths enlarged until they keep apart, close up."""
    size = 1e-3 * move.safety.planned_separation
    points = np.clip(points + bows(np.random.default_rng(1), len(points), points.shape[1], size), *move.box)
    offsets = points - np.linspace(move.centres[0], move.centres[1], len(points))[:, None]
    resting = np.pad(offsets, ((4, 4), (0, 0), (0, 0)), "edge")
    closest = Spline("", resting).clearance(move.safety.downwash)
    if not (closest and closest.distance):
        return None
    factor = max(1.0, 1.001 * move.safety.planned_separation / closest.distance)
    # It is enlarged about its lowest point, so that it sinks no lower.
    lowest = np.array([0, 0, offsets[..., 2].min()])
    ends = (np.repeat(offsets[None, end], 5, axis=0) for end in (0, -1))
    spline = Spline(
        "spread out", np.concatenate([next(ends), lowest + factor * (resting - lowest), next(ends)])
    )
    return spline if spline.keeps(move.safety) else None


def _alone(move: Move, vehicles: np.ndarray, effort: Effort) -> tuple[Lattice, dict[int, Route]]:
    """The shortest route of each of these vehicles, on the first lattice that has them all."""
    most, stuck = min(_MOST_NODES, max(20_000, _MOST_WORK // len(vehicles))), int(vehicles[0])
    for nodes, fineness, everything in ((most, 3.0, False), (most, 3.0, True), (4 * _MOST_NODES, 8.0, True)):
        lattice, routes = Lattice(move, nodes, fineness=fineness, everything=everything), dict[int, Route]()
        if everything and ((rooms := lattice.rooms())[0] != rooms[1]).any():
            vehicle = int((rooms[0] != rooms[1]).argmax())
            raise CutOffError(f"vehicle {vehicle + 1} is cut off {move.ends(vehicle)}", rooms)
        for vehicle in dict.fromkeys([stuck, *vehicles.tolist()]) if lattice.usable else ():
            effort.trouble = f"vehicle {vehicle + 1} has no way yet {move.ends(vehicle)}"
            effort.check()
            if len(routes) % 50 == 0:
                effort.progress(f"routing, {len(routes):,} of {len(vehicles):,} vehicles done")
            if not (route := lattice.route(vehicle, lattice.ticks_to_goal(vehicle, everywhere=False))):
                stuck = vehicle
                break
            routes[vehicle] = route
        if len(routes) == len(vehicles):
            return lattice, routes
    raise NoPathError(
        f"vehicle {stuck + 1} would need a gap with hardly any room to spare {move.ends(stuck)}"
    )


def _at_own_speeds(move: Move, lattice: Lattice, routes: dict[int, Route]) -> Floats:
    """All arrive together. Those without a route fly straight."""
    longest = max(int(route.ticks[-1]) for route in routes.values()) / TICKS * lattice.cell[0]
    count = _points(move, max(longest, np.linalg.norm(move.goals - move.start, axis=1).max()))
    points = np.linspace(move.start, move.goals, count)
    for vehicle, route in routes.items():
        points[:, vehicle] = lattice.sampled(vehicle, route, route.ticks[-1], count)
    return points + bows(
        np.random.default_rng(0), count, len(move.start), 0.03 * move.safety.planned_separation
    )


def _points(move: Move, length: float) -> int:
    """Enough for a path to bend round a corner."""
    most = min(_MOST_POINTS, max(32, 40_000 // len(move.start)))
    return min(max(math.ceil(length / move.safety.planned_separation), 14), most)
