"""What a search for paths is asked, and how it gives up."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from swarm_rtd.arrays import Floats, Ints
from swarm_rtd.mission import Airspace, Safety
from swarm_rtd.planning.paths.spline import Spline
from swarm_rtd.planning.splines import pinned
from swarm_rtd.planning.timing.cruise import Limits


class NoPathError(Exception):
    """None was found. Its message names the vehicles and the place."""


class CutOffError(NoPathError):
    """There is provably none for this pairing. `rooms`, (2, N), says in which space each start and goal is."""

    def __init__(self, where: str, rooms: Ints) -> None:
        super().__init__(where)
        self.rooms = rooms


class OutOfTimeError(NoPathError):
    """The search was stopped by its limit."""


@dataclass(frozen=True, eq=False)
class Move:
    """Vehicle k goes from start[k] to goals[k], in the world frame, from rest to rest."""

    start: Floats  # (N, 3) m
    goals: Floats
    centres: Floats  # (2, 3) m: the swarm's, from which a path's offsets count
    airspace: Airspace | None  # None is open space without even a floor
    safety: Safety
    limits: Limits

    @property
    def box(self) -> Floats:
        """Shape (2, 3): the least and the greatest position that the walls allow, or that the ends have."""
        walls = self.airspace.inset(self.safety.delta) if self.airspace else np.tile([-np.inf, np.inf], 3)
        ends = np.vstack([self.start, self.goals])
        return np.array(
            [np.minimum(walls[[2, 4, 0]], ends.min(axis=0)), np.maximum(walls[[3, 5, 1]], ends.max(axis=0))]
        )

    @property
    def steepness(self) -> float:
        """How many metres of level flight take as long as one of height."""
        limits = self.limits
        vertical = limits.descent if self.centres[1, 2] < self.centres[0, 2] else limits.climb
        known = np.isfinite([limits.speed, vertical]).all()
        return float(
            np.clip(
                limits.speed / vertical if known else (limits.acceleration / limits.lift) ** 0.5, 0.25, 8.0
            )
        )

    def room(self, points: Floats, ends: Floats | None = None) -> Floats:
        """How much nearer each point could be to the fence and the obstacles."""
        if not self.airspace:
            return np.full(points.shape[:-1], np.inf)
        beyond = self.airspace.beyond(points, self.safety.delta, self.safety.epsilon, ends)
        return -np.maximum(beyond["fence"], beyond["obstacle"])

    def ends(self, vehicle: int) -> str:
        return f"between {place(self.start[vehicle])} and {place(self.goals[vehicle])}"

    def spline(self, method: str, points: Floats) -> Spline:
        """Through the first and last of `points`, (K, N, 3), and near the others."""
        return Spline(
            method, pinned(points - np.linspace(self.centres[0], self.centres[1], len(points))[:, None])
        )


class Effort:
    """Tells what a search is doing, and ends it at its limit. That can refuse a plan, but never change one."""

    def __init__(self, seconds: float, progress: Callable[[str], None]) -> None:
        self.seconds, self.progress, self._began = seconds, progress, time.thread_time()
        self.trouble = "it had not begun"

    def check(self) -> None:
        if time.thread_time() - self._began > self.seconds:
            raise OutOfTimeError(self.trouble)


def place(point: Floats) -> str:
    return str((np.round(point, 2) + 0.0).tolist())
