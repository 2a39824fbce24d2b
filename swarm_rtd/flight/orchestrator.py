"""One flight, from connecting to disarming. Nothing here depends on which backend flies."""

import asyncio
from collections.abc import Awaitable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from swarm_rtd.arrays import Flags, Floats
from swarm_rtd.errors import SwarmError
from swarm_rtd.flight.findings import Findings, Verdict
from swarm_rtd.flight.monitor import Monitor
from swarm_rtd.flight.observer import Event, Observer, Status
from swarm_rtd.flight.swarm import Check, Samples, Setpoints, Swarm, Telemetry
from swarm_rtd.model import PERIOD, SETTLING_TIME
from swarm_rtd.planning import Plan, UnsafePlanError

LANDING_TIMEOUT = 30.0  # s after the plan's end
_WARM_UP_TICKS = 25  # of setpoints before Offboard is requested, as PX4 demands
_Result = TypeVar("_Result")


class PreflightError(SwarmError):
    """A pre-flight check failed, so nothing was armed."""


@dataclass(frozen=True, eq=False)
class Flight:
    findings: Findings
    checks: tuple[Check, ...]
    problems: tuple[str, ...]  # what kept the flight from being the plan, whole
    clock_starts: Floats | None  # (N,) s: the plan's t = 0 on each vehicle's clock; None if it never began
    clock_uncertainty: float  # s by which those may not be one instant
    clock_spread: float  # s: the most that the vehicles' clocks drifted apart since

    @property
    def verdict(self) -> Verdict:
        return Verdict.worst([self.findings.verdict, Verdict.INCOMPLETE if self.problems else Verdict.PASS])


async def fly(plan: Plan, swarm: Swarm, observers: Sequence[Observer] = ()) -> Flight:
    """Fly a certified plan. Use Orchestrator to keep the evidence of a flight that ends in an exception."""
    orchestrator = Orchestrator(plan, observers)
    await orchestrator.fly(swarm)
    return orchestrator.result()


