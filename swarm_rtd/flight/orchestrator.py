"""One flight, from connecting to disarming. Nothing here depends on which backend flies."""

import asyncio
from collections.abc import Awaitable, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field
from typing import TypeVar, cast

import numpy as np

from swarm_rtd.arrays import Floats
from swarm_rtd.checks import Verdict, verdict_of
from swarm_rtd.errors import SwarmError
from swarm_rtd.flight.drift import Drift
from swarm_rtd.flight.hazards import contact
from swarm_rtd.flight.hazards.alarms import Watch
from swarm_rtd.flight.monitor.findings import Findings
from swarm_rtd.flight.observer import Event, Observer, Status, keep
from swarm_rtd.flight.pacing import Spread
from swarm_rtd.flight.preflight import PreflightError, check_batteries, check_places, rehearse, require
from swarm_rtd.flight.steering.controls import Controls
from swarm_rtd.flight.steering.pilot import Pilot
from swarm_rtd.flight.steering.ramps import stopped
from swarm_rtd.flight.steering.stragglers import Stragglers
from swarm_rtd.flight.swarm import Caveat, Check, Landable, Setpoints, Swarm, indices, named
from swarm_rtd.mission import Reactions
from swarm_rtd.model import PERIOD, SETTLING_TIME, Motion
from swarm_rtd.planning import Course, Plan, UnsafePlanError
from swarm_rtd.planning.course import PARKED
from swarm_rtd.planning.timing.search import whole_periods

LANDING_TIMEOUT = 30.0  # s after the course's end
LONGEST_HANG = 0.9  # s between two setpoints; after 1 s PX4 has taken over
_WARM_UP_TICKS = 25  # of setpoints before Offboard is requested, as PX4 demands
_LEAST_DESCENT = 0.5  # m/s, of a vehicle that lands by itself
_LARGE = 40  # vehicles, from which changes of course are worked out in a process of their own
_LAST_WORDS = 3.0  # s to wait for the evidence of the flight's end
_Result = TypeVar("_Result")


class LetGoError(SwarmError):
    """The setpoints were stopped in the air, which leaves each vehicle to its autopilot's failsafe."""


@dataclass(frozen=True, eq=False)
class Flight:
    findings: Findings
    checks: tuple[Check, ...]
    problems: tuple[str, ...]  # what kept the flight from being the plan, whole
    clock_starts: Floats | None  # (N,) s: the plan's t = 0 on each vehicle's clock; None if it never began
    clock_uncertainty: float  # s by which those may not be one instant
    clock_spread: float  # s: the most that the vehicles' clocks drifted apart since
    course: Course  # what the vehicles were told
    truth: Findings | None = None  # where the swarm knows it in flight
    events: tuple[Event, ...] = ()
    whole: bool = False  # the mission was flown to its end
    pacing: dict[str, dict[str, float] | None] = field(default_factory=dict)

    @property
    def verdict(self) -> Verdict:
        return verdict_of(self.findings, self.truth, contact.contacts_in(self.events), problems=self.problems)


async def fly(
    plan: Plan,
    swarm: Swarm,
    observers: Sequence[Observer] = (),
    *,
    reactions: Reactions | None = None,
    controls: Controls | None = None,
) -> Flight:
    """Fly a certified plan. Use Orchestrator to keep the evidence of a flight that ends in an exception."""
    orchestrator = Orchestrator(plan, observers, reactions=reactions, controls=controls)
    await orchestrator.fly(swarm)
    return orchestrator.result()


