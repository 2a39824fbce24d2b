"""How long each segment of a route lasts, who decided that, and what to do when it is too short."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from swarm_rtd.checks import Extreme, Kind
from swarm_rtd.checks.bounds import WALLS
from swarm_rtd.mission import Mission
from swarm_rtd.model import SETTLING_TIME
from swarm_rtd.planning.certificate.envelope import Demand
from swarm_rtd.planning.imported import ImportedSegment
from swarm_rtd.planning.legs import Leg
from swarm_rtd.planning.plan import Plan
from swarm_rtd.planning.refusals import reasons, remedies
from swarm_rtd.planning.refusals.reasons import UnsafePlanError
from swarm_rtd.planning.refusals.remedies import Remedy
from swarm_rtd.planning.segment import Phase, Segment
from swarm_rtd.planning.survival.slowing import survivable_duration
from swarm_rtd.planning.timing.search import whole_periods

_LONGER = 1.1  # than a duration that is too short in a row with others
_STOP = 1.0  # s of the plan that pass in an emergency stop, roughly


class Key(NamedTuple):
    """The key of the mission that sets a segment's duration."""

    formation: int  # from 0
    name: str
    besides: float = 0.0  # s of its value that are spent in other segments


class Timetable:
    """Segments are known by their labels."""

    def __init__(self, mission: Mission, progress: Callable[[str], None]) -> None:
        self._mission, self._progress = mission, progress
        self.automatic: dict[str, float] = {}  # the durations that are ours to choose
        self.legs: dict[str, Leg] = {}
        self.keys: dict[str, Key] = {}

    def remedy(self, label: str, duration: float, *, least: bool = False) -> Remedy:
        index, name, besides = self.keys[label]
        if name == "at":
            return remedies.later(index, whole_periods(besides + duration))
        return remedies.lasting(index, name, duration, least_of=label * least)

    def too_early(self, leg: Leg, least: float) -> UnsafePlanError:
        """For a formation whose `at` leaves the move to it less than the `least` that it takes."""
        index, _, besides = self.keys[leg.label]
        return UnsafePlanError(
            f"formation {index + 1} cannot be reached at {self._mission.formations[index].at:g} s: "
            f"what comes before takes {besides:.2f} s, and the move to it {least:.2f} s.",
            remedies=[self.remedy(leg.label, least)],
        )

    def stretch_before(self, plan: Plan, time: float, factor: float) -> bool:
        """Lengthen the automatic segments that bear on `time`. False if that cannot help."""
        label = plan.segment_at(time).label
        if self._is_at_fault(plan.segment_at(time)) or label not in self.legs:
            return False
        near = {
            segment.label
            for segment, start in zip(plan.segments, plan.starts, strict=False)
            if start <= time < start + segment.duration + SETTLING_TIME / 2
        }
        stretched = (near | {label}) & self.automatic.keys()
        for label in stretched:
            self.automatic[label] = whole_periods(self.automatic[label] * factor)
        return bool(stretched)

    def slow_for_stops(self) -> None:
        """Give each automatic segment about the time that it needs for any one vehicle to be free to stop in it."""
        for label, duration in self.automatic.items():
            self._progress(f"{label}: slowing until any vehicle may stop")
            if not (leg := self.legs[label]).moving or leg.end_center is None:
                self.automatic[label] = survivable_duration(leg, duration) or duration

    def slow_at(self, plan: Plan, time: float, factor: float) -> bool:
        """Lengthen the automatic segments in which a stop at `time` is made. False if there are none."""
        stretched = {plan.segment_at(at).label for at in (time, time + _STOP)} & self.automatic.keys()
        for label in stretched:
            self.automatic[label] = whole_periods(self.automatic[label] * factor)
        return bool(stretched)

    def too_exposed(self, plan: Plan, miss: Extreme) -> UnsafePlanError:
        label, given = plan.segment_at(miss.time).label, self._mission.trajectory
        worth_trying = [remedies.stretch(given.stretch * 1.5)] if given else []
        if label in self.keys and label not in self.automatic:
            longer = survivable_duration(self.legs[label], plan.segment_at(miss.time).duration)
            worth_trying += [self.remedy(label, whole_periods(_LONGER * longer))] if longer else []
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
        leg = self.legs[culprit.label]
        if leg.phase is Phase.HOLD and leg.start.velocity.any():
            leg = replace(leg, end_center=None)  # a longer hold also cruises further
        least = leg.least_duration(self._mission.safety.delta)
        verdict = "is too short" if least and least > culprit.duration else "cannot be flown"
        reason = f"{culprit.label}: {culprit.duration:g} s {verdict}: {unmet}."
        if least is None:
            return UnsafePlanError(f"{reason} No other duration was found that works.", plan)
        remedy = self.remedy(culprit.label, least, least=True)
        return UnsafePlanError(reason, plan, remedies=[remedy])

    def _too_hard_in_a_row(
        self, plan: Plan, unmet: Demand, flown: list[Segment | ImportedSegment]
    ) -> UnsafePlanError:
        timed = [one for one in flown[::-1][:2] if one.label in self.keys and one.label not in self.automatic]
        longer = [self.remedy(one.label, whole_periods(_LONGER * one.duration)) for one in timed]
        cause = " It follows too hard on the move before it." if len(flown) > 1 else ""
        worth_trying = [*longer, remedies.planner("blend", "nonic")]
        return UnsafePlanError(f"{flown[-1].label}: {unmet}.{cause}", plan, remedies=worth_trying)

    def _is_at_fault(self, segment: Segment | ImportedSegment) -> bool:
        """Whether the user's own duration breaks a limit, even with no neighbour."""
        if segment.label in self.automatic or segment.label not in self.legs:
            return False
        return self.legs[segment.label].unmet(segment.duration, self._mission.safety.delta) is not None
