"""Which path a transition takes, and why."""

import math
from dataclasses import dataclass, replace

import numpy as np

from swarm_rtd.arrays import Floats
from swarm_rtd.checks.bounds import ROUNDING
from swarm_rtd.mission.own_parts import OwnParts
from swarm_rtd.planning.certificate.pairs import squashed
from swarm_rtd.planning.legs import Leg
from swarm_rtd.planning.paths.assignment import assignment_path, near_optimal_order, straight_path
from swarm_rtd.planning.paths.move import CutOffError, Effort, Move, NoPathError
from swarm_rtd.planning.paths.own import own_path
from swarm_rtd.planning.paths.path import Path
from swarm_rtd.planning.paths.rtd import rtd_path
from swarm_rtd.planning.paths.searched import searched_paths, straightened
from swarm_rtd.planning.paths.spline import Spline

_MAX_AUTOMATIC_RTD = 500  # vehicles; beyond this RTD's frames need formations kilometres wide
_MAX_SHORTENED = 1000  # vehicles, up to which the optimiser is tried on a move that swell has solved
_WORTHWHILE = 1.06, 1.0  # times as long as straight lines, and seconds longer, from which it is


def search_time(vehicles: int) -> float:
    """The seconds of processor time for one move, unless the mission says."""
    return max(120.0, 0.2 * vehicles)


@dataclass(frozen=True, eq=False)
class Choice:
    leg: Leg  # uncertified only if there is no other
    why: str
    duration: float | None = None  # the least, if that had to be found
    trouble: NoPathError | None = None  # what a search for another came to


