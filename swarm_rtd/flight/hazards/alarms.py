"""Everything that looks at the telemetry in flight: it raises the alarms, and tells the pilot."""

import math
from collections.abc import Callable

import numpy as np

from swarm_rtd.arrays import Flags, Floats
from swarm_rtd.flight.hazards import starvation
from swarm_rtd.flight.hazards.detection import STALE, WORDS, Lookout, in_words
from swarm_rtd.flight.hazards.silence import Silence
from swarm_rtd.flight.monitor.findings import Findings, Kind
from swarm_rtd.flight.monitor.monitor import Monitor
from swarm_rtd.flight.observer import Event
from swarm_rtd.flight.steering.pilot import CALM, Pilot
from swarm_rtd.flight.swarm import Telemetry, indices, named
from swarm_rtd.mission import Hazard, Reactions
from swarm_rtd.model import SETTLING_TIME

INTERVAL = 0.1  # s between two looks for hazards
# Each keeps the flight from passing, whatever the reaction to it.
SPOILING = (
    Hazard.LEFT_OFFBOARD,
    Hazard.DISARMED,
    Hazard.REBOOTED,
    Hazard.ESTIMATOR_RESET,
    Hazard.LOW_BATTERY,
)
_BROKEN = {
    Kind.TRACKING: Hazard.TRACKING,
    Kind.SEPARATION: Hazard.SEPARATION,
    Kind.DOWNWASH: Hazard.SEPARATION,
    Kind.OBSTACLE: Hazard.OBSTACLE,
}


class Watch:
    def __init__(self, pilot: Pilot, reactions: Reactions, emit: Callable[[Event], None]) -> None:
        count = pilot.course.vehicles
        self.monitor = Monitor(pilot.course)
        self.problems: list[str] = []
        self.landed_at = math.inf  # the flight time after which nothing is judged, live or from the recording
        self._truth: Monitor | None = None
        self._lookout = Lookout(count, reactions.battery_level)
        self._silence = Silence(pilot.course.plan)
        self._quiet, self._silent = np.zeros(
            (2, count), dtype=bool
        )  # the second: and there is no time to wait
        self._following = count
        self._pilot, self._emit = pilot, emit
        self._looked = -math.inf
        self._last_present = {hazard: np.full(count, -np.inf) for hazard in Hazard}
        self._reported: dict[str, Flags] = {}
        self._starved: set[int] = set()

    @property
    def airborne(self) -> Flags:
        return self._lookout.airborne

    def begin(self, now: Floats, positions: Floats) -> None:
        """Silence counts from here, and until its next report a vehicle is where it last stood."""
        self._lookout.times[:], self._lookout.positions[:] = now, positions

    def add(self, telemetry: Telemetry, starts: Floats) -> None:
        samples = telemetry.samples.since(starts)
        self.monitor.add(samples)
        self._lookout.add(samples)
        if telemetry.rotor_speeds:
            self.monitor.add_rotor_speeds(telemetry.rotor_speeds, starts)
        if telemetry.truth is not None:
            self._truth = self._truth or Monitor(self._pilot.course)
            self._truth.add(telemetry.truth.since(starts))
        for vehicle in set(telemetry.starved) - self._starved:
            self._starved.add(vehicle)
            self._emit(starvation.alarm(vehicle, float(self._lookout.times[vehicle])))
            self._pilot.command("abort", "a starved simulator")

    def check(self, now: Floats, telemetry: Telemetry) -> None:
        """`now` is the flight time on each vehicle's clock."""
        pilot, lookout, time = self._pilot, self._lookout, float(now.max())
        self.monitor.reference = pilot.course
        end = (
            self.landed_at if pilot.course.lands or pilot.deserted else pilot.course.duration + SETTLING_TIME
        )  # the last tick may overrun it
        if self._truth:
            self._truth.reference = pilot.course
            self._truth.update(end)
        present: dict[Hazard, Flags] = {}
        for violation in self.monitor.update(end):
            words = violation.words(f"since {violation.start:.2f} s")
            self._emit(Event("alarm", violation.start, words, violation.vehicles))
            if hazard := _BROKEN.get(violation.kind):
                present.setdefault(hazard, np.zeros(len(now), dtype=bool))[list(violation.vehicles)] = True
        for contact in telemetry.contacts:
            hazard = Hazard.SEPARATION if len(contact.vehicles) > 1 else Hazard.OBSTACLE
            present.setdefault(hazard, np.zeros(len(now), dtype=bool))[list(contact.vehicles)] = True
        if not self._has_news(now, telemetry) and not present and time - self._looked < INTERVAL - 1e-6:
            return
        self._looked = time
        self._weigh_silence(now)
        for hazard, who in lookout.hazards(pilot.course, now, telemetry, self._silent).items():
            if who.any() and not (hazard is Hazard.FENCE and time > end + 1e-9):
                present[hazard] = who | present.get(hazard, False)
        pilot.observe(time, present, lookout.times, lookout.positions, lookout.velocities, lookout.lagging)
        if Hazard.TRACKING in present:
            present[Hazard.TRACKING] &= ~pilot.lost
        self.report(self.monitor.silent, "fell silent", time)
        for hazard, who in present.items():
            new = who & (time - self._last_present[hazard] > CALM)
            self._last_present[hazard][who] = time
            if new.any():
                self._emit(Event("alarm", time, in_words(hazard, new), indices(new), hazard))
            if hazard in SPOILING:
                self.report(new, WORDS[hazard], time)
            if who.any():
                pilot.react(time, hazard, who, in_words(hazard, who))

    def _has_news(self, now: Floats, telemetry: Telemetry) -> bool:
        """Whether a vehicle may just have dropped out, which cannot wait for the next look."""
        quiet, following = (
            self._silence.quiet(now, self._lookout.times),
            np.count_nonzero(telemetry.armed & telemetry.offboard),
        )
        news = following < self._following or bool((quiet > self._quiet).any())
        self._quiet, self._following = quiet, int(following)
        return bool(news)

    def _weigh_silence(self, now: Floats) -> None:
        """A short silence raises the alarm only if a longer wait could bring another vehicle too near."""
        lookout, ages = self._lookout, now - self._lookout.times
        self._silent &= self._quiet
        if (doubtful := self._quiet & ~self._silent & (ages <= STALE)).any():
            self._pilot.losses.see(lookout.times, lookout.positions, lookout.velocities)
            if not self._pilot.can_wait(
                float(now.max()), doubtful, STALE + INTERVAL - float(ages[doubtful].min())
            ):
                self._silent |= doubtful

    def report(self, affected: Flags, problem: str, time: float | None) -> None:
        """Note, once for each vehicle, a reason why the flight cannot pass."""
        if affected.any():
            known = self._reported.setdefault(problem, np.zeros_like(affected))
            if (new := affected & ~known).any():
                self.problems.append(f"{named(new)} {problem} (noticed at {time:.2f} s)")
            known |= affected

    def finish(self, end: float | None) -> tuple[Findings, Findings | None]:
        """What the vehicles reported, and the truth where it is known. Without `end`, as far as they were heard."""
        end = self.monitor.horizon if end is None else end
        return self.monitor.finish(end), self._truth.finish(end) if self._truth else None
