"""Any Swarm behind a bad link, with each mishap handed to its simulator on time."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import cast

import numpy as np

from swarm_rtd.arrays import Flags, Floats
from swarm_rtd.backends.faults.drawn import Mishap, Troubles
from swarm_rtd.flight import Check, ClockReading, Samples, Setpoints, Swarm, Telemetry
from swarm_rtd.flight.swarm import Landable
from swarm_rtd.model import PERIOD
from swarm_rtd.planning import Plan

_UPHEAVAL = 1.3  # s after a link is cut, by which its vehicle is in Hold


class FaultySwarm:
    """The link is sound until the flight begins, and commands always get through."""

    def __init__(self, swarm: Swarm, troubles: Troubles, suffer: Callable[[Mishap], None]) -> None:
        self._swarm, self._troubles, self._suffer = swarm, troubles, suffer
        self._cuts = [mishap for mishap in troubles.mishaps if mishap.kind == "cut_link"]
        self._bad_link = bool(self._cuts) or troubles.late_or_lossy
        self.spool_up_time, self.lockstep = swarm.spool_up_time, swarm.lockstep
        self._random = np.random.default_rng([troubles.seed, 1])
        self._coming = deque(troubles.mishaps)
        self._cut_until = np.full(len(troubles.masses), -np.inf)
        self._starts: Floats | None = None
        self._heard: Telemetry
        self._outgoing: deque[tuple[float, Setpoints]] = deque()
        self._incoming: deque[tuple[float, Telemetry]] = deque()

    @property
    def stride(self) -> int:
        """Each period counts on a link that is late or loses messages, and where one is cut or mended."""
        stride = self._swarm.stride
        if self._troubles.late_or_lossy:
            return 1
        if self._starts is None or not self._cuts:
            return stride
        since = (self._now() - time for cut in self._cuts for time in (cut.at, cut.at + cut.duration))
        return 1 if any(-stride * PERIOD <= seconds <= _UPHEAVAL for seconds in since) else stride

    def land(self, vehicles: Flags) -> None:
        cast(Landable, self._swarm).land(vehicles)

    async def connect(self) -> None:
        await self._swarm.connect()

    async def preflight(self, plan: Plan) -> list[Check]:
        return await self._swarm.preflight(plan)

    async def arm(self) -> None:
        await self._swarm.arm()

    async def start_offboard(self) -> None:
        await self._swarm.start_offboard()

    async def disarm(self, vehicles: Flags) -> None:
        await self._swarm.disarm(vehicles)

    async def synchronise(self) -> ClockReading:
        reading = await self._swarm.synchronise()
        self._starts = reading.times + self.spool_up_time
        # All have accepted both commands, though no tick need have passed since.
        everyone = np.ones(len(reading.times), dtype=bool)
        self._heard = replace(self._heard, armed=everyone, offboard=everyone)
        return reading

    def clocks(self) -> Floats:
        return self._swarm.clocks()

    def send(self, setpoints: Setpoints) -> None:
        if self._starts is None or not self._bad_link:
            self._swarm.send(setpoints)
            return
        now = self._now()
        self._outgoing.append((now + self._troubles.delay, setpoints))
        while self._outgoing and self._outgoing[0][0] <= now + 1e-9:
            late = self._outgoing.popleft()[1]
            # PX4 takes a setpoint as holding when it arrives, whatever its stamp.
            through = self._through(np.arange(len(late.times)), now)
            self._swarm.send(replace(late, times=late.times + self._troubles.delay, to=through))

    async def tick(self) -> Telemetry:
        telemetry = await self._swarm.tick()
        if self._starts is None:
            self._heard = telemetry
            return telemetry
        now = self._now()
        while self._coming and self._coming[0].at <= now:
            mishap = self._coming.popleft()
            if mishap.kind == "cut_link":
                self._cut_until[mishap.vehicle] = now + mishap.duration
            else:
                self._suffer(mishap)
        return self._received(telemetry, now) if self._bad_link else telemetry

    def _received(self, sent: Telemetry, now: float) -> Telemetry:
        self._incoming.append((now + self._troubles.delay, sent))
        heard, batches = self._heard, []
        while self._incoming and self._incoming[0][0] <= now + 1e-9:
            late = self._incoming.popleft()[1]
            batches.append(late.samples[self._through(late.samples.vehicles, now)])
            through = self._through(np.arange(len(late.armed)), now)
            armed, offboard = (
                np.where(through, late.armed, heard.armed),
                np.where(through, late.offboard, heard.offboard),
            )
            self._heard = heard = replace(late, armed=armed, offboard=offboard)
        return replace(
            heard,
            samples=Samples.joined(batches),
            rotor_speeds=sent.rotor_speeds,
            messages=sent.messages,
            truth=sent.truth,
            contacts=sent.contacts,
        )

    def _through(self, vehicles: np.ndarray, now: float) -> Flags:
        return (self._random.random(len(vehicles)) >= self._troubles.packet_loss) & (
            self._cut_until[vehicles] <= now
        )

    def _now(self) -> float:
        assert self._starts is not None
        times = np.sort(self._swarm.clocks() - self._starts)
        return float(times[len(times) // 2])
