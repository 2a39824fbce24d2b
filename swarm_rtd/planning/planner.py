"""From a mission to a plan: check what can be checked at once, build the route, and confirm it."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from swarm_rtd.checks import BOUNDS, Kind
from swarm_rtd.checks.bounds import WALLS
from swarm_rtd.mission import Mission
from swarm_rtd.mission.own_parts import PathMethod
from swarm_rtd.planning.plan import Plan
from swarm_rtd.planning.refusals import reasons
from swarm_rtd.planning.refusals.advice import advice
from swarm_rtd.planning.refusals.fitting import refitting
from swarm_rtd.planning.refusals.reasons import UnsafePlanError
from swarm_rtd.planning.route import Route
from swarm_rtd.planning.survival.exposure import near_miss
from swarm_rtd.planning.timing.flyable import first_unmet

_STRETCHES = 25
_SLOWINGS = 12


def plan_mission(
    mission: Mission,
    *,
    from_ground: bool = False,
    tracking_share: float = 1.0,
    spare: float = 0.0,
    coasts: bool = True,
    progress: Callable[[str], None] | None = None,
    method: PathMethod | None = None,
) -> Plan:
    """A plan that is certified for separation and confirmed on the reference model, or UnsafePlanError.

    `from_ground` adds take-off and landing to a mission that has no `ground` section. Automatic durations
    let the reference model use `tracking_share` of δ, which leaves the rest for links and sensors.
    Swells aim for `spare` metres more separation than is required. Without `coasts`, the plan is for a file,
    which ends where the plan does; a flight goes on for the settling time. `method` is a path method of your own.
    """
    mission = mission.with_parts(method=method)
    progress = progress or (lambda _: None)

    def attempt(mission: Mission, progress: Callable[[str], None]) -> Plan:
        try:
            return _plan(
                mission,
                progress,
                from_ground=from_ground,
                tracking_share=tracking_share,
                spare=spare,
                coasts=coasts,
            )
        except UnsafePlanError as refusal:
            refusal.remedies = [*refitting(mission, refusal), *refusal.remedies]
            raise

    try:
        return attempt(mission, progress)
    except UnsafePlanError as refusal:
        trying = partial(attempt, progress=lambda _: progress("trying what would work"))
        refusal.args = (f"{refusal.reason} {advice(mission, refusal, trying)}".strip(),)
        raise


def _plan(
    mission: Mission,
    progress: Callable[[str], None],
    *,
    from_ground: bool,
    tracking_share: float,
    spare: float,
    coasts: bool,
) -> Plan:
    if mission.trajectory:
        reasons.check_file(mission.trajectory)
        mission = _under_its_own_ceiling(mission)
    from_ground = from_ground or mission.starts_on_ground
    for number, formation in enumerate(mission.formations, 1):
        name = f"formation {number}" + (f' ("{formation.name}")' if formation.name else "")
        reasons.check_spacing(name, formation.offsets, mission, number - 1)
        reasons.check_cruise(name, formation, mission)
        if formation.center is not None:
            reasons.check_place(
                name, formation.center + formation.offsets, mission, number - 1, formation.spares
            )
        else:
            reasons.check_height(name, formation.offsets, mission)
    if from_ground:
        reasons.check_spacing("the pads", mission.ground.offsets, mission)

    route = Route(mission, from_ground, tracking_share * mission.safety.delta, spare, progress)
    if mission.survives:
        route.build()
        route.times.slow_for_stops()
    # Each leg was timed alone. Flown in a row, one leg's transient adds to the next one's.
    for attempt in range(_STRETCHES):
        plan = _surviving(route) if mission.survives else route.build()
        route.progress("confirming on the reference model")
        unmet = first_unmet(plan, mission.safety.delta)
        if unmet is None:
            if coasts:
                reasons.check_coast(plan)
            return plan
        if unmet.kind in WALLS or not route.times.stretch_before(plan, unmet.time, 1 + 0.01 * (attempt + 1)):
            break
    assert unmet is not None
    raise route.times.too_demanding(plan, unmet)


def _surviving(route: Route) -> Plan:
    for attempt in range(1, _SLOWINGS + 1):
        plan = route.build()
        route.progress("certifying that any vehicle may stop")
        if not (miss := near_miss(plan)):
            return plan
        if not route.times.slow_at(plan, miss.time, 1 + 0.02 * attempt):
            break
    assert miss is not None
    raise route.times.too_exposed(plan, miss)


def _under_its_own_ceiling(mission: Mission) -> Mission:
    """A show's maxAltitude binds the whole flight, like the mission's ceiling."""
    stated, airspace = BOUNDS[Kind.MAX_ALTITUDE].limit(reasons.mission_rules(mission)), mission.airspace
    if stated is None or (airspace.ceiling and airspace.ceiling <= stated.value):
        return mission
    if stated.value <= airspace.floor:
        raise UnsafePlanError(f"imported show: {stated.source} of {stated.value:g} m is not above the floor.")
    return replace(mission, airspace=airspace.model_copy(update={"ceiling": stated.value}))
