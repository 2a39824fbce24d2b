"""PX4 vehicles on our physics as a Swarm. The flight drives their clock, so load changes only the wall time."""

import asyncio
from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from pymavlink.dialects.v20 import common as mavlink

from swarm_rtd.arrays import Floats
from swarm_rtd.backends.faults.drawn import Mishap
from swarm_rtd.backends.lockstep.link import DirectLink
from swarm_rtd.backends.lockstep.packets import Packets
from swarm_rtd.backends.lockstep.positioning import ALOFT
from swarm_rtd.backends.lockstep.simulation import SECOND, Simulation
from swarm_rtd.backends.model.airframes import LOW_CHARGE
from swarm_rtd.backends.px4 import protocol
from swarm_rtd.backends.px4.fleet import Fleet
from swarm_rtd.backends.px4.protocol import Command, Message
from swarm_rtd.backends.px4.vehicles import PX4Vehicles
from swarm_rtd.backends.px4.wire import command_fields
from swarm_rtd.errors import SurroundingsError
from swarm_rtd.flight import Check, ClockReading, Samples, Setpoints, Telemetry
from swarm_rtd.model import PERIOD
from swarm_rtd.planning import Plan

STRIDE = 5  # periods in a tick, unless the link is bad, or a loss is to be noticed as soon as it would be in earnest
_FORCE = 21196  # with which PX4 disarms in the air
_FLAT_BATTERY = {
    "SIM_BAT_MIN_PCT": 100 * LOW_CHARGE,
    "SIM_BAT_DRAIN": 1.0,
}  # PX4 believes it some three seconds later


