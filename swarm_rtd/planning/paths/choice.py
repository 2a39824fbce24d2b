"""Which path a transition takes, and why."""

import math
from collections.abc import Callable

from swarm_rtd.arrays import Floats
from swarm_rtd.mission import Safety
from swarm_rtd.planning.paths.assignment import assignment_path
from swarm_rtd.planning.paths.path import Path
from swarm_rtd.planning.paths.rtd import rtd_path

_MAX_AUTOMATIC_RTD = 500  # vehicles; beyond this RTD's frames need formations kilometres wide


def choose_path(
    method: str,
    start: Floats,
    goals: Floats,
    safety: Safety,
    spare: float,
    least_duration: Callable[[Path], float | None],
    progress: Callable[[str], None],
) -> tuple[Path, str]:
    """The path is uncertified only if `method` allows no other. `spare` is extra separation to swell for."""
    if method == "rtd":
        return rtd_path(start, goals), "the mission asks for it"
    assigned = assignment_path(start, goals, safety.planned_separation + spare, safety.downwash, progress)
    if method == "assignment":
        return assigned, "the mission asks for it"
    if len(start) > _MAX_AUTOMATIC_RTD:
        return assigned, f"rtd is not tried above {_MAX_AUTOMATIC_RTD} vehicles"
    turning = rtd_path(start, goals)
    if (closest := turning.clearance(safety.downwash)) and not turning.keeps(safety):
        return assigned, f"rtd would bring two vehicles within {closest.distance:.3f} m"
    durations = {path: least_duration(path) or math.inf for path in (assigned, turning)}
    best, other = sorted(durations, key=durations.__getitem__)
    if math.isinf(durations[other]):
        return best, f"{other.method} cannot keep the limits"
    return best, f"it needs {durations[best]:g} s, and {other.method} {durations[other]:g} s"