class Orchestrator:
    """Streams each vehicle the course at the time on its own clock, so a slow simulator changes nothing."""

    def __init__(
        self,
        plan: Plan,
        observers: Sequence[Observer] = (),
        *,
        reactions: Reactions | None = None,
        controls: Controls | None = None,
        rescue: bool = False,
    ) -> None:
        """The plan of a `rescue` begins in the air, where the vehicles may be too close together already."""
        self._rescue = rescue
        if not (rescue or plan.certified):
            raise UnsafePlanError("the plan fails its certificate, so it will not be flown", plan)
        self._plan = plan
        self._observers = observers
        self._reactions = reactions or Reactions()
        self._controls = controls or Controls()
        self._pilot = Pilot(plan, self._reactions, lambda text: self._emit(Event("course", self._time, text)))
        self._watch = Watch(self._pilot, self._reactions, self._emit)
        self._stragglers = Stragglers(self._pilot)
        self._course = self._pilot.course  # as the observers know it
        self._everyone = np.arange(plan.vehicles)
        self._phase = ""
        self._times = np.zeros(plan.vehicles)  # the flight time of each vehicle's last setpoint
        self._time: float | None = None
        self._starts: Floats | None = None
        self._end: float | None = None
        self._uncertainty, self._drift = 0.0, Drift()
        self._jitter, self._age = Spread(), Spread()
        self._checks: list[Check] = []
        self._events: list[Event] = []
        self._positions = np.full((plan.vehicles, 3), np.nan)
        self._completed = False

    async def fly(self, swarm: Swarm) -> None:
        self._swarm, self._pilot.waits, self._stride = swarm, swarm.lockstep, swarm.stride
        with closing(self._pilot.thinker) as thinker:
            if not swarm.lockstep and self._plan.vehicles >= _LARGE:
                thinker.start_process()
                thinker.ask(stopped, self._course, PERIOD)  # which loads what it needs
            await self._fly()

    async def _fly(self) -> None:
        swarm = self._swarm
        self._enter("connecting")
        await swarm.connect()
        for observer in self._observers:
            observer.on_connected()
        self._enter("pre-flight checks")
        await self._preflight()
        try:
            self._enter("arming")
            await self._streaming(swarm.arm())
            self._enter("Offboard")
            await self._streaming(swarm.start_offboard())
            reading = await self._streaming(swarm.synchronise())
        except BaseException:
            with suppress(SwarmError):
                await swarm.disarm(np.full(self._plan.vehicles, not self._rescue))
            raise
        self._starts, self._uncertainty = reading.times + swarm.spool_up_time, reading.uncertainty
        for observer in self._observers:
            observer.on_start(self._starts)
        self._watch.begin(swarm.clocks() - self._starts, self._positions)
        self._watch.add(self._telemetry, self._starts)
        self._controls.airborne = True
        try:
            await self._fly_course()
        finally:
            self._controls.airborne = False
        self._completed = True

    def result(self, failure: str | None = None) -> Flight:
        """The evidence, also of a flight that `failure` cut short. Call it once, when flying is over."""
        findings, truth = self._watch.finish(self._end)
        problems = [*self._watch.problems, *filter(None, [self._pilot.ending])]
        if not problems and (left := self._course.last.rows == PARKED).any():
            problems.append(f"{named(left)} was left behind")
        if self._completed and not problems and findings.checked_until < self._course.duration - PERIOD:
            problems.append(f"the evidence ends at {findings.checked_until:.2f} s, before the flight does")
        if failure or not self._completed:
            problems.append(f"{self._phase or 'start-up'}: {failure or 'the flight did not finish'}")
        return Flight(
            findings,
            tuple(self._checks),
            tuple(problems),
            self._starts,
            self._uncertainty,
            self._drift.most(),
            self._course,
            truth,
            tuple(self._events),
            self._completed and not self._pilot.ending,
            {"tick_jitter": self._jitter.figures(), "telemetry_age": self._age.figures()},
        )

    async def _preflight(self) -> None:
        checks = await self._swarm.preflight(self._plan)
        if not self._swarm.lockstep:
            rehearse(self._plan)
        for _ in range(1 if self._swarm.lockstep else _WARM_UP_TICKS):
            await self._tick()
        batteries = check_batteries(self._telemetry, self._reactions.battery_level)
        self._checks = [*checks, check_places(self._plan, self._positions), *batteries]
        for check in self._checks:
            self._emit(Event("check", None, f"{check.name}: {check.detail}"))
            if isinstance(check, Caveat):
                self._emit(Event("note", None, check.detail))
        require(self._checks)

    async def _fly_course(self) -> None:
        pilot, watch = self._pilot, self._watch
        while not pilot.deserted and not (
            pilot.settled and self._reached(self._course.duration + SETTLING_TIME * (not self._course.lands))
        ):
            await self._tick()
        if not (self._course.lands or pilot.deserted):
            self._end = self._course.duration + SETTLING_TIME  # whether or not anyone was heard until then
            return
        while (aloft := watch.airborne & ~pilot.lost).any():
            if self._reached(self._course.duration + LANDING_TIMEOUT):
                watch.report(aloft, f"had not landed {LANDING_TIMEOUT:g} s after the plan's end", self._time)
                return
            await self._tick()
        await self._await_stragglers()
        # Clocks drift, so the evidence must reach the last touchdown on the fastest of them.
        last = float(self._times.max()) if pilot.deserted else self._course.duration
        watch.landed_at = end = whole_periods(max(float(watch.monitor.latest.max()), last))
        while not self._reached(end + PERIOD):
            await self._tick()
        self._end = end
        if (left := watch.airborne & pilot.lost).any():
            self._emit(Event("alarm", self._time, f"{named(left)} may still be in the air", indices(left)))
            if not watch.problems:  # as when all fell silent at once, after which there is no gap to be seen
                watch.report(left, "may still be in the air", self._time)
        self._enter("disarming")
        await self._streaming(self._swarm.disarm(~pilot.lost | (self._stragglers.landing & ~watch.airborne)))

    async def _await_stragglers(self) -> None:
        pilot, watch = self._pilot, self._watch
        if not (aloft := watch.airborne & pilot.lost & ~pilot.losses.silent).any():
            return
        deadline = (
            self._times.max() + LANDING_TIMEOUT + pilot.losses.positions[aloft, 2].max() / _LEAST_DESCENT
        )
        await self._tick()
        while (watch.airborne & self._stragglers.landing).any() and self._times.max() < deadline:
            await self._tick()

    @property
    def _own_clocks(self) -> bool:
        """A clock that all share is read with no uncertainty."""
        return self._uncertainty > 0

    def _reached(self, time: float) -> bool:
        return self._watch.monitor.horizon >= time - 1e-9 or self._times.min() > time + _LAST_WORDS

    async def _streaming(self, command: Awaitable[_Result]) -> _Result:
        """Await a command while the setpoints go on."""
        task = asyncio.ensure_future(command)
        try:
            await asyncio.sleep(0)
            while not task.done():
                await self._tick()
            return task.result()
        finally:
            task.cancel()

    async def _tick(self) -> None:
        swarm, clocks = self._swarm, self._swarm.clocks()
        flying = self._starts is not None and self._end is None
        if self._starts is not None:
            self._advance(clocks - self._starts)
        setpoints = self._setpoints(clocks)
        swarm.send(setpoints)
        self._telemetry = telemetry = await swarm.tick()
        for one in telemetry.contacts:
            self._emit(
                contact.alarm(one, 0.0 if self._starts is None else one.time - float(self._starts.max()))
            )
        if self._starts is None:
            self._positions[telemetry.samples.vehicles] = telemetry.samples.positions
        elif flying:
            self._watch.add(telemetry, self._starts)
            self._follow(swarm.clocks() - self._starts)
        for vehicle, text in telemetry.messages:
            self._emit(Event("vehicle", self._time, f"vehicle {vehicle + 1}: {text}", (vehicle,)))
        self._obey()
        stretch = self._course.at(self._time or 0.0)
        progress = stretch.clock_at(self._time or 0.0), stretch.plan.duration
        status = Status(self._phase, self._time, self._plan, self._watch.monitor.findings, *progress)
        for observer in self._observers:
            observer.on_tick(status, setpoints, telemetry.samples)
            observer.on_telemetry(telemetry)
        if self._pilot.stranded:
            raise LetGoError("the swarm has no safe way down; the vehicles are left to hold their positions")

    def _advance(self, times: Floats) -> None:
        steps, self._times = times - self._times, times
        if self._time is None or self._end is not None:
            return
        self._jitter.add(np.abs(steps - self._stride * PERIOD))
        # PX4 goes back to Offboard by itself when setpoints return, and would dash straight to the new ones.
        if steps.max() > LONGEST_HANG and (gap := float(np.median(steps))) > LONGEST_HANG:
            raise LetGoError(
                f"no setpoints went out for {gap:.1f} s; the vehicles are left to hold their positions. "
                "With --backend attach, 'swarm-rtd land' brings them down"
            )

    def _setpoints(self, clocks: Floats) -> Setpoints:
        course, times, stride = self._course, self._times, self._swarm.stride
        self._stride = stride
        headings, grounded = course.bearing(times)
        if stride == 1:
            return Setpoints(clocks, course.sample_each(times, self._everyone), headings, grounded)
        span = course.sample(times[0] + PERIOD * np.arange(stride, dtype=np.float64))
        if grounded.any():
            grounded &= course.bearing(times + PERIOD * stride)[1]
        return Setpoints(clocks, Motion(span.derivatives[0]), headings, grounded, span)

    def _follow(self, now: Floats) -> None:
        heard = ~self._watch.monitor.silent
        self._time = time = float(now[heard].min())
        if self._own_clocks:
            self._drift.add(now, heard)
        self._age.add(now - self._watch.monitor.latest)
        self._watch.check(now, self._telemetry)
        stretch = self._course.at(time)
        if time >= self._course.duration:
            self._enter("touchdown" if self._course.lands else "settling")
        elif state := self._pilot.state:
            self._enter(state)
        elif time >= 0:
            segment = stretch.plan.segment_at(stretch.clock_at(time))
            self._enter(f"{'retracing' if stretch.rate < 0 else segment.phase}: {segment.label}")

    def _obey(self) -> None:
        pilot = self._pilot
        for command, source in self._controls.taken():
            if self._starts is None and command in ("abort", "land"):
                raise PreflightError(f"nothing took off: {command}, from {source}")
            if self._end is None:
                pilot.command(command, source)
        if self._starts is None or self._end is not None:
            return
        pilot.steer(now := float((self._swarm.clocks() - self._starts).max()))
        told = self._stragglers.landing
        if (due := self._stragglers.due(now, self._telemetry, self._watch.airborne)).any():
            cast(Landable, self._swarm).land(due)
            if (new := due & ~told).any():
                self._emit(
                    Event(
                        "course", self._time, f"landing {named(new)}, since all is clear below", indices(new)
                    )
                )
        if pilot.course is not self._course:
            self._course = pilot.course
            for observer in self._observers:
                observer.on_course(pilot.course)

    def _enter(self, phase: str) -> None:
        if phase != self._phase:
            self._phase = phase
            self._emit(Event("phase", self._time, phase))

    def _emit(self, event: Event) -> None:
        keep(self._events, event)
        for observer in self._observers:
            observer.on_event(event)