class LockstepSwarm(PX4Vehicles):
    """It is its own Clock. Whoever sleeps on it lets time pass, unless the ticks do."""

    lockstep = True

    def __init__(
        self, simulation: Simulation, fleet: Fleet, host: str, ports: Sequence[int], stride: int
    ) -> None:
        self._simulation, self.stride = simulation, stride
        self._direct = DirectLink(host, ports, self)
        super().__init__(self._direct, fleet, self)
        self._packets = Packets(mavlink.MAVLINK_MSG_ID_SET_POSITION_TARGET_LOCAL_NED, stride * len(ports))
        self._packets["target_system"] = np.tile(1 + np.arange(len(ports)), stride)
        self._packets["target_component"], self._packets["coordinate_frame"] = (
            protocol.AUTOPILOT,
            protocol.LOCAL_NED,
        )
        self._outgoing: deque[np.ndarray] = deque()  # the setpoints of each coming period, by system id - 1
        self._wanted: list[bool] = []  # who is to get them
        self._truth: list[tuple[float, Floats]] = []
        self._messages: list[tuple[int, str]] = []
        self._start: int | None = (
            None  # the period in which the weather and the sensors' errors are set going
        )

    def close(self) -> None:
        self._direct.close()

    def now(self) -> float:
        return self._simulation.periods * PERIOD

    async def sleep(self, seconds: float) -> None:
        until = self._simulation.periods + max(round(seconds / PERIOD), 1)
        while (seen := self._simulation.periods) < until:
            await asyncio.sleep(0)
            if self._simulation.periods == seen:
                await self._pass_until(seen + 1)

    async def preflight(self, plan: Plan) -> list[Check]:
        checks = await super().preflight(plan)
        await self._pass_until(self._simulation.ready)
        return checks

    def clocks(self) -> Floats:
        """The middle of the steps in which PX4 will use the next setpoint."""
        return np.round(self._now() + (PERIOD - 1 / self._simulation.physics.rate) / 2, 3)

    def send(self, setpoints: Setpoints) -> None:
        rows, packets = self._setpoint_rows(setpoints), self._packets
        periods, order = len(rows), np.argsort(self.system_ids)
        rows = rows[:, order].reshape(-1, rows.shape[2])
        packets["time_boot_ms"][: len(rows)], packets["type_mask"][: len(rows)] = rows[:, 0], rows[:, 1]
        packets["yaw"][: len(rows)], packets.columns("x", 9)[: len(rows)] = rows[:, 2], rows[:, 3:]
        self._wanted = (~self._state.rebooted if setpoints.to is None else setpoints.to)[order].tolist()
        self._outgoing = deque(packets.seal().reshape(self.stride, len(order), -1)[:periods])

    async def tick(self) -> Telemetry:
        await self._pass_until(self._simulation.periods + self.stride)
        await asyncio.sleep(0)
        self._pump()
        vehicles = np.argsort(self.system_ids)
        contacts = self._renumbered(self._simulation.physics.contacts())
        times, motions = zip(*self._truth, strict=True)
        motion, telemetry, self._truth = np.concatenate(motions), self._state.telemetry(), []
        truth = Samples(
            np.tile(vehicles, len(times)),
            np.repeat(times, len(vehicles)),
            motion[:, :3].copy(),
            motion[:, 3:].copy(),
            motion[:, 2] > ALOFT,
        )
        messages, self._messages = [*telemetry.messages, *self._messages], []
        return replace(telemetry, truth=truth, contacts=contacts, messages=messages)

    async def synchronise(self) -> ClockReading:
        """At the next whole second, so that each sensor is read at the same instants of every flight."""
        if not self._state.armed.all():
            return await super().synchronise()
        self._start = (self._simulation.periods // SECOND + 1) * SECOND
        return ClockReading(np.full(len(self._everyone), self._start * PERIOD), 0.0)

    def suffer(self, mishap: Mishap) -> None:
        if mishap.kind == "disarm":
            self._link.send(mishap.vehicle, "COMMAND_LONG", **command_fields(Command.ARM_DISARM, 0, _FORCE))
        elif mishap.kind == "low_battery":
            for name, value in _FLAT_BATTERY.items():
                fields = {"param_id": name.encode(), "param_value": value}
                self._link.send(
                    mishap.vehicle, "PARAM_SET", **fields, param_type=mavlink.MAV_PARAM_TYPE_REAL32
                )
        else:
            super().suffer(mishap)

    def _now(self) -> Floats:
        return np.full(len(self._everyone), self.now())

    async def _pass_until(self, period: int) -> None:
        simulation = self._simulation
        while simulation.periods < period:
            if not simulation.advance(self._send_setpoint if self._outgoing else None):
                await asyncio.sleep(0)  # for Ctrl-C
                continue
            if self._outgoing:
                self._outgoing.popleft()
            if simulation.periods == self._start:
                simulation.begin()
            self._truth.append((self.now() - PERIOD, simulation.motion))
            self._mind_the_ended()
            if simulation.periods % SECOND == 0:
                self._greet()
        self._direct.listen()

    def _send_setpoint(self, index: int) -> None:
        if self._wanted[index]:
            self._direct.post(index, self._outgoing[0][index].data)

    def _mind_the_ended(self) -> None:
        """A PX4 that ends in flight leaves its vehicle to fall."""
        while ended := self._simulation.autopilots.ended:
            if self._start is None:
                self._fleet.watch()
                raise SurroundingsError(f"the PX4 of vehicle {ended[0] + 1} has stopped; see its console")
            self._simulation.switch_off(index := ended.pop())
            self._messages.append((self.system_ids.index(index + 1), "its PX4 has stopped"))

    def _greet(self) -> None:
        """PX4 sends its status texts only to a ground station, and after a reboot no positions until it is asked."""
        stream = command_fields(Command.SET_MESSAGE_INTERVAL, Message.LOCAL_POSITION_NED, 1e6 * PERIOD)
        for vehicle, system in enumerate(self.system_ids):
            self._link.send(
                vehicle, "HEARTBEAT", type=mavlink.MAV_TYPE_GCS, autopilot=mavlink.MAV_AUTOPILOT_INVALID
            )
            if system - 1 in self._simulation.rebooted and not self._state.rebooted[vehicle]:
                self._link.send(vehicle, "COMMAND_LONG", **stream)
