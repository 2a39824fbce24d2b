"""The route of a whole mission: take-off, each transition and hold, landing."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from swarm_rtd.arrays import Floats
from swarm_rtd.mission import Formation, Mission
from swarm_rtd.model import SETTLING_TIME
from swarm_rtd.planning import refusals
from swarm_rtd.planning.assignment import assignment_path
from swarm_rtd.planning.legs import Leg, plan_of, raised
from swarm_rtd.planning.limits import Demand, first_unmet
from swarm_rtd.planning.path import Path
from swarm_rtd.planning.plan import Plan
from swarm_rtd.planning.refusals import UnsafePlanError
from swarm_rtd.planning.rtd import rtd_path
from swarm_rtd.planning.segment import Phase, Segment, Steady
from swarm_rtd.planning.timing import whole_periods

DEFAULT_HEIGHT = 10.0  # m, of the lowest point of a first formation that has no centre
_STRETCHES = 25
_REST = np.zeros(3)


def plan_mission(
    mission: Mission,
    *,
    from_ground: bool = False,
    tracking_share: float = 1.0,
    progress: Callable[[str], None] | None = None,
) -> Plan:
    """A plan that is certified for separation and confirmed on the reference model, or UnsafePlanError.

    `from_ground` adds take-off and landing to a mission that has no `ground` section. Automatic durations
    let the reference model use `tracking_share` of δ, which leaves the rest for links and sensors.
    """
    from_ground = from_ground or mission.starts_on_ground
    for number, formation in enumerate(mission.formations, 1):
        name = f"formation {number}"
        refusals.check_spacing(name, formation.offsets, mission.safety)
        refusals.check_cruise(name, formation, mission)
        if formation.center is not None:
            refusals.check_height(name, formation.offsets, formation.center, mission.safety)
    if from_ground:
        refusals.check_spacing("the pads", mission.ground.offsets, mission.safety)

    route = _Route(mission, from_ground, tracking_share * mission.safety.delta, progress or (lambda _: None))
    # Each leg was timed alone. Flown in a row, one leg's transient adds to the next one's.
    for attempt in range(_STRETCHES):
        plan = route.build()
        route.progress("confirming on the reference model")
        unmet = first_unmet(plan, mission.safety.delta)
        if unmet is None:
            return plan
        if not route.stretch_before(plan, unmet.time, 1 + 0.01 * (attempt + 1)):
            break
    assert unmet is not None
    raise route.too_demanding(plan, unmet)


class _Route:
    """Builds the segments in order, and remembers its choices so that it can build them again."""

    def __init__(
        self, mission: Mission, from_ground: bool, timing_delta: float, progress: Callable[[str], None]
    ) -> None:
        self.progress = progress
        self._mission = mission
        self._from_ground = from_ground
        self._timing_delta = timing_delta
        self._paths: dict[str, Path] = {}
        self._automatic: dict[str, float] = {}  # the durations that are ours to choose
        self._legs: dict[str, Leg] = {}

    def build(self) -> Plan:
        mission = self._mission
        first = mission.formations[0]
        center = first.center
        if center is None:
            below = _REST if mission.ground.center is None else mission.ground.center
            center = raised(below, first.offsets, max(DEFAULT_HEIGHT, 2 * mission.safety.delta))
        self._segments: list[Segment] = []
        self._offsets, self._steady = first.offsets, Steady(center, first.velocity)
        pads = self._take_off(first, center) if self._from_ground else None
        for number, formation in enumerate(mission.formations, 1):
            if number > 1:
                self._change(
                    f"formation {number - 1} to {number}",
                    Phase.TRANSITION,
                    formation,
                    mission.planner.method,
                    mission.planner.duration,
                )
            if formation.hold:
                label, velocity = f"hold formation {number}", formation.velocity
                end = self._steady.center + formation.hold * velocity
                refusals.check_height(f"the end of {label}", self._offsets, end, mission.safety)
                self._add(self._rigid(label, Phase.HOLD, end, velocity), formation.hold)
        if pads is not None:
            self._land(pads)
        return plan_of(mission, *self._segments)

    def stretch_before(self, plan: Plan, time: float, factor: float) -> bool:
        """Lengthen the automatic segments that bear on `time`. False if that cannot help."""
        label = plan.segment_at(time).label
        if self._is_at_fault(plan.segment_at(time)):
            return False
        near = {
            segment.label
            for segment, start in zip(plan.segments, plan.starts, strict=False)
            if start <= time < start + segment.duration + SETTLING_TIME / 2
        }
        stretched = (near | {label}) & self._automatic.keys()
        for label in stretched:
            self._automatic[label] = whole_periods(self._automatic[label] * factor)
        return bool(stretched)

    def too_demanding(self, plan: Plan, unmet: Demand) -> UnsafePlanError:
        flown = [
            segment for segment, start in zip(plan.segments, plan.starts, strict=False) if start <= unmet.time
        ]
        culprit = next((segment for segment in reversed(flown) if self._is_at_fault(segment)), None)
        if culprit is None:
            return UnsafePlanError(
                f"{flown[-1].label}: {unmet}. It follows too hard on the move before it: "
                "lengthen 'duration', add a 'hold' between them, or use 'blend: nonic'.",
                plan,
            )
        least = self._legs[culprit.label].least_duration(self._mission.safety.delta)
        if least is None:
            verdict, remedy = "cannot be flown", "No other duration works either"
        else:
            verdict = "is too short" if least > culprit.duration else "cannot be flown"
            remedy = f"The least feasible duration is {least:g} s, which 'duration: auto' finds"
        return UnsafePlanError(f"{culprit.label}: {culprit.duration:g} s {verdict}: {unmet}. {remedy}.", plan)

    def _is_at_fault(self, segment: Segment) -> bool:
        """Whether the user's own duration breaks a limit, even with no neighbour."""
        if segment.label in self._automatic:
            return False
        return self._legs[segment.label].unmet(segment.duration, self._mission.safety.delta) is not None

    def _take_off(self, first: Formation, center: Floats) -> Floats:
        """Climb, gather into the first formation and reach its velocity. Returns the pads' centre."""
        ground = self._mission.ground
        gathering = center
        if first.velocity.any():
            self._steady = Steady(center, _REST)
            run_up = self._least(self._rigid("speed up", Phase.TAKE_OFF, None, first.velocity))
            gathering = raised(center - run_up * first.velocity / 2, first.offsets, ground.takeoff_height)
        pads = gathering * [1, 1, 0] if ground.center is None else ground.center
        self._offsets, self._steady = ground.offsets, Steady(pads, _REST)
        above = np.array([*pads[:2], ground.takeoff_height])
        self._add(replace(self._rigid("climb", Phase.TAKE_OFF, above, _REST), in_air=False))
        self._change("gather", Phase.TAKE_OFF, Formation(first.offsets, gathering, _REST), "assignment")
        if first.velocity.any():
            self._add(self._rigid("speed up", Phase.TAKE_OFF, center, first.velocity))
        return pads

    def _land(self, pads: Floats) -> None:
        ground = self._mission.ground
        if self._steady.velocity.any():
            self._add(self._rigid("brake", Phase.LANDING, None, _REST))
        above = np.array([*pads[:2], ground.takeoff_height])
        self._change("return", Phase.LANDING, Formation(ground.offsets, above, _REST), "assignment")
        self._add(replace(self._rigid("descend", Phase.LANDING, pads, _REST), in_air=False))

    def _rigid(self, label: str, phase: Phase, center: Floats | None, velocity: Floats) -> Leg:
        return Leg(self._mission, label, phase, Path.rigid(self._offsets), self._steady, center, velocity)

    def _change(
        self, label: str, phase: Phase, goal: Formation, method: str, duration: float | None = None
    ) -> None:
        def along(path: Path) -> Leg:
            return Leg(self._mission, label, phase, path, self._steady, goal.center, goal.velocity)

        if label not in self._paths:
            self.progress(f"{label}: finding paths")
            required = self._mission.safety.planned_separation
            paths = []
            if method != "rtd":
                paths.append(assignment_path(self._offsets, goal.offsets, required))
            if method != "assignment":
                paths.append(rtd_path(self._offsets, goal.offsets))
            certified = [path for path in paths if path.keeps(required)]
            if not certified:
                leg = along(paths[0])
                segment = leg.segment(duration or self._least(leg))
                raise refusals.too_close(plan_of(self._mission, *self._segments, segment))
            if len(certified) > 1:
                certified.sort(key=lambda path: along(path).least_duration(self._timing_delta) or math.inf)
            self._paths[label] = certified[0]
        self._add(along(self._paths[label]), duration)

    def _add(self, leg: Leg, duration: float | None = None) -> None:
        if duration is None:
            if leg.label not in self._automatic:
                self._automatic[leg.label] = self._least(leg)
            duration = self._automatic[leg.label]
        segment = leg.segment(duration)
        self._legs[leg.label] = leg
        self._segments.append(segment)
        self._offsets, self._steady = segment.path.offsets(1.0), segment.end

    def _least(self, leg: Leg) -> float:
        self.progress(f"{leg.label}: finding the least duration")
        least = leg.least_duration(self._timing_delta)
        if least is None:
            unmet = leg.unmet(60.0, self._timing_delta)
            example = f" In 60 s, for one, {unmet}." if unmet else ""
            raise UnsafePlanError(f"{leg.label}: no duration keeps the vehicle's limits.{example}")
        return least
