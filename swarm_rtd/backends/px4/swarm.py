"""PX4 vehicles whose clocks run by themselves, as a Swarm through MAVSDK."""

import asyncio
import time
from dataclasses import replace

import numpy as np

from px4_sitl.lockstep import LockstepClient
from swarm_rtd.arrays import Flags, Floats
from swarm_rtd.backends.px4 import protocol
from swarm_rtd.backends.px4.fleet import Fleet
from swarm_rtd.backends.px4.link import Link
from swarm_rtd.backends.px4.vehicles import PX4Vehicles
from swarm_rtd.backends.px4.wire import WALL
from swarm_rtd.errors import SurroundingsError
from swarm_rtd.flight import ClockReading, Setpoints, Telemetry
from swarm_rtd.flight.swarm import Contact
from swarm_rtd.model import PERIOD

_SETPOINT = f'"coordinate_frame":{protocol.LOCAL_NED},"time_boot_ms":%d,"type_mask":%d' + "".join(
    f',"{name}":%.8e' for name in ("yaw", "x", "y", "z", "vx", "vy", "vz", "afx", "afy", "afz")
)
_SIH_AIRFRAMES = range(10040, 10046)  # values of SYS_AUTOSTART
_HANG = 0.5  # s of wall time between two ticks, after which what was heard is out of date
_ABSENCE = 5.0  # s of wall time without looking at what has arrived


class PX4Swarm(PX4Vehicles):
    lockstep = False
    stride = 1

    def __init__(self, link: Link, fleet: Fleet) -> None:
        super().__init__(link, fleet, WALL)
        self._mavsdk = link
        self._next_tick = self._ticked = self._pumped = self._listening = 0.0
        self._simulator = LockstepClient(fleet.lockstep_port) if fleet.lockstep_port else None
        self._holding = False  # the simulator waits for our setpoints, from arming to disarming

    def close(self) -> None:
        """Let the simulator run on without us."""
        if self._simulator:
            self._simulator.close()

    async def connect(self) -> None:
        await super().connect()
        if not self._fleet.shared_clock:
            asked = (
                self._commands.parameter(vehicle, "SYS_AUTOSTART") for vehicle in self._everyone.tolist()
            )
            self.can_meet = any(airframe not in _SIH_AIRFRAMES for airframe in await asyncio.gather(*asked))

    def send(self, setpoints: Setpoints) -> None:
        (rows,) = self._setpoint_rows(setpoints)
        wanted = ~self._state.rebooted if setpoints.to is None else setpoints.to
        for vehicle, row in zip(self._everyone[wanted].tolist(), rows[wanted].tolist(), strict=True):
            if time.monotonic() - self._ticked > _HANG and not self._holding:
                return  # one setpoint from before a hang would take PX4 out of its failsafe
            self._mavsdk.send_text(vehicle, "SET_POSITION_TARGET_LOCAL_NED", _SETPOINT % tuple(row))

    async def tick(self) -> Telemetry:
        if self._holding and self._simulator:
            self._simulator.allow(PERIOD)
            while self._holding and not await self._simulator.arrived(0.2):
                self._pump()
        else:
            await self._sleep_a_period()
        self._ticked = time.monotonic()
        self._pump()
        telemetry = self._state.telemetry()
        if self._simulator and (met := self._simulator.contacts):
            contacts, self._simulator.contacts = (
                [Contact(at, tuple(who), speed) for at, speed, who in met],
                [],
            )
            telemetry = replace(telemetry, contacts=self._renumbered(contacts))
        if self._fleet.truth is None:
            return telemetry
        truth = self._fleet.truth()
        return replace(telemetry, truth=replace(truth, vehicles=np.argsort(self.system_ids)[truth.vehicles]))

    async def arm(self) -> None:
        self._holding = self._simulator is not None
        await super().arm()

    async def disarm(self, vehicles: Flags) -> None:
        self._holding = False  # after a failure nobody ticks any more
        if self._simulator:
            self._simulator.release()
        await super().disarm(vehicles)

    async def synchronise(self) -> ClockReading:
        if self._fleet.shared_clock:
            return await super().synchronise()
        return await self._state.clock_query.read(self._mavsdk, self._state.clocks, self._pump)

    def _now(self) -> Floats:
        if self._holding and self._simulator and self._simulator.time is not None:
            return np.full(len(self._everyone), self._simulator.time)
        return self._state.clocks.read(time.monotonic())

    async def _sleep_a_period(self) -> None:
        period = min(PERIOD / self._state.clocks.rate, 0.25)
        self._next_tick = max(self._next_tick + period, time.monotonic())
        await asyncio.sleep(self._next_tick - time.monotonic())
        if time.monotonic() - self._ticked > _HANG:
            await asyncio.sleep(0.1)  # for MAVSDK, which may have been stopped with us, to catch up

    def _pump(self) -> None:
        super()._pump()
        self._mind_silence(time.monotonic())

    def _mind_silence(self, now: float) -> None:
        """Time in which we were held up ourselves does not count, since the simulator stands still with us."""
        if now - self._pumped > _ABSENCE:
            self._listening = now
        self._pumped, last_heard = now, self._state.clocks.last_heard
        if now - last_heard > 0.5:
            self._fleet.watch()
        patience = self._fleet.patience + (0 if last_heard else self._fleet.timeout)
        if now - max(last_heard, self._adopted, self._listening) <= patience:
            return
        if self._simulator and self._simulator.waiting_for:
            raise SurroundingsError(
                f"the simulator has waited {patience:g} s for the PX4 of {self._simulator.waiting_for}, "
                "which is stopped or gets no processor time"
            )
        raise SurroundingsError(f"no vehicle has reported its position for {patience:g} s")
