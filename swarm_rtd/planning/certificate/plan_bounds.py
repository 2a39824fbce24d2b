"""A plan against its bounds, from its certificate."""

from dataclasses import replace
from functools import lru_cache

from swarm_rtd.checks import BOUNDS, Extreme, Kind, Measured, Rules, Violation
from swarm_rtd.checks.bounds import WALLS
from swarm_rtd.mission.loading import Imported
from swarm_rtd.planning.certificate.envelope import Demand
from swarm_rtd.planning.certificate.show_bounds import measure_show
from swarm_rtd.planning.plan import Plan
from swarm_rtd.planning.timing.flyable import on_the_model


def plan_rules(plan: Plan) -> Rules:
    return Rules(plan.safety, plan.vehicle, plan.airspace, planned=True)


def measure_plan(plan: Plan, *, coasts: bool = True) -> Measured:
    """Tracking is that of the reference model, and is known only if the planner got as far as flying it."""
    measured, rules = Measured(), plan_rules(plan)
    for index in range(len(plan.segments)):
        for kind, downwash in ((Kind.SEPARATION, 1.0), (Kind.DOWNWASH, plan.safety.downwash)):
            if BOUNDS[kind].limit(rules) and (closest := plan.closest_in(index, downwash)):
                measured.take(kind, closest, rules)
    for demand in (
        *plan.demands.values(),
        *(plan.coast.values() if coasts else ()),
        *on_the_model.get(plan, ()),
    ):
        take_demand(measured, demand, rules)
    return measured


def take_demand(measured: Measured, demand: Demand, rules: Rules) -> None:
    """What is reported was reached. The allowance counts only in deciding whether the bound holds."""
    bound = BOUNDS[demand.kind]
    if (limit := bound.limit(rules)) is None:
        return
    reached = replace(demand, peak=demand.peak - demand.allowance)
    peak = reached.peak if reached.met == demand.met else demand.peak
    value = limit.value + bound.sign * peak if demand.kind in WALLS else peak
    who = () if demand.vehicle is None else (demand.vehicle,)
    measured.note(demand.kind, Extreme(value, who, demand.time))
    if not demand.met:
        measured.add(Violation(demand.kind, who, demand.time, demand.time, value, *limit))


def stated_rules(given: Imported) -> Rules:
    return Rules(stated=given.show.limits, planned=True)


@lru_cache(maxsize=1)
def measure_stated(given: Imported) -> Measured:
    """A mission's show against the limits that its file states, at the pace at which it is to be flown."""
    show, stretch = given.show, given.stretch
    yaw = show.fastest_yaw and (
        show.fastest_yaw[0] / stretch,
        show.fastest_yaw[1],
        show.fastest_yaw[2] * stretch,
    )
    return measure_show(replace(show, spans=show.spans * stretch, fastest_yaw=yaw), stated_rules(given))