class Orchestrator:
    """Streams each vehicle the plan at the time on its own clock, so a slow simulator changes nothing."""

    def __init__(self, plan: Plan, observers: Sequence[Observer] = ()) -> None:
        if not plan.certified:
            raise UnsafePlanError("the plan fails its certificate, so it will not be flown", plan)
        self._plan = plan
        self._observers = observers
        self._monitor = Monitor(plan)
        self._everyone = np.arange(plan.vehicles)
        self._phase = ""
        self._time: float | None = None
        self._starts: Floats | None = None
        self._end: float | None = None
        self._uncertainty = self._spread = 0.0
        self._checks: list[Check] = []
        self._problems: list[str] = []
        self._positions = np.full((plan.vehicles, 3), np.nan)
        self._airborne = np.zeros(plan.vehicles, dtype=bool)
        self._reported: dict[str, Flags] = {}
        self._completed = False

    async def fly(self, swarm: Swarm) -> None:
        self._swarm = swarm
        self._enter("connecting")
        await swarm.connect()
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
                await swarm.disarm()
            raise
        self._starts, self._uncertainty = reading.times + swarm.spool_up_time, reading.uncertainty
        for observer in self._observers:
            observer.on_start(self._starts)
        self._monitor.add(self._since_start(self._telemetry.samples))
        await self._fly_plan()
        self._completed = True

    def result(self, failure: str | None = None) -> Flight:
        """The evidence, also of a flight that `failure` cut short. Call it once, when flying is over."""
        monitor = self._monitor
        findings = monitor.finish(monitor.horizon if self._end is None else self._end)
        problems = list(self._problems)
        if failure or not self._completed:
            problems.append(f"{self._phase or 'start-up'}: {failure or 'the flight did not finish'}")
        return Flight(
            findings, tuple(self._checks), tuple(problems), self._starts, self._uncertainty, self._spread
        )

    async def _preflight(self) -> None:
        checks = await self._swarm.preflight(self._plan)
        self._warm_up()
        for _ in range(_WARM_UP_TICKS):
            await self._tick()
        self._checks = [*checks, self._check_places()]
        for check in self._checks:
            self._emit(Event("check", None, f"{check.name}: {check.detail}"))
        if failed := [f"{check.name}: {check.detail}" for check in self._checks if not check.passed]:
            raise PreflightError("nothing was armed, because pre-flight checks failed. " + "; ".join(failed))

    def _warm_up(self) -> None:
        """Load or compile the monitor's code now: in flight that would hold up the setpoints."""
        rehearsal, times = Monitor(self._plan), np.repeat([0.0, PERIOD], self._plan.vehicles)
        vehicles = np.tile(self._everyone, 2)
        motion = self._plan.sample_each(times, vehicles)
        rehearsal.add(
            Samples(vehicles, times, motion.position, motion.velocity, np.ones(len(times), dtype=bool))
        )
        rehearsal.finish(PERIOD)

    def _check_places(self) -> Check:
        expected = self._plan.sample(0.0).position
        distances = np.nan_to_num(
            np.linalg.norm(self._positions - expected, axis=1), nan=np.inf, posinf=np.inf
        )
        worst, delta = int(distances.argmax()), self._plan.safety.delta
        if distances[worst] <= delta:
            return Check("start positions", True, f"all within {distances[worst]:.2f} m")
        if np.isinf(distances[worst]):
            return Check("start positions", False, f"vehicle {worst + 1} reports no position")
        found, wanted = (np.round(point[worst], 2).tolist() for point in (self._positions, expected))
        detail = (
            f"vehicle {worst + 1} is at {found}, {distances[worst]:.2f} m from {wanted}; δ is {delta:g} m"
        )
        return Check("start positions", False, detail)

    async def _fly_plan(self) -> None:
        plan, monitor = self._plan, self._monitor
        if not plan.starts_on_ground:
            await self._stream_until(plan.duration + SETTLING_TIME)
            return
        await self._stream_until(plan.duration)
        while (aloft := self._airborne & ~monitor.silent).any():
            if monitor.horizon > plan.duration + LANDING_TIMEOUT:
                self._report(aloft, f"had not landed {LANDING_TIMEOUT:g} s after the plan's end")
                return
            await self._tick()
        # Clocks drift, so the evidence must reach the last touchdown on the fastest of them.
        end = float(monitor.latest.max())
        await self._stream_until(end + PERIOD)
        self._end = end
        self._enter("disarming")
        await self._streaming(self._swarm.disarm())

    async def _stream_until(self, time: float) -> None:
        while self._monitor.horizon < time - 1e-9:
            await self._tick()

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
        plan, clocks = self._plan, self._swarm.clocks()
        times = np.zeros(plan.vehicles) if self._starts is None else clocks - self._starts
        outside = (times <= 0) | (times >= plan.duration)
        setpoints = Setpoints(
            clocks,
            plan.sample_each(times, self._everyone),
            plan.heading(times),
            outside & plan.starts_on_ground,
        )
        self._swarm.send(setpoints)
        self._telemetry = telemetry = await self._swarm.tick()
        samples = telemetry.samples
        self._positions[samples.vehicles], self._airborne[samples.vehicles] = (
            samples.positions,
            samples.airborne,
        )
        if self._starts is not None and self._end is None:
            self._watch(telemetry, times)
        for vehicle, text in telemetry.messages:
            self._emit(Event("vehicle", self._time, f"vehicle {vehicle + 1}: {text}", (vehicle,)))
        status = Status(self._phase, self._time, plan, self._monitor.findings)
        for observer in self._observers:
            observer.on_tick(status, setpoints, samples)

    def _watch(self, telemetry: Telemetry, times: Floats) -> None:
        plan, monitor = self._plan, self._monitor
        monitor.add(self._since_start(telemetry.samples), telemetry.rotor_speeds)
        heard = ~monitor.silent
        self._time = float(times[heard].min())
        self._spread = max(self._spread, float(np.ptp(times[heard])))
        if self._time >= plan.duration:
            self._enter("touchdown" if plan.starts_on_ground else "settling")
        elif self._time >= 0:
            segment = plan.segment_at(self._time)
            self._enter(f"{segment.phase}: {segment.label}")
        for violation in monitor.update():
            self._emit(Event("alarm", violation.start, str(violation), violation.vehicles))
        self._report(~heard, "fell silent")
        # A vehicle that feels its pad before the plan's end may disarm by itself.
        home = plan.starts_on_ground & ~self._airborne & (times >= plan.starts[-2])
        self._report(~telemetry.armed & ~home, "disarmed")
        self._report(telemetry.armed & ~telemetry.offboard & ~home, "left Offboard")

    def _since_start(self, samples: Samples) -> Samples:
        assert self._starts is not None
        return replace(samples, times=samples.times - self._starts[samples.vehicles])

    def _report(self, affected: Flags, problem: str) -> None:
        """Note a problem once for each vehicle."""
        if not affected.any():
            return
        known = self._reported.setdefault(problem, np.zeros_like(affected))
        for vehicle in np.flatnonzero(affected & ~known).tolist():
            self._problems.append(f"vehicle {vehicle + 1} {problem} (noticed at {self._time:.2f} s)")
            self._emit(Event("alarm", self._time, self._problems[-1], (vehicle,)))
        known |= affected

    def _enter(self, phase: str) -> None:
        if phase != self._phase:
            self._phase = phase
            self._emit(Event("phase", self._time, phase))

    def _emit(self, event: Event) -> None:
        for observer in self._observers:
            observer.on_event(event)
