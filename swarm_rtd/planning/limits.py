"""Whether the vehicles can fly a plan: its own demands first, then the closed loop."""

from dataclasses import replace

from swarm_rtd.model import SETTLING_TIME, FeedbackLinearisation, Quadcopter, simulate
from swarm_rtd.model.simulation import STEPS_PER_PERIOD
from swarm_rtd.planning.envelope import Demand
from swarm_rtd.planning.plan import Plan
from swarm_rtd.planning.segment import Segment

_WHOLE_SWARM = 100_000  # vehicle-seconds, up to which every vehicle is flown on the model


def flown_demands(plan: Plan, delta: float, steps: int = STEPS_PER_PERIOD) -> list[Demand]:
    """What the reference model does when it flies the plan. Of a large swarm, it flies the extreme vehicles."""
    vehicle = plan.vehicle
    if plan.vehicles * (plan.duration + SETTLING_TIME) > _WHOLE_SWARM:
        plan = _extremes(plan)
    flown = simulate(plan, Quadcopter(vehicle), FeedbackLinearisation(vehicle, plan.controller), steps=steps)
    return [
        Demand(name, unit, float(worst.max()), limit, float(flown.times[worst.argmax()]))
        for name, unit, worst, limit in (
            ("rotor speed", "rad/s", flown.rotor_speed, vehicle.max_rotor_speed),
            ("tracking error", "m", flown.tracking_error, delta),
            ("tilt", "degrees", flown.tilt, vehicle.max_tilt),
        )
    ]


def first_unmet(plan: Plan, delta: float, steps: int = STEPS_PER_PERIOD) -> Demand | None:
    """A limit that the plan breaks, or None. The closed loop runs only if the planned motion passes."""
    unmet = next((demand for demand in plan.demands.values() if not demand.met), None)
    return unmet or next((demand for demand in flown_demands(plan, delta, steps) if not demand.met), None)


def extreme_vehicles(plan: Plan) -> list[int]:
    """Those of which the plan asks most. Of a small swarm or an imported show, all."""
    segments = [segment for segment in plan.segments if isinstance(segment, Segment)]
    if len(segments) < len(plan.segments):
        return list(range(plan.vehicles))
    return sorted({vehicle for segment in segments for vehicle in segment.path.extremes})


def _extremes(plan: Plan) -> Plan:
    chosen = extreme_vehicles(plan)
    segments = (
        segment.only(chosen) if isinstance(segment, Segment) else segment for segment in plan.segments
    )
    return replace(plan, segments=tuple(segments))
