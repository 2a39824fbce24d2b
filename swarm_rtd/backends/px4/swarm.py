"""PX4 vehicles as a Swarm."""

import asyncio
import math
import time
from dataclasses import replace

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from px4_sitl.lockstep import LockstepClient
from swarm_rtd.arrays import Flags, Floats
from swarm_rtd.backends.faults.drawn import Mishap
from swarm_rtd.backends.model.airframes import SINK_RATE
from swarm_rtd.backends.px4 import protocol
from swarm_rtd.backends.px4.checks import (
    check_assumptions,
    check_on_the_ground,
    check_simulated,
    parameter_checks,
)
from swarm_rtd.backends.px4.commands import Commands
from swarm_rtd.backends.px4.firmware import check_firmware
from swarm_rtd.backends.px4.fleet import Fleet
from swarm_rtd.backends.px4.headings import Headings
from swarm_rtd.backends.px4.link import Link, command_fields
from swarm_rtd.backends.px4.protocol import Command, Message
from swarm_rtd.backends.px4.state import MESSAGES, PX4State
from swarm_rtd.errors import SurroundingsError
from swarm_rtd.flight import Check, ClockReading, PreflightError, Setpoints, Telemetry
from swarm_rtd.flight.swarm import Caveat, indices
from swarm_rtd.geodesy import DEFAULT_ORIGIN, origin_at, to_geodetic
from swarm_rtd.geodesy.local_frames import swap_axes
from swarm_rtd.mission import Origin
from swarm_rtd.model import PERIOD
from swarm_rtd.planning import Plan

# Hz
_RATES = {
    Message.LOCAL_POSITION_NED: 1 / PERIOD,
    Message.SYS_STATUS: 2,
    Message.EXTENDED_SYS_STATE: 5,
    Message.ATTITUDE: 2,
}
_READY_TIMEOUT = 60.0  # s on the vehicles' clocks, as is the next
_STEADY_TIME = 2.0  # for which all must stay ready to arm
_SETPOINT = f'"coordinate_frame":{protocol.LOCAL_NED},"time_boot_ms":%d,"type_mask":%d' + "".join(
    f',"{name}":%.8e' for name in ("yaw", "x", "y", "z", "vx", "vy", "vz", "afx", "afy", "afz")
)
_HANG = 0.5  # s of wall time between two ticks, after which what was heard is out of date
_ABSENCE = 5.0  # s of wall time without looking at what has arrived


