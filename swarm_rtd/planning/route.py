"""The route of a whole mission: take-off, each transition and hold, landing."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from swarm_rtd.arrays import Floats
from swarm_rtd.checks import Extreme, Kind, Rules
from swarm_rtd.checks.bounds import WALLS
from swarm_rtd.mission import Formation, Mission
from swarm_rtd.mission.fields import MAX_DURATION
from swarm_rtd.model import SETTLING_TIME
from swarm_rtd.planning.certificate.envelope import Demand
from swarm_rtd.planning.certificate.pairs import far_enough
from swarm_rtd.planning.certificate.show_bounds import measure_show
from swarm_rtd.planning.choice import Choice, Chooser, search_time
from swarm_rtd.planning.imported import ImportedSegment, smoothed
from swarm_rtd.planning.legs import Leg, plan_of, raised
from swarm_rtd.planning.paths.move import Effort
from swarm_rtd.planning.paths.path import Path
from swarm_rtd.planning.paths.spline import Spline
from swarm_rtd.planning.plan import Plan
from swarm_rtd.planning.refusals import reasons, remedies
from swarm_rtd.planning.refusals.reasons import UnsafePlanError
from swarm_rtd.planning.segment import Phase, Segment, Steady
from swarm_rtd.planning.survival.slowing import spares_to_try, survivable_duration
from swarm_rtd.planning.timing.search import whole_periods

DEFAULT_HEIGHT = 10.0  # m, of the lowest point of a first formation that has no centre
_EXAMPLE = 60.0  # s, a duration by which to explain a move that has none
_LONGER = 1.1  # than a duration that is too short in a row with others
_STOP = 1.0  # s of the plan that pass in an emergency stop, roughly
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
        self._rules = _as_gentle_as_its_file(mission)
        self._from_ground = from_ground
        self._timing_delta = timing_delta
        self._spare = spare
        self._choices: dict[str, Choice] = {}
        self._paced: dict[str, Leg] = {}  # each as it was when its pace was chosen
        self._automatic: dict[str, float] = {}  # the durations that are ours to choose
        self._legs: dict[str, Leg] = {}
        self._keys: dict[str, tuple[int, str]] = {}  # the formation and the key that set each one's duration

    def build(self) -> Plan:
        mission = self._mission
        self._segments: list[Segment | ImportedSegment] = []
        imported = self._imported() if mission.trajectory else None
        first = _resting(imported.show.positions(np.zeros(1))[0]) if imported else mission.formations[0]
        center = _default_center(mission, first) if first.center is None else first.center
        self._offsets, self._steady = first.offsets, Steady(center, first.velocity)
        self._heading = first.heading or 0.0
        if imported is not None:
            reasons.check_spacing("the start of the show", first.offsets, mission)
        pads = self._take_off(first, center) if self._from_ground else None
        if imported is not None:
            self._play(imported)
        for number, formation in enumerate(mission.formations, 1):
            if number > 1:
                label = f"formation {number - 1} to {number}"
                self._keys[label] = number - 1, "duration"
                duration = formation.duration or mission.planner.duration
                self._change(label, Phase.TRANSITION, formation, duration)
            if formation.hold:
                self._hold(number - 1, formation)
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

    def slow_for_stops(self) -> None:
        """Give each automatic segment about the time that it needs for any one vehicle to be free to stop in it."""
        for label, duration in self._automatic.items():
            self.progress(f"{label}: slowing until any vehicle may stop")
            if not (leg := self._legs[label]).moving or leg.end_center is None:
                self._automatic[label] = survivable_duration(leg, duration) or duration

    def slow_at(self, plan: Plan, time: float, factor: float) -> bool:
        """Lengthen the automatic segments in which a stop at `time` is made. False if there are none."""
        stretched = {plan.segment_at(at).label for at in (time, time + _STOP)} & self._automatic.keys()
        for label in stretched:
            self._automatic[label] = whole_periods(self._automatic[label] * factor)
        return bool(stretched)

    def too_exposed(self, plan: Plan, miss: Extreme) -> UnsafePlanError:
        label, given = plan.segment_at(miss.time).label, self._mission.trajectory
        worth_trying = [remedies.stretch(given.stretch * 1.5)] if given else []
        if label in self._keys and label not in self._automatic:
            longer = survivable_duration(self._legs[label], plan.segment_at(miss.time).duration)
            worth_trying += (
                [remedies.lasting(*self._keys[label], whole_periods(_LONGER * longer))] if longer else []
            )
        if not given:
            worth_trying.append(remedies.scale(1.25, *range(len(self._mission.formations))))
        return reasons.exposed(plan, miss, [*worth_trying, remedies.spread_pads(1.25)])

    def too_demanding(self, plan: Plan, unmet: Demand) -> UnsafePlanError:
        flown = [
            segment for segment, start in zip(plan.segments, plan.starts, strict=False) if start <= unmet.time
        ]
        last, given = flown[-1], self._mission.trajectory
        if unmet.kind in WALLS:
            how = f" The show was {last.why}." if isinstance(last, ImportedSegment) else ""
            if (
                given
                and unmet.kind is Kind.CEILING
                and plan.airspace.ceiling == given.show.limits.get("maxAltitude")
            ):
                how = f" That is the file's own maxAltitude of {plan.airspace.ceiling:g} m.{how}"
            return UnsafePlanError(f"{last.label}: {unmet}.{how}", plan, remedies=reasons.around(unmet))
        if given and isinstance(last, ImportedSegment):
            return reasons.too_fast(plan, last.label, unmet, given.stretch)
        culprit = next((segment for segment in reversed(flown) if self._is_at_fault(segment)), None)
        if culprit is None:
            return self._too_hard_in_a_row(plan, unmet, flown)
        leg = self._legs[culprit.label]
        if leg.phase is Phase.HOLD and leg.start.velocity.any():
            leg = replace(leg, end_center=None)  # a longer hold also cruises further
        least = leg.least_duration(self._mission.safety.delta)
        verdict = "is too short" if least and least > culprit.duration else "cannot be flown"
        reason = f"{culprit.label}: {culprit.duration:g} s {verdict}: {unmet}."
        if least is None:
            return UnsafePlanError(f"{reason} No other duration was found that works.", plan)
        remedy = remedies.lasting(*self._keys[culprit.label], least, least_of=culprit.label)
        return UnsafePlanError(reason, plan, remedies=[remedy])

    def _too_hard_in_a_row(
        self, plan: Plan, unmet: Demand, flown: list[Segment | ImportedSegment]
    ) -> UnsafePlanError:
        timed = [
            one for one in flown[::-1][:2] if one.label in self._keys and one.label not in self._automatic
        ]
        longer = [
            remedies.lasting(*self._keys[one.label], whole_periods(_LONGER * one.duration)) for one in timed
        ]
        cause = " It follows too hard on the move before it." if len(flown) > 1 else ""
        worth_trying = [*longer, remedies.planner("blend", "nonic")]
        return UnsafePlanError(f"{flown[-1].label}: {unmet}.{cause}", plan, remedies=worth_trying)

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
            raise reasons.too_close(plan_of(self._mission, *self._segments), None)
        self._check_played(imported)
        self._offsets, self._steady = end[order] - end.mean(axis=0), Steady(end.mean(axis=0), _REST)

    def _check_played(self, imported: ImportedSegment) -> None:
        """Smoothing cuts corners, and so may bring two vehicles closer than the file allows."""
        assert self._mission.trajectory
        file = self._mission.trajectory.show
        stated = {
            key: value
            for key, value in file.limits.items()
            if key in (Kind.MIN_DISTANCE, Kind.MIN_NAV_ALTITUDE)
        }
        if stated.get(Kind.MIN_NAV_ALTITUDE):
            stated[Kind.MIN_NAV_ALTITUDE] += imported.show.controls[0, 0, 2] - file.controls[0, 0, 2]
        found = measure_show(imported.show, Rules(stated=stated, planned=True), only=[Kind.MIN_DISTANCE])
        if found.violations:
            words = found.violations[0].words(names=file.labels)
            raise UnsafePlanError(f"imported show, once it is smoothed: {words}.", found=found)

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
        self._keys[leg.label] = index, "hold"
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
            run_up = self._quickest(self._rigid("speed up", Phase.TAKE_OFF, None, first.velocity))[1]
            gathering = raised(center - run_up * first.velocity / 2, first.offsets, ground.takeoff_height)
        pads = gathering * [1, 1, 0] if ground.center is None else ground.center
        reasons.check_place("the pads", pads + ground.offsets, self._mission)
        self._offsets, self._steady, self._heading = ground.offsets, Steady(pads, _REST), 0.0
        above = np.array([*pads[:2], ground.takeoff_height])
        self._add(replace(self._rigid("climb", Phase.TAKE_OFF, above, _REST), in_air=False))
        self._change(
            "gather",
            Phase.TAKE_OFF,
            replace(first, center=gathering, velocity=_REST),
        )
        if first.velocity.any():
            leg = self._rigid("speed up", Phase.TAKE_OFF, center, first.velocity)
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
                self._automatic[label], self._paced[label] = choice.duration, choice.leg
            self.progress(f"{label}: certifying")
        choice = self._choices[label]
        leg = replace(leg, path=choice.leg.path, bends=choice.leg.bends)
        if leg.lowest is not None:
            leg = leg.staying_above(leg.lowest)
        if choice.trouble:
            raise reasons.no_path(label, choice.trouble, leg, self._mission, self._timing_delta)
        if not leg.path.keeps(self._mission.safety):
            segment = leg.segment(duration or leg.least_duration(self._timing_delta) or _EXAMPLE)
            index = None if isinstance(leg.path, Spline) else self._keys.get(label, (None,))[0]
            raise reasons.too_close(plan_of(self._mission, *self._segments, segment), index)
        why = choice.why if phase is Phase.TRANSITION or isinstance(leg.path, Spline) else ""
        self._add(leg, duration, why=why, spares=_spares(goal, leg.path.offsets(1.0)), ordered=goal.ordered)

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
                leg, self._automatic[leg.label] = self._quickest(leg)
            self._paced[leg.label] = leg if duration is None else leg.lasting(duration, self._timing_delta)
        leg = replace(leg, blend=self._paced[leg.label].blend, pace=self._paced[leg.label].pace)
        segment = replace(leg.segment(duration or self._automatic[leg.label]), **more)
        self._legs[leg.label] = leg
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


def _as_gentle_as_its_file(mission: Mission) -> Mission:
    """For the moves that are added to a show: within the speeds and accelerations that its file allows."""
    if not mission.trajectory:
        return mission
    stated, vehicle = mission.trajectory.show.limits, mission.vehicle
    keys = {
        "max_speed": [Kind.MAX_VELOCITY_XY],
        "max_climb": [Kind.MAX_VELOCITY_Z_UP if Kind.MAX_VELOCITY_Z_UP in stated else Kind.MAX_VELOCITY_Z],
        "max_descent": [Kind.MAX_VELOCITY_Z],
        "max_acceleration": [Kind.MAX_ACCELERATION_XY, Kind.MAX_ACCELERATION_Z, Kind.MAX_ACCELERATION_Z_UP],
    }
    least = {
        key: min(filter(None, (getattr(vehicle, key), *map(stated.get, own))), default=None)
        for key, own in keys.items()
    }
    return replace(mission, vehicle=vehicle.model_copy(update=least))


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
