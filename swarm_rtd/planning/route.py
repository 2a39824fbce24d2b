"""The route of a whole mission: take-off, each transition and hold, landing."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from swarm_rtd.arrays import Floats
from swarm_rtd.mission import Formation, Mission
from swarm_rtd.mission.fields import MAX_DURATION
from swarm_rtd.model import SETTLING_TIME
from swarm_rtd.planning import refusals
from swarm_rtd.planning.certificate import far_enough
from swarm_rtd.planning.choice import choose_path
from swarm_rtd.planning.envelope import WALLS, Demand
from swarm_rtd.planning.imported import ImportedSegment, smoothed
from swarm_rtd.planning.legs import Leg, plan_of, raised
from swarm_rtd.planning.path import Path
from swarm_rtd.planning.plan import Plan
from swarm_rtd.planning.refusals import UnsafePlanError
from swarm_rtd.planning.segment import Phase, Segment, Steady
from swarm_rtd.planning.timing import whole_periods

DEFAULT_HEIGHT = 10.0  # m, of the lowest point of a first formation that has no centre
_EXAMPLE = 60.0  # s, a duration by which to explain a move that has none
_REST = np.zeros(3)


class Route:
    """Builds the segments in order, and remembers its choices so that it can build them again."""

    def __init__(
        self,
        mission: Mission,
        from_ground: bool,
        timing_delta: float,
        spare: float,
        progress: Callable[[str], None],
    ) -> None:
        self.progress = progress
        self._mission = mission
        self._from_ground = from_ground
        self._timing_delta = timing_delta
        self._spare = spare
        self._paths: dict[str, tuple[Path, str]] = {}
        self._automatic: dict[str, float] = {}  # the durations that are ours to choose
        self._legs: dict[str, Leg] = {}

    def build(self) -> Plan:
        mission = self._mission
        self._segments: list[Segment | ImportedSegment] = []
        imported = self._imported() if mission.trajectory else None
        first = _resting(imported.show.positions(np.zeros(1))[0]) if imported else mission.formations[0]
        center = _default_center(mission, first) if first.center is None else first.center
        self._offsets, self._steady = first.offsets, Steady(center, first.velocity)
        self._heading = first.heading or 0.0
        if imported is not None:
            refusals.check_spacing("the start of the show", first.offsets, mission.safety)
        pads = self._take_off(first, center) if self._from_ground else None
        if imported is not None:
            self._play(imported)
        for number, formation in enumerate(mission.formations, 1):
            if number > 1:
                label = f"formation {number - 1} to {number}"
                duration = formation.duration or mission.planner.duration
                self._change(label, Phase.TRANSITION, formation, mission.planner.method, duration)
            if formation.hold:
                self._hold(f"formation {number}", formation)
        if pads is not None:
            self._land(pads)
        return plan_of(mission, *self._segments)

    def stretch_before(self, plan: Plan, time: float, factor: float) -> bool:
        """Lengthen the automatic segments that bear on `time`. False if that cannot help."""
        label = plan.segment_at(time).label
        if self._is_at_fault(plan.segment_at(time)) or label not in self._legs:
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
        if unmet.name in WALLS:
            return UnsafePlanError(f"{flown[-1].label}: {unmet}.", plan)
        if self._mission.trajectory and isinstance(flown[-1], ImportedSegment):
            return refusals.too_fast(plan, flown[-1].label, unmet, self._mission.trajectory.stretch)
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
            remedy = f"The least feasible duration is {least:g} s"
        return UnsafePlanError(f"{culprit.label}: {culprit.duration:g} s {verdict}: {unmet}. {remedy}.", plan)

    def _is_at_fault(self, segment: Segment | ImportedSegment) -> bool:
        """Whether the user's own duration breaks a limit, even with no neighbour."""
        if segment.label in self._automatic or segment.label not in self._legs:
            return False
        return self._legs[segment.label].unmet(segment.duration, self._mission.safety.delta) is not None

    def _imported(self) -> ImportedSegment:
        """The mission's show, smoothed, and raised if it comes near the floor as one that takes off does."""
        mission, given = self._mission, self._mission.trajectory
        assert given is not None
        show, deviation = smoothed(given.show, given.stretch)
        why, lowest = f"smoothed, to within {deviation:.3f} m of the file", float(show.controls[..., 2].min())
        if lowest < mission.airspace.floor + mission.safety.delta:
            rise = mission.ground.takeoff_height - lowest
            show, why = (
                replace(show, controls=show.controls + np.array([0, 0, rise])),
                f"{why}, and raised by {rise:.2f} m",
            )
        return ImportedSegment("imported show", show, why)

    def _play(self, imported: ImportedSegment) -> None:
        start, end = imported.show.positions(np.array([0.0, imported.duration]))
        order = cKDTree(start).query(self._steady.center + self._offsets)[1]
        self._segments.append(replace(imported, show=imported.show.reordered(order)))
        self.progress("certifying the imported show")
        safety = self._mission.safety
        if (closest := self._segments[-1].closest(safety.downwash)) and not far_enough(closest.value, safety):
            raise refusals.too_close(plan_of(self._mission, *self._segments))
        self._offsets, self._steady = end[order] - end.mean(axis=0), Steady(end.mean(axis=0), _REST)

    def _hold(self, name: str, formation: Formation) -> None:
        end = self._steady.center + formation.hold * formation.velocity
        leg = self._rigid(f"hold {name}", Phase.HOLD, end, formation.velocity)
        leg = replace(leg, path=replace(leg.path, end_angles=(0.0, formation.spin)))
        refusals.check_place(f"the end of the hold in {name}", end + leg.path.offsets(1.0), self._mission)
        self._add(leg, formation.hold)

    def _take_off(self, first: Formation, center: Floats) -> Floats:
        """Climb, gather into the first formation and reach its velocity. Returns the pads' centre."""
        ground = self._mission.ground
        gathering = center
        if first.velocity.any():
            self._steady = Steady(center, _REST)
            run_up = self._least(self._rigid("speed up", Phase.TAKE_OFF, None, first.velocity))
            gathering = raised(center - run_up * first.velocity / 2, first.offsets, ground.takeoff_height)
        pads = gathering * [1, 1, 0] if ground.center is None else ground.center
        refusals.check_place("the pads", pads + ground.offsets, self._mission, on_ground=True)
        self._offsets, self._steady, self._heading = ground.offsets, Steady(pads, _REST), 0.0
        above = np.array([*pads[:2], ground.takeoff_height])
        self._add(replace(self._rigid("climb", Phase.TAKE_OFF, above, _REST), in_air=False))
        self._change(
            "gather",
            Phase.TAKE_OFF,
            Formation(first.offsets, gathering, _REST, heading=first.heading),
            "assignment",
        )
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
        return Leg(
            self._mission,
            self._mission.planner.blend,
            label,
            phase,
            Path.rigid(self._offsets),
            self._steady,
            center,
            velocity,
            (self._heading,) * 2,
        )

    def _change(
        self, label: str, phase: Phase, goal: Formation, method: str, duration: float | None = None
    ) -> None:
        turn = 0.0 if goal.heading is None else math.remainder(goal.heading - self._heading, math.tau)
        headings = self._heading, self._heading + turn

        def along(path: Path) -> Leg:
            return replace(
                self._rigid(label, phase, goal.center, goal.velocity), path=path, headings=headings
            )

        if label not in self._paths:
            self.progress(f"{label}: finding paths")
            self._paths[label] = choose_path(
                method,
                self._offsets,
                goal.offsets,
                self._mission.safety,
                self._spare,
                lambda path: along(path).least_duration(self._timing_delta),
                lambda doing: self.progress(f"{label}: {doing}"),
            )
            self.progress(f"{label}: certifying")
        path, why = self._paths[label]
        if not path.keeps(self._mission.safety):
            segment = along(path).segment(
                duration or along(path).least_duration(self._timing_delta) or _EXAMPLE
            )
            raise refusals.too_close(plan_of(self._mission, *self._segments, segment))
        self._add(along(path), duration, why if phase is Phase.TRANSITION else "")

    def _add(self, leg: Leg, duration: float | None = None, why: str = "") -> None:
        if duration is None:
            if leg.label not in self._automatic:
                self._automatic[leg.label] = self._least(leg)
            duration = self._automatic[leg.label]
        segment = replace(leg.segment(duration), why=why)
        self._legs[leg.label] = leg
        self._segments.append(segment)
        self._offsets, self._steady, self._heading = (
            segment.path.offsets(1.0),
            segment.end,
            segment.headings[1],
        )

    def _least(self, leg: Leg) -> float:
        self.progress(f"{leg.label}: finding the least duration")
        least = leg.least_duration(self._timing_delta)
        if least is None:
            slowest = leg.unmet(MAX_DURATION, self._timing_delta)
            if (
                slowest
                and slowest.name in WALLS
                and not leg.start.velocity.any()
                and not leg.end_velocity.any()
            ):
                raise UnsafePlanError(f"{leg.label}: {replace(slowest, time=math.nan)}.")
            unmet = leg.unmet(_EXAMPLE, self._timing_delta)
            example = f" In {_EXAMPLE:g} s, for one, {unmet}." if unmet else ""
            raise UnsafePlanError(f"{leg.label}: no duration keeps the limits.{example}")
        return least


def _default_center(mission: Mission, first: Formation) -> Floats:
    """Over the pads, at the default height or else midway between floor and ceiling."""
    lowest, highest = mission.airspace.inset(mission.safety.delta)[:2]
    midway = (lowest + highest - np.ptp(first.offsets[:, 2])) / 2
    height = max(lowest, min(max(DEFAULT_HEIGHT, lowest + mission.safety.delta), midway))
    return raised(_REST if mission.ground.center is None else mission.ground.center, first.offsets, height)


def _resting(points: Floats) -> Formation:
    return Formation(points - points.mean(axis=0), points.mean(axis=0), _REST)
