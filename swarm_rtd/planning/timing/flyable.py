"""Whether the vehicles can fly a plan: its own demands first, then the closed loop."""

import math
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from swarm_rtd.arrays import Floats, Ints
from swarm_rtd.checks import Kind, Rules
from swarm_rtd.model import PERIOD, SETTLING_TIME, ClosedLoop, Motion
from swarm_rtd.model.simulation import STEPS_PER_PERIOD, strays
from swarm_rtd.planning.certificate.envelope import Demand
from swarm_rtd.planning.paths.path import SMALL_SWARM
from swarm_rtd.planning.plan import Plan
from swarm_rtd.planning.segment import Segment

_ALL_FINELY = 20_000  # vehicle-seconds, up to which a first pass in long steps would save nothing
_GROUP = 256  # vehicles flown together
_BATCH = 400  # periods at once
_LONGEST_STEP = 0.1  # s
_DOUBT = 4.0  # times the most that long steps got wrong on any of the extreme vehicles
_LEAST_DOUBT = 1e-3  # of each limit
_FLOWN = (Kind.ROTOR_SPEED, Kind.TRACKING, Kind.TILT)

on_the_model: WeakKeyDictionary[Plan, list[Demand]] = WeakKeyDictionary()  # of the plans that were flown so


def long_steps(plan: Plan) -> int:
    """The fewest steps of integration in a period that the controller's poles allow."""
    return math.ceil(-5 * PERIOD * min(plan.controller.all_poles))


def flown_demands(plan: Plan, delta: float, steps: int = STEPS_PER_PERIOD) -> list[Demand]:
    """What the reference model does when every vehicle flies the plan, or what the first ones to fail do.

    A large swarm is flown in long steps, and those of its vehicles that come near a limit again in fine ones.
    """
    rules = Rules(plan.safety.model_copy(update={"delta": delta}), plan.vehicle, planned=True)
    everyone = np.arange(plan.vehicles)
    small = plan.vehicles <= SMALL_SWARM or plan.vehicles * (plan.duration + SETTLING_TIME) <= _ALL_FINELY
    first, *others = [everyone] if small else in_groups(plan, everyone)
    peaks, times = _peaks(plan, first, [(0.0, plan.duration + SETTLING_TIME, PERIOD)], steps)

    def worst() -> list[Demand]:
        return [
            Demand.of(kind, float(values.max()), rules, float(when[values.argmax()]))
            for kind, values, when in zip(_FLOWN, peaks, times, strict=True)
        ]

    if not others or not all(demand.met for demand in worst()):
        return worst()
    limits = np.array([[demand.limit] for demand in worst()])
    wrong = np.abs(_peaks(plan, first, *_rough(plan))[0] - peaks).max(axis=1, keepdims=True)
    rough = np.concatenate([_peaks(plan, group, *_rough(plan)) for group in others], axis=2)
    clear = (rough[0] + _DOUBT * wrong <= (1 - _LEAST_DOUBT) * limits).all(axis=0)
    found, near = [np.array([peaks, times]), rough[:, :, clear]], np.concatenate(others)[~clear]
    for start in range(0, len(near), _GROUP):
        found.append(
            _peaks(plan, near[start : start + _GROUP], [(0.0, plan.duration + SETTLING_TIME, PERIOD)], steps)
        )
        if (found[-1][0] > limits).any():
            break
    peaks, times = np.concatenate(found, axis=2)
    return worst()


def _rough(plan: Plan) -> tuple[list[tuple[float, float, float]], int]:
    """Periods that begin with each segment, where jerk jumps; and the steps in each. A file has finer detail."""
    step = min(_LONGEST_STEP, -0.2 / min(plan.controller.all_poles))
    if step <= PERIOD or not all(isinstance(segment, Segment) for segment in plan.segments):
        return [(0.0, plan.duration + SETTLING_TIME, PERIOD)], long_steps(plan)
    lengths = [*np.diff(plan.starts).tolist(), SETTLING_TIME]
    return [
        (start, length, length / math.ceil(length / step))
        for start, length in zip(plan.starts.tolist(), lengths, strict=True)
    ], 1


def _peaks(plan: Plan, vehicles: Ints, spans: list[tuple[float, float, float]], steps: int) -> Floats:
    """Shape (2, 3, vehicles): the peak of each of _FLOWN, and its time. A span is start, length and period."""
    loop = replace(ClosedLoop.reference(plan.vehicle, plan.controller), steps=steps)
    state, found = loop.initial_state(plan.sample(0.0, vehicles)), np.zeros((2, 3, len(vehicles)))
    found[0, 2] = -1.0
    for start, length, period in spans:
        times = start + period * np.arange(math.ceil(length / period - 1e-9) + 1, dtype=np.float64)
        for first in range(0, len(times) - 1, _BATCH):
            planned = plan.sample(part := times[first : first + _BATCH + 1], vehicles)
            states, rotors = replace(loop, period=period).advance(state, Motion(planned.derivatives[:-1]))
            state, values = states[-1], np.array([rotors, *strays(states, planned.position[1:])])
            found = np.where(
                (top := values.max(axis=1)) > found[0], [top, part[1:][values.argmax(axis=1)]], found
            )
    found[0, 1], found[0, 2] = np.sqrt(found[0, 1]), np.degrees(np.arccos(-found[0, 2]))
    return found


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
