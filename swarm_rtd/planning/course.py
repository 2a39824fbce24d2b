"""What the swarm is told to fly: plans, read at a clock that may slow, stop and run backwards.

Separation depends on the plan's clock alone, so a course keeps the certificates of its plans. Flight time counts
from the start of the mission and never stops. Until the first pause, it is the plan's clock.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy.optimize import brentq

from swarm_rtd.arrays import Flags, Floats, Ints, frozen
from swarm_rtd.mission import Safety, Vehicle
from swarm_rtd.model import Motion
from swarm_rtd.model.parts import Sampled
from swarm_rtd.planning.plan import Plan
from swarm_rtd.planning.segment import Segment
from swarm_rtd.planning.timing.blends import RISE

PARKED = -1
_ROUNDING = 1e-9  # s; jerk may jump where a ramp begins or ends, so rounding must not decide the side


_STEP = np.array([np.pad(RISE["quintic"].deriv(order).coef, (0, order)) for order in range(5)])


@dataclass(frozen=True)
class Aside:
    """One vehicle's step away from its place in the plan, on the quintic, by flight time. Steps add up."""

    vehicle: int
    start: float  # s
    duration: float  # s
    offset: tuple[float, float, float]  # m


@dataclass(frozen=True, eq=False)
class Stretch:
    """From `start` on, the plan's clock follows a polynomial for `ramp` seconds, and then runs at `rate`."""

    start: float  # s of flight time
    plan: Plan
    clock: tuple[float, ...]  # ascending powers of the seconds since `start`
    ramp: float
    rate: float
    rows: Ints  # (N,) which vehicle of the plan each one flies as, or PARKED
    places: Floats  # (N, 3) m, where the parked ones are told to stay
    asides: tuple[Aside, ...] = ()  # only while the clock comes to rest, or stands

    @property
    def steady(self) -> float:
        """The flight time from which the clock runs at `rate`."""
        return self.start + self.ramp

    @property
    def rested(self) -> float:
        """As `steady`, and every step aside has ended."""
        return max([self.steady, *(step.start + step.duration for step in self.asides)])

    @cached_property
    def end(self) -> float:
        """The flight time at which the clock leaves the plan. Infinite if it stops on the way."""
        reached = float(polyval(self.ramp, self.clock))
        goal = 0.0 if self.rate < 0 else self.plan.duration
        if self.rate == 0:
            return self.steady if self.plan.ends_on_ground and reached >= goal - _ROUNDING else math.inf
        if (left := (goal - reached) / self.rate) >= 0:
            return self.steady + left
        if (goal - self.clock[0]) / self.rate <= 0:
            return self.start
        return self.start + brentq(lambda elapsed: polyval(elapsed, self.clock) - goal, 0, self.ramp)

    def read(self, times: Floats) -> Floats:
        """Shape (5, M): the plan's clock and its first four derivatives."""
        elapsed = times - self.start
        within = np.clip(elapsed, 0, self.ramp)
        out = np.zeros((5, len(times)))
        out[0], out[1] = polyval(within, self.clock) + self.rate * (elapsed - within), self.rate
        if (ramping := (elapsed >= -_ROUNDING) & (elapsed < self.ramp - _ROUNDING)).any():
            out[1:, ramping] = polyval(within[ramping], self._derivatives)
        return out

    @cached_property
    def _derivatives(self) -> Floats:
        """Shape (powers, 4): the first four of the clock's polynomial."""
        powers = np.arange(len(self.clock) + 4)
        rows = [np.pad(np.array(self.clock), (0, 4))]
        for _ in range(4):
            rows.append(np.roll(rows[-1] * powers, -1))
        return frozen(rows[1:]).T

    def clock_at(self, time: float) -> float:
        return float(self.read(np.array([time]))[0, 0])

    def evaluate(self, times: Floats, vehicles: Ints) -> Floats:
        rows = self.rows[vehicles]
        if self.clock == (0.0,) and self.rate == 1:
            motion = self.plan.sample_each(times - self.start, np.maximum(rows, 0)).derivatives
        else:
            clock, *rates = self.read(times)
            motion = _chained(self.plan.sample_each(clock, np.maximum(rows, 0)).derivatives, *rates)
        if self.asides:
            self._add_steps(motion, times, vehicles)
        if (parked := rows == PARKED).any():
            motion[parked] = 0.0
            motion[parked, 0] = self.places[vehicles[parked]]
        return motion

    @cached_property
    def _steps(self) -> Floats:
        return frozen([(step.vehicle, step.start, step.duration, *step.offset) for step in self.asides])

    def _add_steps(self, motion: Floats, times: Floats, vehicles: Ints) -> None:
        entries, chosen = np.nonzero(vehicles[:, None] == self._steps[:, 0])
        steps = self._steps[chosen]
        shares = (times[entries] - steps[:, 1]) / steps[:, 2]
        rises = np.clip(shares, 0, 1)[:, None] ** np.arange(6) @ _STEP.T / steps[:, 2:3] ** np.arange(5)
        rises[(shares < 0) | (shares >= 1), 1:] = 0.0
        np.add.at(motion, entries, rises[:, :, None] * steps[:, None, 3:])

    def braked(self, start: float, ramp: float) -> "Stretch":
        """The same plan, with a clock that is at rest after `ramp` seconds, or sooner if it is slowing already.

        Its rate is a cubic, so jerk jumps at both ends: that stops soonest for the acceleration that it takes.
        """
        clock, rate, change = self.read(np.array([start]))[:3, 0].tolist()
        if rate * change < 0:
            ramp = max(min(ramp, -3 * rate / change), 1e-3)
        cubic = rate, change * ramp, -3 * rate - 2 * change * ramp, 2 * rate + change * ramp
        powers = (value / (power + 1) / ramp**power for power, value in enumerate(cubic))
        return replace(self, start=start, clock=(clock, *powers), ramp=ramp, rate=0.0)

    def bent(self, start: float, ramp: float, rate: float) -> "Stretch":
        """The same plan, with a clock that goes from this one's at `start` to `rate`, without a jump in jerk."""
        clock, speed, change, bend, _ = self.read(np.array([start]))[:, 0].tolist()
        # The rate is the quintic in s = elapsed / ramp that meets both ends in value, slope and curvature.
        a, b, gap = change * ramp, bend * ramp**2 / 2, rate - speed
        quintic = speed, a, b, 10 * gap - 6 * a - 3 * b, -15 * gap + 8 * a + 3 * b, 6 * gap - 3 * a - b
        powers = (value / (power + 1) / ramp**power for power, value in enumerate(quintic))
        return replace(self, start=start, clock=(clock, *powers), ramp=ramp, rate=rate)


