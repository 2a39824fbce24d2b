"""The quickest change of the plan's clock that the vehicles can fly.

Slowing the clock adds to the plan's own acceleration. Where the plan already brakes at a limit, no ramp can begin
at once, so the search is over when a ramp begins as well as how long it takes.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import product

import numpy as np

from swarm_rtd.arrays import Floats, Ints
from swarm_rtd.checks import Kind, Rules
from swarm_rtd.flight.steering.brakes import Brakes
from swarm_rtd.flight.steering.evasion import stepped_back
from swarm_rtd.flight.steering.lost import Obstacle
from swarm_rtd.model import PERIOD, SETTLING_TIME, ClosedLoop, Motion
from swarm_rtd.model.simulation import errors_and_tilts
from swarm_rtd.planning.certificate.envelope import Demand, sampled_demands
from swarm_rtd.planning.course import PARKED, Course, Stretch
from swarm_rtd.planning.timing.flyable import in_groups
from swarm_rtd.planning.timing.search import whole_periods

_DELAYS = (0.0, 0.5, 1.0, 2.0, 3.0, 5.0, 8.0, 13.0, 20.0)  # s
_RAMPS = tuple(whole_periods(0.3 * 1.2**step) for step in range(33))  # s, up to 100
_RATES = (1.0, 0.8, 0.5)  # of the wanted one; a slower clock leaves room where the plan has none
_STANDING = 1e-9  # likewise
_BACKWARDS = 0.8  # of what the rates of climb and descent allow
_PAST = 16.0  # time constants of the slowest pole, after which the model has forgotten how it started
_AT_REST = 1e-9  # m/s


def stopped(course: Course, begin: float) -> Course | None:
    """The course that comes to rest soonest, changed from `begin` on. None if it cannot."""
    course = course.until(begin)
    if course.last.asides:  # which only a clock that is stopping has
        return course
    trial, resting = _Trial(course, begin), _next_rest(course.last, begin)
    brakes = Brakes(course.last, begin, trial.vehicles)
    for delay, ramp in sorted(product(_DELAYS, _RAMPS), key=sum):
        if resting and begin + delay + ramp > resting.start:
            break
        if ramp < brakes.least_ramp(begin + delay):
            continue
        for stretch in (brakes.over(begin + delay, ramp), course.last.bent(begin + delay, ramp, 0.0)):
            if stretch and trial.allows(changed := course.then(stretch)):
                return changed
    return course.then(resting) if resting else None


def resumed(course: Course, begin: float, rate: float) -> Course | None:
    """A course that is at rest by `begin`, with its clock running again at `rate`, or slower if need be."""
    trial = _Trial(course, begin)
    # Past the end of its plan a swarm only has to settle, which it can do where it is.
    over = rate > 0 and course.last.clock_at(begin) >= course.last.plan.duration
    for share, ramp in product((_STANDING,) if over else _RATES, _RAMPS):
        if trial.allows(changed := course.then(course.last.bent(begin, ramp, share * rate))):
            return changed
    return None


def taken_up(course: Course, begin: float, rate: float, obstacles: Sequence[Obstacle]) -> Course | None:
    """As `resumed`, once those who stepped aside are back. The course's last stretch starts at `begin`."""
    if not course.last.asides:
        return resumed(course, begin, rate)
    if not (back := stepped_back(course, begin, obstacles)):
        return None
    later = whole_periods(max(back.last.rested, begin) + PERIOD)
    return resumed(back.then(replace(back.last, start=later, asides=())), later, rate)


def backward_rate(course: Course) -> float:
    """Backwards, the plan's climbs become descents."""
    vehicle, demands = course.vehicle, course.last.plan.demands
    pairs = (vehicle.max_descent, demands["max_climb"].peak), (vehicle.max_climb, demands["max_descent"].peak)
    return -_BACKWARDS * min([1.0, *(limit / peak for limit, peak in pairs if limit and peak > 0)])


