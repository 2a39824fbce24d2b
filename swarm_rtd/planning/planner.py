"""From a mission to a plan: check what can be checked at once, build the route, and confirm it."""

from collections.abc import Callable

from swarm_rtd.mission import Mission
from swarm_rtd.planning import refusals
from swarm_rtd.planning.envelope import WALLS
from swarm_rtd.planning.limits import first_unmet
from swarm_rtd.planning.plan import Plan
from swarm_rtd.planning.route import Route

_STRETCHES = 25


def plan_mission(
    mission: Mission,
    *,
    from_ground: bool = False,
    tracking_share: float = 1.0,
    spare: float = 0.0,
    progress: Callable[[str], None] | None = None,
) -> Plan:
    """A plan that is certified for separation and confirmed on the reference model, or UnsafePlanError.

    `from_ground` adds take-off and landing to a mission that has no `ground` section. Automatic durations
    let the reference model use `tracking_share` of δ, which leaves the rest for links and sensors.
    Swells aim for `spare` metres more separation than is required.
    """
    from_ground = from_ground or mission.starts_on_ground
    for number, formation in enumerate(mission.formations, 1):
        name = f"formation {number}"
        refusals.check_spacing(name, formation.offsets, mission.safety)
        refusals.check_cruise(name, formation, mission)
        if formation.center is not None:
            refusals.check_place(name, formation.center + formation.offsets, mission)
    if from_ground:
        refusals.check_spacing("the pads", mission.ground.offsets, mission.safety)

    route = Route(
        mission, from_ground, tracking_share * mission.safety.delta, spare, progress or (lambda _: None)
    )
    # Each leg was timed alone. Flown in a row, one leg's transient adds to the next one's.
    for attempt in range(_STRETCHES):
        plan = route.build()
        route.progress("confirming on the reference model")
        unmet = first_unmet(plan, mission.safety.delta)
        if unmet is None:
            return plan
        if unmet.name in WALLS or not route.stretch_before(plan, unmet.time, 1 + 0.01 * (attempt + 1)):
            break
    assert unmet is not None
    raise route.too_demanding(plan, unmet)
