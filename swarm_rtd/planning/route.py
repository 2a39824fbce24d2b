"""The route of a whole mission: take-off, each transition and hold, landing."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from swarm_rtd.arrays import Floats
from swarm_rtd.checks.bounds import WALLS
from swarm_rtd.mission import Formation, Mission
from swarm_rtd.mission.fields import MAX_DURATION, MIN_DURATION
from swarm_rtd.planning.certificate.pairs import far_enough
from swarm_rtd.planning.choice import Choice, Chooser, search_time
from swarm_rtd.planning.imported import ImportedSegment
from swarm_rtd.planning.legs import Leg, plan_of, raised
from swarm_rtd.planning.paths.move import Effort
from swarm_rtd.planning.paths.path import Path
from swarm_rtd.planning.paths.spline import Spline
from swarm_rtd.planning.plan import Plan
from swarm_rtd.planning.playing import as_gentle_as_its_file, check_played, playable
from swarm_rtd.planning.refusals import reasons
from swarm_rtd.planning.segment import Phase, Segment, Steady
from swarm_rtd.planning.stages import Stages
from swarm_rtd.planning.survival.slowing import spares_to_try
from swarm_rtd.planning.timetable import Key, Timetable

DEFAULT_HEIGHT = 10.0  # m, of the lowest point of a first formation that has no centre
_EXAMPLE = 60.0  # s, a duration by which to explain a move that has none
_SPEED_UP = "speed up"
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
        self._rules = as_gentle_as_its_file(mission)
        self._from_ground = from_ground
        self._timing_delta = timing_delta
        self._spare = spare
        self._choices: dict[str, Choice] = {}
        self._paced: dict[str, Leg] = {}  # each as it was when its pace was chosen
        self._timed: dict[str, float] = {}  # the duration for which each pace was chosen, where it was given
        self.times = Timetable(mission, progress)

    def build(self) -> Plan:
        mission = self._mission
        self._segments: list[Segment | ImportedSegment] = []
        self._stages = Stages(mission.vehicles)
        imported = playable(mission) if mission.trajectory else None
        first = _resting(imported.show.positions(np.zeros(1))[0]) if imported else mission.formations[0]
        center = _default_center(mission, first) if first.center is None else first.center
        self._offsets, self._steady = first.offsets, Steady(center, first.velocity)
        self._heading = first.heading or 0.0
        if imported is not None:
            reasons.check_spacing("the start of the show", first.offsets, mission)
        run_up = self.times.automatic.get(_SPEED_UP)
        pads = self._take_off(first, center) if self._from_ground else None
        if first.at and run_up != self.times.automatic.get(_SPEED_UP):
            return self.build()  # now that it is known how long that takes
        if imported is not None:
            self._play(imported)
        zero = 0.0 if mission.starts_on_ground else self._elapsed  # from which `at` counts
        for index, formation in enumerate(mission.formations):
            if index:
                label = f"formation {index} to {index + 1}"
                duration = self._until(label, index, self._elapsed - zero)
                self._change(
                    label,
                    Phase.TRANSITION,
                    formation,
                    duration or formation.duration or mission.planner.duration,
                )
            self._stages.reach(formation, self._offsets, self._elapsed)
            if formation.hold:
                self._hold(index, formation)
        if pads is not None:
            self._land(pads)
        return replace(plan_of(mission, *self._segments), lights=self._stages.lights, cues=self._stages.cues)

    @property
    def _elapsed(self) -> float:
        return float(sum(segment.duration for segment in self._segments))

    def _until(self, label: str, index: int, besides: float) -> float | None:
        """The time that the formation's `at` leaves for the move to it, if all else takes `besides`."""
        at = self._mission.formations[index].at
        self.times.keys[label] = Key(index, "duration") if at is None else Key(index, "at", besides)
        return None if at is None else max(round(at - besides, 9), MIN_DURATION / 2)

    def _play(self, imported: ImportedSegment) -> None:
        start, end = imported.show.positions(np.array([0.0, imported.duration]))
        order = cKDTree(start).query(self._steady.center + self._offsets)[1]
        self._segments.append(replace(imported, show=imported.show.reordered(order)))
        self.progress("certifying the imported show")
        safety = self._mission.safety
        if (closest := self._segments[-1].closest(safety.downwash)) and not far_enough(closest.value, safety):
            raise reasons.too_close(plan_of(self._mission, *self._segments), None)
        given = self._mission.trajectory
        assert given
        check_played(imported, given.show)
        self._stages.play(given, order, self._elapsed - imported.duration)
        self._offsets, self._steady = end[order] - end.mean(axis=0), Steady(end.mean(axis=0), _REST)

    def _hold(self, index: int, formation: Formation) -> None:
        name, pivot = f"formation {index + 1}", formation.pivot
        spares = _spares(formation, self._offsets)
        if off_centre := bool(formation.spin and pivot.any()):
            self._recentre(pivot)
        end = self._steady.center + formation.hold * formation.velocity
        leg = self._rigid(f"hold {name}", Phase.HOLD, end, formation.velocity)
        leg = replace(leg, path=replace(Path.rigid(self._offsets), end_angles=(0.0, formation.spin)))
        reasons.check_place(
            f"the end of the hold in {name}", end + leg.path.offsets(1.0), self._mission, index
        )
        self.times.keys[leg.label] = Key(index, "hold")
        self._add(leg, formation.hold, spares=spares, ordered=formation.ordered)
        if off_centre:
            self._recentre(self._offsets.mean(axis=0))

    def _recentre(self, offset: Floats) -> None:
        """The same positions, measured from another point."""
        self._offsets, self._steady = (
            self._offsets - offset,
            Steady(self._steady.center + offset, self._steady.velocity),
        )

    def _take_off(self, first: Formation, center: Floats) -> Floats:
        """Climb, gather into the first formation and reach its velocity. Returns the pads' centre."""
        ground = self._mission.ground
        gathering = center
        if first.velocity.any():
            self._steady = Steady(center, _REST)
            run_up = self._quickest(self._rigid(_SPEED_UP, Phase.TAKE_OFF, None, first.velocity))[1]
            gathering = raised(center - run_up * first.velocity / 2, first.offsets, ground.takeoff_height)
        pads = gathering * [1, 1, 0] if ground.center is None else ground.center
        reasons.check_place("the pads", pads + ground.offsets, self._mission)
        self._offsets, self._steady, self._heading = ground.offsets, Steady(pads, _REST), 0.0
        above = np.array([*pads[:2], ground.takeoff_height])
        self._add(replace(self._rigid("climb", Phase.TAKE_OFF, above, _REST), in_air=False))
        besides = self._elapsed + self.times.automatic.get(_SPEED_UP, 0.0)
        timed = first.at is not None and self._mission.starts_on_ground
        duration = self._until("gather", 0, besides) if timed else None
        self._change("gather", Phase.TAKE_OFF, replace(first, center=gathering, velocity=_REST), duration)
        if first.velocity.any():
            leg = self._rigid(_SPEED_UP, Phase.TAKE_OFF, center, first.velocity)
            self._add(leg, spares=_spares(first, self._offsets), ordered=first.ordered)
        return pads

    def _land(self, pads: Floats) -> None:
        ground = self._mission.ground
        if self._steady.velocity.any():
            self._add(self._rigid("brake", Phase.LANDING, None, _REST))
        above = np.array([*pads[:2], ground.takeoff_height])
        self._change(
            "return", Phase.LANDING, Formation(ground.offsets, above, _REST, ordered=ground.own_pads)
        )
        self._add(replace(self._rigid("descend", Phase.LANDING, pads, _REST), in_air=False))

    def _rigid(self, label: str, phase: Phase, center: Floats | None, velocity: Floats) -> Leg:
        return Leg(
            self._rules,
            self._mission.planner.blend,
            label,
            phase,
            Path.rigid(self._offsets),
            self._steady,
            center,
            velocity,
            (self._heading,) * 2,
        )

    def _change(self, label: str, phase: Phase, goal: Formation, duration: float | None = None) -> None:
        turn = 0.0 if goal.heading is None else math.remainder(goal.heading - self._heading, math.tau)
        leg = replace(
            self._rigid(label, phase, goal.center, goal.velocity),
            headings=(self._heading, self._heading + turn),
        )
        if phase is not Phase.TRANSITION:
            leg = replace(leg, lowest=self._mission.ground.takeoff_height)
        if label not in self._choices:
            self._choices[label] = choice = self._chosen(leg, goal, duration)
            if duration is None and choice.duration:
                self.times.automatic[label], self._paced[label] = choice.duration, choice.leg
            self.progress(f"{label}: certifying")
        choice = self._choices[label]
        leg = replace(leg, path=choice.leg.path, bends=choice.leg.bends)
        if leg.lowest is not None:
            leg = leg.staying_above(leg.lowest)
        if choice.trouble:
            raise reasons.no_path(label, choice.trouble, leg, self._mission, self._timing_delta)
        if not leg.path.keeps(self._mission.safety):
            segment = leg.segment(duration or leg.least_duration(self._timing_delta) or _EXAMPLE)
            index = (
                None
                if isinstance(leg.path, Spline) or phase is not Phase.TRANSITION
                else self.times.keys[label].formation
            )
            raise reasons.too_close(plan_of(self._mission, *self._segments, segment), index)
        if duration and goal.at is not None and duration != self._timed.get(label):
            self._keep_time(leg, duration)
        why = choice.why if phase is Phase.TRANSITION or isinstance(leg.path, Spline) else ""
        self._add(leg, duration, why=why, spares=_spares(goal, leg.path.offsets(1.0)), ordered=goal.ordered)

    def _keep_time(self, leg: Leg, duration: float) -> None:
        """For a move that is to end at a given time, and so is shorter whenever those before it grow."""
        delta, possible = self._timing_delta, duration >= MIN_DURATION
        paced = leg.lasting(duration, delta) if possible else leg
        unmet = not possible or paced.unmet(duration, self._mission.safety.delta)
        if unmet and duration < (least := self._quickest(leg)[1]):
            raise self.times.too_early(leg, least)
        self._paced[leg.label], self._timed[leg.label] = paced, duration

    def _chosen(self, leg: Leg, goal: Formation, duration: float | None) -> Choice:
        self.progress(f"{leg.label}: finding paths")
        mission = self._mission
        effort = Effort(
            mission.planner.search_time or search_time(mission.vehicles),
            lambda doing: self.progress(f"{leg.label}: {doing}"),
        )
        spares = spares_to_try(self._offsets, goal.offsets, mission.safety) if mission.survives else [0.0]
        for spare in spares:
            chooser = Chooser(leg, goal.offsets, self._timing_delta, max(spare, self._spare), effort)
            if not (choice := self._asked(chooser, leg, goal, duration)).trouble:
                break
        return choice

    def _asked(self, chooser: Chooser, leg: Leg, goal: Formation, duration: float | None) -> Choice:
        mission, between = self._mission, leg.phase is Phase.TRANSITION
        if between and mission.parts.method:
            return chooser.own(mission.parts, ordered=goal.ordered)
        if goal.ordered:
            return chooser.in_order()
        method = mission.planner.method if between else "pads"
        choice = chooser.by(method, timed=duration is not None)
        if duration and leg.blend == "cruise" and not choice.trouble:
            delta = self._timing_delta
            if choice.leg.lasting(duration, delta).unmet(
                duration, delta
            ):  # then it takes the quickest that there is
                return chooser.by(method, timed=False)
        return choice

    def _add(self, leg: Leg, duration: float | None = None, **more: Any) -> None:
        """`more` holds further fields of its Segment."""
        if leg.label not in self._paced:
            if duration is None:
                leg, self.times.automatic[leg.label] = self._quickest(leg)
            self._paced[leg.label] = leg if duration is None else leg.lasting(duration, self._timing_delta)
        leg = replace(leg, blend=self._paced[leg.label].blend, pace=self._paced[leg.label].pace)
        segment = replace(leg.segment(duration or self.times.automatic[leg.label]), **more)
        self.times.legs[leg.label] = leg
        self._segments.append(segment)
        self._offsets, self._steady, self._heading = (
            segment.path.offsets(1.0),
            segment.end,
            segment.headings[1],
        )

    def _quickest(self, leg: Leg) -> tuple[Leg, float]:
        self.progress(f"{leg.label}: finding the least duration")
        leg, least = leg.quickest(self._timing_delta)
        if least is None:
            slowest = leg.unmet(MAX_DURATION, self._timing_delta)
            if slowest and slowest.kind in WALLS and not leg.moving:
                reason = f"{leg.label}: {replace(slowest, time=math.nan)}."
                raise reasons.without_plan(reason, replace(slowest, time=0.0), self._mission)
            unmet = leg.hindrance(_EXAMPLE, self._timing_delta)
            example = f" In {_EXAMPLE:g} s, for one, {unmet}." if unmet else ""
            raise reasons.without_plan(
                f"{leg.label}: no duration keeps the limits.{example}", unmet, self._mission
            )
        return leg, least


def _default_center(mission: Mission, first: Formation) -> Floats:
    """Over the pads, at the default height or else midway between floor and ceiling."""
    lowest, highest = mission.airspace.inset(mission.safety.delta)[:2]
    midway = (lowest + highest - np.ptp(first.offsets[:, 2])) / 2
    height = max(lowest, min(max(DEFAULT_HEIGHT, lowest + mission.safety.delta), midway))
    return raised(_REST if mission.ground.center is None else mission.ground.center, first.offsets, height)


def _resting(points: Floats) -> Formation:
    return Formation(points - points.mean(axis=0), points.mean(axis=0), _REST)


def _spares(formation: Formation, offsets: Floats) -> tuple[int, ...]:
    """Which of the vehicles that have these offsets in it are not part of its figure."""
    places = formation.offsets[len(offsets) - formation.spares :]
    return tuple(cKDTree(offsets).query(places)[1].tolist()) if formation.spares else ()
