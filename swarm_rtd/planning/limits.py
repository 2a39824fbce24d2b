"""Whether the vehicles can fly a plan: its own demands first, then the closed loop."""

import math
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from swarm_rtd.arrays import Floats, Ints
from swarm_rtd.checks import Kind, Rules
from swarm_rtd.model import PERIOD, SETTLING_TIME, FeedbackLinearisation, Motion, Quadcopter, simulate
from swarm_rtd.model.simulation import STEPS_PER_PERIOD
from swarm_rtd.planning.envelope import Demand
from swarm_rtd.planning.path import SMALL_SWARM
from swarm_rtd.planning.plan import Plan
from swarm_rtd.planning.segment import Segment

_ALL_FINELY = 20_000  # vehicle-seconds, up to which a first pass in long steps would save nothing
_GROUP = 256  # vehicles flown together
_DOUBT = 4.0  # times what long steps got wrong on the extreme vehicles
_LEAST_DOUBT = 1e-4  # of each limit

on_the_model: WeakKeyDictionary[Plan, list[Demand]] = WeakKeyDictionary()  # of the plans that were flown so


@dataclass(frozen=True, eq=False)
class _Some:
    """A few of a plan's vehicles, as a Trajectory."""

    plan: Plan
    vehicles: Ints

    @property
    def duration(self) -> float:
        return self.plan.duration

    def sample(self, time: float | Floats) -> Motion:
        times, count = np.asarray(time, dtype=np.float64), len(self.vehicles)
        flat = self.plan.sample_each(np.repeat(times, count), np.tile(self.vehicles, times.size))
        return Motion(flat.derivatives.reshape(*times.shape, count, 5, 3))


def long_steps(plan: Plan) -> int:
    """The fewest steps of integration in a period that the controller's poles allow."""
    return math.ceil(-5 * PERIOD * min(plan.controller.poles))


def flown_demands(plan: Plan, delta: float, steps: int = STEPS_PER_PERIOD) -> list[Demand]:
    """What the reference model does when every vehicle flies the plan, or what the first ones to fail do.

    A large swarm is flown in long steps, and again in fine ones wherever it comes near a limit.
    """
    rules = Rules(plan.safety.model_copy(update={"delta": delta}), plan.vehicle, planned=True)

    def fly(vehicles: Ints, steps: int) -> list[Demand]:
        parts = Quadcopter(plan.vehicle), FeedbackLinearisation(plan.vehicle, plan.controller)
        flown = simulate(_Some(plan, vehicles), *parts, steps=steps)
        series = {
            Kind.ROTOR_SPEED: flown.rotor_speed,
            Kind.TRACKING: flown.tracking_error,
            Kind.TILT: flown.tilt,
        }
        return [
            Demand.of(kind, float(values.max()), rules, float(flown.times[values.argmax()]))
            for kind, values in series.items()
        ]

    everyone, long = np.arange(plan.vehicles), long_steps(plan)
    if plan.vehicles <= SMALL_SWARM or plan.vehicles * (plan.duration + SETTLING_TIME) <= _ALL_FINELY:
        return fly(everyone, steps)
    first, *others = in_groups(plan, everyone)
    worst = fly(first, steps)
    doubts = [
        _DOUBT * abs(fine.peak - rough.peak) + _LEAST_DOUBT * (fine.limit or 0.0)
        for fine, rough in zip(worst, fly(first, long), strict=True)
    ]
    for group in others:
        if not all(demand.met for demand in worst):
            break
        found = fly(group, long)
        if not all(replace(one, peak=one.peak + doubt).met for one, doubt in zip(found, doubts, strict=True)):
            found = fly(group, steps)
        worst = [old if new.peak <= old.peak else new for old, new in zip(worst, found, strict=True)]
    return worst


def first_unmet(plan: Plan, delta: float, steps: int = STEPS_PER_PERIOD) -> Demand | None:
    """A limit that the plan breaks, or None. The closed loop runs only if the planned motion passes."""
    if unmet := next((demand for demand in plan.demands.values() if not demand.met), None):
        return unmet
    on_the_model[plan] = flown = flown_demands(plan, delta, steps)
    return next((demand for demand in flown if not demand.met), None)


def in_groups(plan: Plan, vehicles: Ints) -> list[Ints]:
    """All of these vehicles. First come those of which the plan seems to ask most, which can guide a search."""
    paths = (segment.path for segment in plan.segments if isinstance(segment, Segment))
    likely = np.isin(vehicles, [vehicle for path in paths for vehicle in path.extremes])
    rest = vehicles[~likely]
    groups = [vehicles[likely], *np.array_split(rest, 1 + len(rest) // _GROUP)]
    return [group for group in groups if len(group)]