class Chooser:
    """For a leg that as yet keeps its shape, and is to end with the offsets `goals`."""

    def __init__(self, leg: Leg, goals: Floats, delta: float, spare: float, effort: Effort) -> None:
        """`delta` is the tracking error that a duration may cost, and `spare` extra separation to aim for."""
        self._leg, self._start, self._goals = leg, leg.path.offsets(0.0), goals
        self._delta, self._effort, self._safety = delta, effort, leg.rules.safety
        self._separation = self._safety.planned_separation + spare

    def own(self, parts: OwnParts, *, ordered: bool) -> Choice:
        assert parts.method is not None
        path = own_path(parts.method, parts.names["method"], self._move(self._goals), ordered=ordered)
        return Choice(replace(self._along(path), bends=False), "the program asks for it")

    def in_order(self) -> Choice:
        straight = Choice(
            self._along(straight_path(self._start, self._goals)), "straight lines to its own goals are clear"
        )
        if self._serves(straight.leg):
            return straight
        return self._searched(straight, self._goals, "straight lines to its own goals are not clear")

    def by(self, method: str, *, timed: bool) -> Choice:
        """Any vehicle may take any goal. A move that is `timed` has its duration already."""
        if method == "rtd":
            return Choice(self._along(rtd_path(self._start, self._goals)), "the mission asks for it")
        assigned, straight = self._assigned(timed)
        if method == "assignment":
            return Choice(assigned, "the mission asks for it")
        choice = self._or_turning(assigned) if method == "auto" else Choice(assigned, "")
        if (
            choice.leg.path.keeps(self._safety)
            and not self._leg.moving
            and (wall := choice.leg.wall_in_the_way(self._delta))
        ):
            if choice.leg.path is not assigned.path and self._serves(assigned):
                return Choice(assigned, f"rtd would come too near the {wall.kind}")
            return self._room_by_room(
                choice, straight.path.offsets(1.0), f"swell would come too near the {wall.kind}"
            )
        return choice if timed or choice.leg.path is not assigned.path else self._shortened(choice, straight)

    def _along(self, path: Path | Spline) -> Leg:
        leg = replace(self._leg, path=path)
        return leg if leg.lowest is None else leg.staying_above(leg.lowest)

    def _serves(self, leg: Leg) -> bool:
        if leg.rules.survives and not self._roomy(leg.path):
            return False
        return leg.path.keeps(self._safety) and (leg.moving or not leg.wall_in_the_way(self._delta))

    def _roomy(self, path: Path | Spline) -> bool:
        closest = path.clearance(self._safety.downwash)
        return closest is None or closest.distance >= self._separation - ROUNDING

    def _move(self, goals: Floats) -> Move:
        """A swarm that cruises meets the walls at places that depend on the duration, so those are left to the bend."""
        leg = self._along(straight_path(self._start, goals))
        centres = np.array([leg.start.center, leg.segment(1.0).end.center])
        wider = self._safety.model_copy(update={"epsilon": self._separation / 2 - self._safety.delta})
        airspace = None if leg.moving else leg.airspace
        return Move(
            centres[0] + self._start, centres[1] + goals, centres, airspace, wider, leg.limits(self._delta)
        )

    def _assigned(self, timed: bool) -> tuple[Leg, Leg]:
        """With swell, and in straight lines. A cruise takes the assignment that is quickest, where climbing is slow."""
        downwash, divisors = self._safety.downwash, [self._safety.downwash]  # of heights
        quick = self._leg.blend == "cruise" and not self._leg.moving and not timed
        if (
            quick
            and (steep := self._move(self._goals).steepness) > 1.2 / downwash
            and np.ptp(self._start[:, 2]) * np.ptp(self._goals[:, 2])
        ):
            divisors += [1 / steep, 0.25 / steep]
        legs = []
        for divisor in divisors:
            order = near_optimal_order(
                squashed(self._start, divisor), squashed(self._goals, divisor), self._effort.progress
            )
            swollen = assignment_path(
                self._start, self._goals, self._separation, downwash, self._effort.progress, order
            )
            legs.append((self._along(swollen), self._along(straight_path(self._start, self._goals[order]))))
        if len(legs) == 1:
            return legs[0]
        quickest = [
            min(kind, key=lambda leg: leg.estimate(self._delta)[1]) for kind in zip(*legs, strict=True)
        ]
        return quickest[0], quickest[1]

    def _or_turning(self, assigned: Leg) -> Choice:
        if len(self._start) > _MAX_AUTOMATIC_RTD:
            return Choice(assigned, f"rtd is not tried above {_MAX_AUTOMATIC_RTD} vehicles")
        turning = rtd_path(self._start, self._goals)
        if (closest := turning.clearance(self._safety.downwash)) and not turning.keeps(self._safety):
            return Choice(assigned, f"rtd would bring two vehicles within {closest.distance:.3f} m")
        if self._leg.rules.survives and not self._roomy(turning):
            return Choice(assigned, "rtd would leave less room for a stop")
        timings = (leg.quickest(self._delta) for leg in (assigned, self._along(turning)))
        (best, least), (other, longer) = sorted(timings, key=lambda timing: timing[1] or math.inf)
        if least is None or longer is None:
            return Choice(best, f"{other.path.method} cannot keep the limits", least)
        return Choice(best, f"it needs {least:g} s, and {other.path.method} {longer:g} s", least)

    def _searched(self, otherwise: Choice, goals: Floats, why: str) -> Choice:
        self._effort.progress(f"searching for paths, for at most {self._effort.seconds:g} s")
        try:
            for spline in searched_paths(self._move(goals), self._effort):
                if self._serves(leg := self._along(spline)):
                    return Choice(leg, why)
        except NoPathError as trouble:
            return replace(otherwise, trouble=trouble)
        return replace(otherwise, trouble=NoPathError(self._effort.trouble))

    def _room_by_room(self, otherwise: Choice, goals: Floats, why: str) -> Choice:
        """Where walls part the airspace, each vehicle takes one of the goals that it can reach."""
        found = self._searched(otherwise, goals, why)
        if (
            not isinstance(found.trouble, CutOffError)
            or np.ptp(np.sort(rooms := found.trouble.rooms), axis=0).any()
        ):
            return found
        reachable = np.empty_like(goals)
        for own, theirs in (rooms == room for room in np.unique(rooms)):
            reachable[own] = goals[theirs][near_optimal_order(self._start[own], goals[theirs])]
        return self._searched(otherwise, reachable, why)

    def _shortened(self, choice: Choice, straight: Leg) -> Choice:
        """By the optimiser, where swell costs much time. Its rounds are counted, so the clock has no say."""
        leg, path = choice.leg, choice.leg.path
        if (
            leg.blend != "cruise"
            or leg.moving
            or not (isinstance(path, Path) and path.swell)
            or path.vehicles > _MAX_SHORTENED
        ):
            return choice
        swollen, least = (one.estimate(self._delta)[1] for one in (leg, straight))
        if swollen < max(_WORTHWHILE[0] * least, least + _WORTHWHILE[1]):
            return choice
        optimiser = straightened(
            self._move(straight.path.offsets(1.0)), Effort(math.inf, self._effort.progress)
        )
        found = next(filter(self._serves, map(self._along, optimiser.rounds(7))), None)
        if found and found.estimate(self._delta)[1] < swollen:
            (found, quicker), slower = (
                found.quickest(self._delta),
                choice.duration or leg.quickest(self._delta)[1],
            )
            if quicker and quicker < (slower or math.inf):
                return Choice(
                    found, f"it needs {quicker:g} s, and assignment {slower or math.inf:g} s", quicker
                )
        return choice