class PX4Swarm:
    spool_up_time = 1.5  # PX4 ignores a take-off for COM_SPOOLUP_TIME, 1 s, after arming
    lockstep = False
    stride = 1

    def __init__(self, link: Link, fleet: Fleet) -> None:
        self._link = link
        self._fleet = fleet
        self._everyone = np.arange(len(fleet.pads))
        self._state = self._fresh_state(fleet.origin or DEFAULT_ORIGIN)
        self._next_tick = self._adopted = self._ticked = self._pumped = self._listening = 0.0
        self._gazebo = LockstepClient(fleet.lockstep_port) if fleet.lockstep_port else None
        self._holding = False  # Gazebo waits for our setpoints, from arming to disarming
        self._polled = 0
        self._headings = Headings(len(fleet.pads))

    @property
    def origin(self) -> Origin:
        return self._state.frames.origin

    @property
    def system_ids(self) -> list[int]:
        """Of the vehicle on each pad, once connected."""
        return self._link.system_ids

    @property
    def armed(self) -> Flags:
        """As last heard."""
        return self._state.armed

    @property
    def _commands(self) -> Commands:
        return Commands(self._link, self._state, self._pump, self._fleet)

    def close(self) -> None:
        """Let the simulator run on without us."""
        if self._gazebo:
            self._gazebo.close()

    async def _listen(self) -> None:
        await self._discover()
        for message, rate in _RATES.items():
            await self._commands.give(
                f"stream {message.name}", Command.SET_MESSAGE_INTERVAL, message, 1e6 / rate
            )
        # A stock PX4's heartbeat is a second old. This is sent only on a change, by those that have it.
        asked = Command.SET_MESSAGE_INTERVAL, Message.CURRENT_MODE, 1e6 * PERIOD
        await asyncio.gather(*(self._commands.insist(vehicle, *asked) for vehicle in self._everyone.tolist()))

    def _renumber(self, order: list[int]) -> None:
        """Vehicle k becomes the one that was order[k], and is heard anew."""
        self._link.reorder(order)
        self._everyone, self._headings = np.arange(len(order)), Headings(len(order))
        self._state, self._adopted, self._polled = self._fresh_state(self.origin), time.monotonic(), 0

    async def connect(self) -> None:
        await self._listen()
        await self._become_ready()
        if self._fleet.origin is None and not self._fleet.shared_frame:
            self._fit_origin()
        # Each vehicle takes the pad that it stands on, which after a flight need not be its first one.
        positions = self._state.frames.to_world(self._everyone, self._state.local_positions)
        order = linear_sum_assignment(cdist(self._fleet.pads, positions, "sqeuclidean"))[1]
        if (order != self._everyone).any():
            self._renumber(order.tolist())
            await self._become_ready()
        if self._fleet.level_ground:
            self._state.level()

    async def preflight(self, plan: Plan) -> list[Check]:
        state, fleet = self._state, self._fleet
        checks = [check_on_the_ground(state.armed | ~state.landed)]
        await self._commands.identify()
        expected = fleet.parameters or [{}] * plan.vehicles
        checks += await parameter_checks(self._commands.parameter, plan, expected, fleet.demanded)
        if plan.survives:
            checks.append(await check_assumptions(self._commands.parameter, plan, state.prompt))
        if not fleet.hardware_allowed:
            checks.append(check_simulated(state.simulated))
        self._pump()
        self._refuse_doubles()
        if unlogged := fleet.unlogged():
            raise SurroundingsError(
                f"nothing was armed, because PX4 for vehicle {unlogged[0]} files its log where swarm-rtd "
                "does not look, so the flight could not be judged. This version of PX4 is not supported"
            )
        await self.synchronise()  # what would fail after arming fails now
        caveats = (Caveat("simulator", True, words) for words in fleet.caveats)
        return [*checks, check_firmware(state.firmware), *caveats]

    def suffer(self, mishap: Mishap) -> None:
        if mishap.kind == "leave_offboard":
            self._switch(mishap.vehicle, protocol.LOITER)
        elif self._fleet.suffer:
            self._fleet.suffer(replace(mishap, vehicle=self.system_ids[mishap.vehicle] - 1))

    def land(self, vehicles: Flags) -> None:
        for vehicle in indices(vehicles):
            self._switch(vehicle, protocol.LAND)

    def _switch(self, vehicle: int, sub_mode: int) -> None:
        fields = command_fields(Command.SET_MODE, protocol.CUSTOM_MODE_ENABLED, protocol.AUTO, sub_mode)
        self._link.send(vehicle, "COMMAND_LONG", **fields)

    def clocks(self) -> Floats:
        # PX4 holds a setpoint until the next, so the one for the middle of that period errs least.
        # Whole milliseconds, because those are what the setpoint's stamp can say.
        return np.round(self._now() + PERIOD / 2, 3)

    def send(self, setpoints: Setpoints) -> None:
        motion = setpoints.motion
        velocity = swap_axes(motion.velocity)
        acceleration = swap_axes(motion.acceleration) + self._fleet.drag * velocity
        # PX4 takes the least upward acceleration, even a rounding error, as a wish to take off.
        velocity[setpoints.on_ground], acceleration[setpoints.on_ground] = (0.0, 0.0, SINK_RATE), 0.0
        yaws = math.pi / 2 - setpoints.headings  # from north towards east
        rows = np.column_stack(
            [
                np.round(1000 * setpoints.times) % 2**32,
                protocol.IGNORE_YAW_RATE | np.where(setpoints.on_ground, protocol.IGNORE_HEIGHT, 0),
                self._headings.eased(
                    yaws, self._state.yaws, self._state.landed | ~self._state.offboard, setpoints.times
                ),
                self._state.frames.to_local(self._everyone, motion.position),
                velocity,
                acceleration,
            ]
        )
        wanted = ~self._state.rebooted if setpoints.to is None else setpoints.to
        for vehicle, row in zip(self._everyone[wanted].tolist(), rows[wanted].tolist(), strict=True):
            if time.monotonic() - self._ticked > _HANG and not self._holding:
                return  # one setpoint from before a hang would take PX4 out of its failsafe
            self._link.send_text(vehicle, "SET_POSITION_TARGET_LOCAL_NED", _SETPOINT % tuple(row))

    async def tick(self) -> Telemetry:
        if self._holding and self._gazebo:
            self._gazebo.allow(PERIOD)
            while self._holding and not await self._gazebo.arrived(0.2):
                self._pump()
        else:
            await self._sleep_a_period()
        self._ticked = time.monotonic()
        self._pump()
        telemetry = self._state.telemetry()
        if self._fleet.truth is None:
            return telemetry
        truth = self._fleet.truth()
        return replace(telemetry, truth=replace(truth, vehicles=np.argsort(self.system_ids)[truth.vehicles]))

    async def arm(self) -> None:
        self._holding = self._gazebo is not None
        await self._commands.confirm("become ready to arm", lambda: self._state.armable, ask_why=True)
        await self._commands.give("arm", Command.ARM_DISARM, 1)
        await self._commands.confirm("arm", lambda: self._state.armed)

    async def start_offboard(self) -> None:
        await self._commands.give(
            "enter Offboard", Command.SET_MODE, protocol.CUSTOM_MODE_ENABLED, protocol.OFFBOARD
        )
        await self._commands.confirm("enter Offboard", lambda: self._state.offboard)

    async def disarm(self, vehicles: Flags) -> None:
        self._holding = False  # after a failure nobody ticks any more
        if self._gazebo:
            self._gazebo.release()
        await asyncio.gather(
            *(self._commands.insist(vehicle, Command.ARM_DISARM, 0) for vehicle in indices(vehicles))
        )
        await self._commands.confirm("disarm", lambda: ~(vehicles & self._state.armed))

    async def synchronise(self) -> ClockReading:
        if self._fleet.shared_clock:
            return ClockReading(np.full(len(self._everyone), self._now().max()), 0.0)
        return await self._state.clock_query.read(self._link, self._state.clocks, self._pump)

    def _now(self) -> Floats:
        if self._holding and self._gazebo and self._gazebo.time is not None:
            return np.full(len(self._everyone), self._gazebo.time)
        return self._state.clocks.read(time.monotonic())

    async def _sleep_a_period(self) -> None:
        period = min(PERIOD / self._state.clocks.rate, 0.25)
        self._next_tick = max(self._next_tick + period, time.monotonic())
        await asyncio.sleep(self._next_tick - time.monotonic())
        if time.monotonic() - self._ticked > _HANG:
            await asyncio.sleep(0.1)  # for MAVSDK, which may have been stopped with us, to catch up

    def _fresh_state(self, origin: Origin) -> PX4State:
        return PX4State(len(self._everyone), origin, shared_frame=self._fleet.shared_frame)

    async def _discover(self) -> None:
        count, deadline = len(self._everyone), time.monotonic() + self._fleet.timeout
        while len(heard := self._link.discover()) < count and time.monotonic() < deadline:
            self._fleet.watch()
            await asyncio.sleep(0.1)
        if len(heard) <= count:
            self._link.adopt(heard, MESSAGES)
            self._adopted = time.monotonic()
        if 0 < len(heard) < count:  # perhaps the missing ones share an id with these
            stream = command_fields(Command.SET_MESSAGE_INTERVAL, Message.LOCAL_POSITION_NED, 1e6 * PERIOD)
            for _ in range(3):
                for vehicle in range(len(heard)):
                    self._link.send(vehicle, "COMMAND_LONG", **stream)
                await asyncio.sleep(1.0)
                self._pump()
                self._refuse_doubles()
        if len(heard) != count:
            urls = self._fleet.urls
            where = ", ".join(urls) if len(urls) <= 2 else f"{urls[0]} and {len(urls) - 1} more"
            which = f" (system ids {', '.join(map(str, heard))})" if heard else ""
            raise SurroundingsError(
                f"the mission has {count} vehicles, but {len(heard)}{which} were heard within "
                f"{self._fleet.timeout:g} s on {where}. Is PX4 running, and sending there?"
            )

    async def _become_ready(self) -> None:
        state = self._state
        began = unready = None
        while True:
            await self.tick()
            self._refuse_doubles()
            if not state.clocks.last_heard:
                continue
            now = state.clocks.latest()
            placed = np.isfinite(state.origins.sum(axis=1) + state.local_positions.sum(axis=1))
            waiting = ~(placed & self._is_ready())
            began = now if began is None else began
            if unready is None or waiting.any():
                unready = now
            if now - unready >= _STEADY_TIME:
                return
            if now - began > _READY_TIMEOUT and waiting.any():
                lack = "a global position" if not placed.all() else "PX4's arming checks"
                raise await self._commands.refusal(
                    waiting, f"was still waiting for {lack} after {_READY_TIMEOUT:g} s"
                )

    def _is_ready(self) -> Flags:
        # An earlier flight leaves a vehicle in Offboard, where it cannot arm until it is sent setpoints.
        return self._state.armable | self._state.armed | self._state.offboard

    def _fit_origin(self) -> None:
        state = self._state
        for _ in range(3):  # the tangent plane moves with the origin, so one step is not exact
            shift = (state.frames.to_world(self._everyone, state.local_positions) - self._fleet.pads).mean(
                axis=0
            )
            far = np.linalg.norm(shift) > 1e4
            state.move_world(origin_at(state.origins[0] if far else to_geodetic(shift, self.origin)))

    def _pump(self) -> None:
        """Take in what has arrived."""
        for received in self._link.receive():
            self._state.take(received)
        now = time.monotonic()
        # PX4 announces a new origin only once, and that message can be lost. All at once would delay a tick.
        count = len(self.system_ids)
        due = math.floor(now * count)
        for turn in range(max(self._polled, due - count), due):
            self._poll_origin(turn % count)
        self._polled = due
        self._mind_silence(now)

    def _mind_silence(self, now: float) -> None:
        """Time in which we were held up ourselves does not count, since Gazebo stands still with us."""
        if now - self._pumped > _ABSENCE:
            self._listening = now
        self._pumped, last_heard = now, self._state.clocks.last_heard
        if now - last_heard > 0.5:
            self._fleet.watch()
        patience = self._fleet.patience + (0 if last_heard else self._fleet.timeout)
        if now - max(last_heard, self._adopted, self._listening) <= patience:
            return
        if self._gazebo and self._gazebo.waiting_for:
            raise SurroundingsError(
                f"Gazebo has waited {patience:g} s for the PX4 of its model {self._gazebo.waiting_for}, "
                "which is stopped or gets no processor time"
            )
        raise SurroundingsError(f"no vehicle has reported its position for {patience:g} s")

    def _poll_origin(self, vehicle: int) -> None:
        self._link.send(
            vehicle, "COMMAND_LONG", **command_fields(Command.REQUEST_MESSAGE, Message.GPS_GLOBAL_ORIGIN)
        )
        if self._fleet.shared_frame and np.isnan(self._state.origins[vehicle, 0]):
            # Without satellites PX4 has no place on Earth, and needs one to hold its position.
            place, scales = self.origin.model_dump(), {"latitude": 1e7, "longitude": 1e7, "altitude": 1e3}
            fields = {name: round(place[name] * scale) for name, scale in scales.items()}
            self._link.send(vehicle, "SET_GPS_GLOBAL_ORIGIN", **fields)

    def _refuse_doubles(self) -> None:
        if doubled := [self.system_ids[vehicle] for vehicle in indices(self._state.doubled)]:
            raise PreflightError(
                f"nothing was armed, because system id {doubled[0]} is used by more than one vehicle. "
                "Give each its own MAV_SYS_ID"
            )
