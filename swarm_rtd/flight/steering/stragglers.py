"""Which lost vehicles can be told to land where they are."""

import numpy as np

from swarm_rtd.arrays import Flags
from swarm_rtd.flight.steering.pilot import Pilot
from swarm_rtd.flight.swarm import Telemetry, indices
from swarm_rtd.planning.course import PARKED

_AGAIN = 1.0  # s after which the command is repeated


class Stragglers:
    """One that a person has taken over, and so is neither in Hold nor in Offboard, is left to that person."""

    def __init__(self, pilot: Pilot) -> None:
        self._pilot = pilot
        self._asked = np.full(pilot.course.vehicles, -np.inf)

    @property
    def landing(self) -> Flags:
        """Those who were told, and can be heard."""
        return np.isfinite(self._asked) & ~self._pilot.losses.silent

    def due(self, now: float, telemetry: Telemetry, airborne: Flags) -> Flags:
        """Who is to be told now: the others' course is clear of all below it, or they have landed."""
        pilot, course, due = self._pilot, self._pilot.course, np.zeros_like(airborne)
        if not pilot.lost.any() or telemetry.holding is None:
            return due
        idle = telemetry.holding | (telemetry.offboard & (course.at(now).rows == PARKED))
        ready = (
            pilot.lost
            & airborne
            & telemetry.armed
            & idle
            & ~pilot.losses.silent
            & (now - self._asked > _AGAIN)
        )
        over = pilot.deserted or (
            course.lands and now >= course.duration and not (airborne & ~pilot.lost).any()
        )
        for vehicle in indices(ready):
            avoided = vehicle in pilot.avoided and course.at(now) is course.last and bool(course.last.rate)
            due[vehicle] = (over or avoided) and self._is_free_below(vehicle, now, over=over)
        self._asked[due] = now
        return due

    def _is_free_below(self, vehicle: int, now: float, *, over: bool) -> bool:
        pilot, safety = self._pilot, self._pilot.course.safety
        own = pilot.losses.obstacle(pilot.course, vehicle, now)
        if not over and pilot.avoided[vehicle].column.distances(own.track, 1.0).max() > safety.delta:
            return False
        # Those who stand on the ground stray no further.
        room = safety.planned_separation - safety.delta * over
        others = pilot.losses.positions[~pilot.lost]
        if len(others) and own.column.distances(others, 1.0).min() < room:
            return False
        below = np.linspace(own.track[0], own.track[0] * [1, 1, 0], 2 + int(own.track[0, 2] / safety.epsilon))
        for other in indices(pilot.lost):
            if other == vehicle:
                continue
            theirs = pilot.losses.obstacle(pilot.course, other, now)
            # Of two that hover over one another, the lower lands, and is then in the other's way.
            shapes = [theirs.hovering] if theirs.wreck is None else [theirs.column, theirs.lying]
            if min(shape.distances(below, 1.0).min() for shape in shapes) < room:
                return False
        walls = pilot.course.plan.airspace.beyond(below[:1], safety.delta, safety.epsilon, below[-1:])
        return bool(walls["obstacle"].max() <= 0)
