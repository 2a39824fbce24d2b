"""A segment that is yet to be timed."""

import math
from dataclasses import dataclass, replace

import numpy as np

from swarm_rtd.arrays import Floats
from swarm_rtd.checks.bounds import WALLS
from swarm_rtd.mission import Airspace, Mission
from swarm_rtd.mission.fields import MIN_DURATION
from swarm_rtd.mission.schema import Blend
from swarm_rtd.model import PERIOD
from swarm_rtd.planning.certificate.envelope import Demand
from swarm_rtd.planning.imported import ImportedSegment
from swarm_rtd.planning.paths.bending import bent
from swarm_rtd.planning.paths.path import Path
from swarm_rtd.planning.paths.spline import Spline
from swarm_rtd.planning.plan import Plan
from swarm_rtd.planning.segment import Phase, Segment, Steady
from swarm_rtd.planning.timing.blends import GENTLE, Pace, even_pace
from swarm_rtd.planning.timing.cruise import Limits, cruising
from swarm_rtd.planning.timing.flyable import first_unmet, long_steps
from swarm_rtd.planning.timing.search import least_duration

_NEAR = 1.05  # times its estimate, within which a cruise is as quick as it can be


def plan_of(rules: Mission | Plan, *segments: Segment | ImportedSegment) -> Plan:
    return Plan(
        segments,
        rules.vehicle,
        rules.safety,
        rules.controller,
        rules.airspace,
        rules.emergency,
        rules.survives,
    )


def raised(center: Floats, offsets: Floats, height: float) -> Floats:
    """`center`, moved up if need be so that the lowest point is at `height`."""
    return np.array([*center[:2], max(center[2], height - offsets[:, 2].min())])


@dataclass(frozen=True, eq=False)
class Leg:
    rules: Mission | Plan  # gives the vehicle, the bounds and the airspace
    blend: Blend
    label: str
    phase: Phase
    path: Path | Spline
    start: Steady
    end_center: Floats | None  # None is wherever the cruise brings the swarm
    end_velocity: Floats
    headings: tuple[float, float]
    in_air: bool = True  # False for the climb from the pads and the descent to them
    lowest: float | None = (
        None  # m below which no vehicle is to sink, if that is higher than δ above the floor
    )
    pace: Pace | None = None
    bends: bool = True  # its centre may arch away from a wall

    @property
    def moving(self) -> bool:
        return bool(self.start.velocity.any() or self.end_velocity.any())

    @property
    def airspace(self) -> Airspace:
        given = self.rules.airspace
        if self.lowest is None:
            return given
        return given.model_copy(update={"floor": max(given.floor, self.lowest - self.rules.safety.delta)})

    def staying_above(self, height: float) -> "Leg":
        """Of a leg from rest to rest: no lower than `height`, or than its own ends where those are lower."""
        ends = ((self.start.center, 0.0), (self.end_center, 1.0))
        heights = (
            center[2] + self.path.offsets(sigma)[:, 2].min() for center, sigma in ends if center is not None
        )
        return replace(self, lowest=float(min(height, *heights)))

    def segment(self, duration: float) -> Segment:
        delta, airspace = self.rules.safety.delta, self.airspace
        center = self.end_center
        if center is None:
            cruised = self.start.center + duration * (self.start.velocity + self.end_velocity) / 2
            if airspace.ceiling and not self.moving:
                cruised[2] = min(cruised[2], airspace.ceiling - delta - self.path.offsets(1.0)[:, 2].max())
            center = raised(cruised, self.path.offsets(1.0), airspace.floor + delta)
        end = Steady(center, self.end_velocity)
        segment = Segment(
            self.label,
            self.phase,
            self.path,
            self.start,
            end,
            duration,
            self.blend,
            headings=self.headings,
            at_pads=not self.in_air,
            pace=self.pace,
        )
        return bent(segment, airspace, delta) if self.in_air and self.bends else segment

    def unmet(self, duration: float, delta: float) -> Demand | None:
        """A limit that this leg breaks when flown alone, integrated no finer than its poles need."""
        alone = plan_of(self.rules, self.segment(duration).only(self.path.extremes))
        unmet = first_unmet(alone, delta, long_steps(alone))
        if unmet is None or unmet.vehicle is None:
            return unmet
        return replace(unmet, vehicle=self.path.extremes[unmet.vehicle])

    def hindrance(self, duration: float, delta: float) -> Demand | None:
        """As `unmet`. Where only the bend around a wall asks too much, it is the wall that is in the way."""
        straight = plan_of(self.rules, replace(self.segment(duration), bend=(0.0, 0.0, 0.0)))
        broken = [demand for demand in straight.demands.values() if not demand.met]
        unmet = self.unmet(duration, delta)
        return broken[0] if unmet and broken and all(one.kind in WALLS for one in broken) else unmet

    def limits(self, delta: float) -> Limits:
        return Limits.of(self.rules.vehicle, self.rules.controller, delta)

    def estimate(self, delta: float, gentleness: float = 1.0) -> tuple["Leg", float]:
        """Of one from rest to rest: with a pace of its own if it cruises, and about how long a cruise takes."""
        pace, duration = cruising(self.segment(1.0).only(self.path.extremes), self.limits(delta), gentleness)
        return replace(self, pace=pace if self.blend == "cruise" else None), duration

    def wall_in_the_way(self, delta: float) -> Demand | None:
        """Of one from rest to rest, for which that does not depend on the duration."""
        if self.rules.airspace == Airspace(floor=self.rules.airspace.floor):
            return None  # a bend always clears the floor
        leg = self.estimate(delta)[0] if self.blend == "cruise" else self
        demands = plan_of(self.rules, leg.segment(1.0)).demands
        return next((demands[wall] for wall in WALLS if wall in demands and not demands[wall].met), None)

    def quickest(self, delta: float) -> tuple["Leg", float | None]:
        """With the pace that allows the least duration, and that duration."""
        if self.blend != "cruise":
            return self, self.least_duration(delta)
        quintic = replace(self, blend="quintic", pace=None)  # which a short move may be quicker with
        if self.moving:
            legs = [replace(self, pace=pace) for pace in (even_pace(0.1), even_pace(0.3), GENTLE)]
        else:
            leg, estimate = self.estimate(delta)
            if (least := leg.least_duration(delta, estimate)) is None:
                return leg, None
            if least > _NEAR * estimate + 2 * PERIOD:  # the reference model holds it back
                legs = [leg, self.estimate(delta, 3.0)[0], replace(self, pace=GENTLE)]
            elif least > 2 * MIN_DURATION and quintic.unmet(least - PERIOD, delta) is None:
                legs = [leg]
            else:
                return leg, least
        legs.append(quintic)
        return min(((leg, leg.least_duration(delta)) for leg in legs), key=lambda one: one[1] or math.inf)

    def lasting(self, duration: float, delta: float) -> "Leg":
        """With a pace that suits a duration that is given."""
        if self.blend != "cruise":
            return self
        leg = self if self.moving else self.estimate(delta)[0]
        return leg if leg.unmet(duration, delta) is None else self.quickest(delta)[0]

    def least_duration(self, delta: float, estimate: float = 0.0) -> float | None:
        likely = [share * estimate for share in (0.99, 1.01, _NEAR)]
        speed = np.linalg.norm(self.start.velocity + self.end_velocity) / 2
        if self.end_center is not None and speed > 0:
            likely.append(float(np.linalg.norm(self.end_center - self.start.center) / speed))
        return least_duration(
            lambda duration: duration > 0.95 * estimate and self.unmet(duration, delta) is None,
            longer_is_easier=not self.moving or self.end_center is None,
            likely=likely,
        )
