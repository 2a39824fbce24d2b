"""Who has dropped out, and where each of them can get to."""

import math
from dataclasses import dataclass

import numpy as np

from swarm_rtd.arrays import Flags, Floats
from swarm_rtd.flight.steering.lost import Obstacle
from swarm_rtd.mission import Hazard
from swarm_rtd.planning import Course, Plan
from swarm_rtd.planning.survival.dropping_out import (
    CUT,
    DRAGGED,
    FALL,
    HOLD,
    SPREAD,
    constants,
    drifted,
    lead,
)

# What each sign may mean. Silence does not tell a cut link from a loss of power.
_MEANINGS = {
    Hazard.STALE: (CUT, FALL, DRAGGED),
    Hazard.REBOOTED: (CUT, FALL, DRAGGED),
    Hazard.DISARMED: (FALL, DRAGGED),
    Hazard.LEFT_OFFBOARD: (HOLD,),
}
LAGGING = (HOLD, CUT)  # what it may mean that a vehicle brakes by itself
_LATE = 0.1  # s for which a vehicle may have been in Hold when it says so, or flown on when it was last heard
_SETTLING = 1.5  # s of its present velocity that a vehicle which is all but at rest may still cover
_FOREVER = np.array([60.0])  # s


@dataclass(frozen=True, eq=False)
class Threat:
    """A vehicle as it was last seen, and the kinds of motion in dropping_out.py that it may have begun."""

    vehicle: int
    time: float  # s
    state: Floats  # (3, 3): position, velocity, and the acceleration that it was told
    kinds: tuple[int, ...]
    known: Floats

    def paths(self, times: Floats, *, falling: bool) -> Floats:
        """Shape (K, Q, 3): its falls, or else its ways of braking from the shortest to the longest."""
        (position, velocity, told), elapsed, found = self.state, times - self.time, []
        for kind in self.kinds:
            if kind in (FALL, DRAGGED) and falling:
                moved = drifted(kind, velocity, told, elapsed, self.known)
                found.append(_to_the_ground(position, moved))
            elif kind in (HOLD, CUT) and not falling:
                moved, late = drifted(kind, velocity, told, elapsed, self.known), _LATE * (kind == HOLD)
                earlier = drifted(kind, velocity, told, elapsed + late, self.known) - late * velocity
                found += [
                    position + (1 - SPREAD) * earlier,
                    position + moved,
                    position + (1 + SPREAD) * moved,
                ]
        return np.stack(found, axis=1) if found else np.empty((len(times), 0, 3))

    @property
    def fall_time(self) -> float:
        """Seconds until it would hit the ground in a vacuum."""
        height, climb, gravity = max(self.state[0, 2], 0.0), self.state[1, 2], self.known[4]
        return float(climb + math.sqrt(climb**2 + 2 * gravity * height)) / gravity

    @property
    def wreck(self) -> Floats:
        """The furthest that a fall can take it, though it may have sped up since it was last seen."""
        position, velocity, told = self.state
        fastest = max(velocity, velocity + _LATE * told, key=lambda one: math.hypot(*one[:2]))
        return position + (_LATE + (1 + SPREAD) * self.fall_time) * fastest

    @property
    def leads(self) -> list[float]:
        """For each way of braking, the seconds of its present velocity that it covers."""
        speed = math.hypot(*self.state[1, :2])
        return [lead(kind, speed, self.known) for kind in self.kinds if kind in (HOLD, CUT)]

    @property
    def still(self) -> float:
        """The flight time by which it has braked, or fallen."""
        falls = self.fall_time * (1 + self.known[3]) * (FALL in self.kinds)
        return self.time + max([falls, *(2 * seconds for seconds in self.leads)])


def _to_the_ground(position: Floats, moved: Floats) -> Floats:
    path = position + moved
    if (below := path[:, 2] < 0).any() and (first := int(below.argmax())):
        share = path[first - 1, 2] / (path[first - 1, 2] - path[first, 2])
        path[first:] = path[first - 1] + share * (path[first] - path[first - 1])
    elif below.any():
        path[:] = path[0] * [1, 1, 0]
    return path


def unheard_since(plan: Plan, position: Floats, velocity: Floats) -> Obstacle:
    """A vehicle that has been silent ever since it was seen so."""
    state, known = np.array([position, velocity, 0 * velocity]), constants(plan.vehicle, plan.emergency)
    threat = Threat(0, 0.0, state, (HOLD, CUT, FALL), known)
    return Obstacle(0, threat.paths(_FOREVER, falling=False)[0], threat.wreck)


class Losses:
    def __init__(self, plan: Plan) -> None:
        self.positions, self._velocities = np.zeros((2, plan.vehicles, 3))
        self._times = np.zeros(plan.vehicles)
        self.silent: Flags = np.zeros(plan.vehicles, dtype=bool)
        self._kinds: dict[int, tuple[int, ...]] = {}  # of each vehicle that shows a sign
        self._known = constants(plan.vehicle, plan.emergency)

    def see(self, times: Floats, positions: Floats, velocities: Floats) -> None:
        """When, where and how fast each vehicle was last seen."""
        self._times, self.positions, self._velocities = times, positions, velocities

    def read_signs(self, present: dict[Hazard, Flags]) -> None:
        self.silent = (
            np.zeros_like(self.silent)
            | present.get(Hazard.STALE, False)
            | present.get(Hazard.REBOOTED, False)
        )
        self._kinds = {}
        for hazard, kinds in _MEANINGS.items():
            for vehicle in np.flatnonzero(present.get(hazard, False)).tolist():
                self._kinds[vehicle] = tuple(dict.fromkeys((*self._kinds.get(vehicle, ()), *kinds)))

    def threat(self, course: Course, vehicle: int, also: tuple[int, ...] = ()) -> Threat:
        """`also` is what it may have begun, besides what its signs say."""
        time, kinds = float(self._times[vehicle]), (*self._kinds.get(vehicle, ()), *also) or (HOLD,)
        told = course.sample_each(np.array([time]), np.array([vehicle])).acceleration[0]
        state = np.array([self.positions[vehicle], self._velocities[vehicle], told])
        return Threat(vehicle, time, state, tuple(dict.fromkeys(kinds)), self._known)

    def suspect(self, course: Course, vehicle: int) -> Threat:
        """As if it had fallen silent."""
        return self.threat(course, vehicle, _MEANINGS[Hazard.STALE])

    def obstacle(self, course: Course, vehicle: int, now: float) -> Obstacle:
        """Once it is `still`. A silent one may also be listening yet, and so be wherever it was told to go."""
        threat = self.threat(course, vehicle)
        position, velocity = threat.state[:2]
        wreck = threat.wreck if FALL in threat.kinds else None
        if not self.silent[vehicle]:
            return Obstacle(vehicle, np.array([position, position + _SETTLING * velocity * [1, 1, 0]]), wreck)
        times = np.append(np.arange(threat.time + max(threat.leads), now, 0.25), now)
        told = course.sample_each(times, np.full(len(times), vehicle)).position
        return Obstacle(
            vehicle, np.vstack([threat.paths(threat.time + _FOREVER, falling=False)[0], told]), wreck
        )