def _chained(motion: Floats, *rates: Floats) -> Floats:
    """Derivatives by the plan's clock, (M, 5, 3), turned into derivatives by time."""
    r, r1, r2, r3 = (rate[:, None] for rate in rates)
    p, v, a, j, s = motion.swapaxes(0, 1)
    snap = s * r**4 + 6 * j * r**2 * r1 + a * (3 * r1**2 + 4 * r * r2) + v * r3
    return np.stack([p, v * r, a * r**2 + v * r1, j * r**3 + 3 * a * r * r1 + v * r2, snap], axis=1)


@dataclass(frozen=True, eq=False)
class Course(Sampled):
    """An immutable value. A change gives a new course that agrees with the old one until the change begins."""

    stretches: tuple[Stretch, ...]

    @classmethod
    def of(cls, plan: Plan) -> "Course":
        rows, places = np.arange(plan.vehicles), np.zeros((plan.vehicles, 3))
        return cls((Stretch(0.0, plan, (0.0,), 0.0, 1.0, rows, places),))

    @property
    def plan(self) -> Plan:
        """The mission's own."""
        return self.stretches[0].plan

    @property
    def vehicles(self) -> int:
        return len(self.last.rows)

    @property
    def safety(self) -> Safety:
        return self.plan.safety

    @property
    def vehicle(self) -> Vehicle:
        return self.plan.vehicle

    @property
    def last(self) -> Stretch:
        return self.stretches[-1]

    @property
    def duration(self) -> float:
        """Infinite while paused."""
        return self.last.end

    @property
    def lands(self) -> bool:
        return self.last.plan.starts_on_ground if self.last.rate < 0 else self.last.plan.ends_on_ground

    def at(self, time: float) -> Stretch:
        return self.stretches[int(np.searchsorted(self._changes, time, side="right"))]

    def then(self, stretch: Stretch) -> "Course":
        """With `stretch` in place of everything from its start on."""
        first, *others = self.stretches
        return Course((first, *(kept for kept in others if kept.start < stretch.start), stretch))

    def until(self, time: float) -> "Course":
        """Without the changes that were to begin later."""
        return Course(self.stretches[: self.stretches.index(self.at(time)) + 1])

    def postponed(self, begin: float, delay: float) -> "Course":
        """Of a course that is at rest at `begin`: with all that starts from then on `delay` seconds later."""
        first, *others = self.stretches

        def later(one: Stretch) -> Stretch:
            steps = (replace(step, start=step.start + delay * (step.start >= begin)) for step in one.asides)
            return replace(one, start=one.start + delay, asides=tuple(steps))

        return Course((first, *(later(one) if one.start >= begin else one for one in others)))

    def sample_each(self, times: Floats, vehicles: Ints) -> Motion:
        if len(self.stretches) == 1:
            return self.plan.sample_each(times, vehicles)
        parts = self._split(times)
        if len(parts) == 1:
            return Motion(parts[0][0].evaluate(times, vehicles))
        out = np.empty((len(times), 5, 3))
        for stretch, chosen in parts:
            out[chosen] = stretch.evaluate(times[chosen], vehicles[chosen])
        return Motion(out)

    def bearing(self, times: Floats) -> tuple[Floats, Flags]:
        """For every vehicle at its own time: its heading, and whether it is to be on the ground."""
        headings, grounded = np.empty(len(times)), np.empty(len(times), dtype=bool)
        for stretch, chosen in self._split(times):
            plan, clock = stretch.plan, stretch.read(times[chosen])[0]
            headings[chosen] = plan.heading(clock)
            outside = ((clock <= 0) & plan.starts_on_ground) | (
                (clock >= plan.duration) & plan.ends_on_ground
            )
            low = stretch.places[chosen, 2] <= _ROUNDING
            grounded[chosen] = np.where(stretch.rows[chosen] == PARKED, low, outside)
        return headings, grounded

    def at_pads(self, times: Floats) -> Flags:
        """As Plan.at_pads, by flight time."""
        if len(self.stretches) == 1:
            return self.plan.at_pads(times)
        out = np.empty(len(times), dtype=bool)
        for stretch, chosen in self._split(times):
            out[chosen] = stretch.plan.at_pads(stretch.read(times[chosen])[0])
        return out

    def mission_clock(self, times: Floats) -> Floats:
        """How far into the mission's own plan each flight time is. It stands still once another plan is flown."""
        left = next((one.start for one in self.stretches if one.plan is not self.plan), math.inf)
        times, out = np.minimum(times, left - 2 * _ROUNDING), np.empty(len(times))
        for stretch, chosen in self._split(times):
            out[chosen] = stretch.read(times[chosen])[0]
        return out

    def descending(self, time: float) -> bool:
        """Whether all that is left is to go straight down to the pads."""
        stretch = self.at(time)
        segment = stretch.plan.segment_at(stretch.clock_at(time))
        final = stretch.plan.segments[0 if stretch.rate < 0 else -1]
        return segment is final and isinstance(segment, Segment) and segment.at_pads

    @cached_property
    def _changes(self) -> Floats:
        return frozen([stretch.start - _ROUNDING for stretch in self.stretches[1:]])

    def _split(self, times: Floats) -> list[tuple[Stretch, Flags | slice]]:
        if len(self.stretches) == 1 or (times >= self.last.start).all():
            return [(self.last, slice(None))]
        indices = np.searchsorted(self._changes, times, side="right")
        return [(self.stretches[index], indices == index) for index in np.unique(indices)]