def _next_rest(stretch: Stretch, begin: float) -> Stretch | None:
    """Stopping between two segments, where the plan itself is at rest, asks nothing more of the vehicles."""
    if stretch.rate == 0:
        return stretch
    plan, time = stretch.plan, max(begin, stretch.steady)
    waits = (plan.starts - stretch.clock_at(time)) / stretch.rate
    for index in np.argsort(waits)[np.sort(waits) >= 0]:
        if np.abs(plan.sample(plan.starts[index]).velocity).max() < _AT_REST:
            clock = (float(plan.starts[index]),)
            return replace(stretch, start=time + float(waits[index]), clock=clock, ramp=0.0, rate=0.0)
    return None


class _Trial:
    """Flies changes of a course on the reference model. A few vehicles turn most down, and all confirm the rest."""

    def __init__(self, course: Course, begin: float) -> None:
        rows = course.last.rows
        flying = np.flatnonzero(rows != PARKED)
        members = [
            np.flatnonzero(np.isin(rows, group)) for group in in_groups(course.last.plan, rows[flying])
        ]
        self.vehicles = members[0]
        self._groups = [_Group(course, begin, vehicles) for vehicles in members]

    def allows(self, course: Course) -> bool:
        for index, group in enumerate(self._groups):
            if not group.allows(course):
                self._groups.insert(0, self._groups.pop(index))
                return False
        return True


class _Group:
    """Some of the vehicles, from where the reference model stands at `begin`."""

    def __init__(self, course: Course, begin: float, vehicles: Ints) -> None:
        plan, self._course, self.vehicles = course.last.plan, course, vehicles
        self._loop = ClosedLoop.reference(plan.vehicle, plan.controller)
        self._begin = begin

    @cached_property
    def _state(self) -> Floats:
        course, begin = self._course, self._begin
        periods = math.ceil(min(_PAST / -max(course.plan.controller.all_poles), max(begin, PERIOD)) / PERIOD)
        past = self._motion(course, begin + PERIOD * np.arange(-periods, 0, dtype=np.float64))
        start = self._loop.initial_state(Motion(past[0]))
        return self._loop.advance(start, Motion(past))[0][-1]

    @cached_property
    def _rules(self) -> Rules:
        """Half of δ is left for links and sensors, unless the plan itself takes more."""
        course, safety = self._course, self._course.safety
        unchanged = self._flown(self._motion(course, self._times(self._begin + SETTLING_TIME)))[Kind.TRACKING]
        delta = min(max(safety.delta / 2, unchanged), safety.delta)
        return Rules(safety.model_copy(update={"delta": delta}), course.vehicle, planned=True)

    def allows(self, course: Course) -> bool:
        plan, steady = course.last.plan, course.last.steady
        # Most changes fail already at a few instants.
        few = np.linspace(course.last.start, steady - 1e-6, 12)
        if math.isfinite(course.duration) and not course.lands:
            few = np.append(few, course.duration + SETTLING_TIME)
        for times in (few, self._times(steady)):
            motion = self._motion(course, times)
            demands = sampled_demands(times, motion, plan.vehicle, plan.airspace, plan.safety)
            if not all(
                demand.met or (key == "floor" and plan.ends_on_ground) for key, demand in demands.items()
            ):
                return False
        peaks = self._flown(self._motion(course, self._times(steady + SETTLING_TIME / 2)))
        return all(Demand.of(kind, peak, self._rules, steady).met for kind, peak in peaks.items())

    def _times(self, end: float) -> Floats:
        return self._begin + PERIOD * np.arange(math.ceil((end - self._begin) / PERIOD) + 1, dtype=np.float64)

    def _motion(self, course: Course, times: Floats) -> Floats:
        return course.sample(times, self.vehicles).derivatives

    def _flown(self, motion: Floats) -> dict[Kind, float]:
        states, rotors = self._loop.advance(self._state, Motion(motion[:-1]))
        errors, tilts = errors_and_tilts(states, motion[1:, :, 0])
        series = {Kind.TRACKING: errors, Kind.ROTOR_SPEED: rotors, Kind.TILT: tilts}
        return {kind: float(values.max()) for kind, values in series.items()}
