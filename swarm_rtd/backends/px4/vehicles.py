"""What it takes to fly PX4 vehicles, however time passes for them."""

import asyncio
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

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
from swarm_rtd.backends.px4.protocol import Command, Message
from swarm_rtd.backends.px4.state import MESSAGES, PX4State
from swarm_rtd.backends.px4.wire import Clock, Wire, command_fields
from swarm_rtd.errors import SurroundingsError
from swarm_rtd.flight import Check, ClockReading, PreflightError, Setpoints, Telemetry
from swarm_rtd.flight.swarm import Caveat, Contact, indices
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


class PX4Vehicles(ABC):
    spool_up_time = 1.5  # PX4 ignores a take-off for COM_SPOOLUP_TIME, 1 s, after arming
    can_meet = True  # they fly in one air, at one time

    def __init__(self, link: Wire, fleet: Fleet, clock: Clock) -> None:
        self._link, self._fleet, self._clock = link, fleet, clock
        self._everyone = np.arange(len(fleet.pads))
        self._state = self._fresh_state(fleet.origin or DEFAULT_ORIGIN)
        self._adopted = 0.0
        self._polled = 0
        self._headings = Headings(len(fleet.pads))

    @abstractmethod
    async def tick(self) -> Telemetry: ...

    @abstractmethod
    def _now(self) -> Floats:
        """On each vehicle's clock."""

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
        return Commands(self._link, self._state, self._pump, self._fleet, self._clock)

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
        self._state, self._adopted, self._polled = self._fresh_state(self.origin), self._clock.now(), 0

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

    def _renumbered(self, contacts: Sequence[Contact]) -> list[Contact]:
        """From a simulator, which counts the vehicles by system id - 1."""
        return [
            replace(one, vehicles=tuple(sorted(self.system_ids.index(index + 1) for index in one.vehicles)))
            for one in contacts
        ]

    def _setpoint_rows(self, setpoints: Setpoints) -> Floats:
        """For each period and vehicle: the time in ms, the type mask, the yaw, position, velocity and acceleration."""
        state, grounded = self._state, setpoints.on_ground
        motion = setpoints.span.derivatives if setpoints.span else setpoints.motion.derivatives[None]
        rows, ahead = np.empty((*motion.shape[:2], 12)), PERIOD * np.arange(len(motion))
        rows[..., 0] = np.round(1000 * (setpoints.times + ahead[:, None])) % 2**32
        rows[..., 1] = protocol.IGNORE_YAW_RATE | np.where(grounded, protocol.IGNORE_HEIGHT, 0)
        yaws = math.pi / 2 - setpoints.headings  # from north towards east
        rows[..., 2] = self._headings.eased(yaws, state.yaws, state.landed | ~state.offboard, setpoints.times)
        if len(motion) > 1:
            rows[..., 2] += ahead[:, None] * self._headings.rates
        rows[..., 3:6] = state.frames.to_local(self._everyone, motion[:, :, 0])
        rows[..., 6:9] = velocity = swap_axes(motion[:, :, 1])
        rows[..., 9:] = swap_axes(motion[:, :, 2]) + self._fleet.drag * velocity
        # PX4 takes the least upward acceleration, even a rounding error, as a wish to take off.
        rows[:, grounded, 6:] = 0.0, 0.0, SINK_RATE, 0.0, 0.0, 0.0
        return rows

    async def arm(self) -> None:
        await self._commands.confirm("become ready to arm", lambda: self._state.armable, ask_why=True)
        await self._commands.give("arm", Command.ARM_DISARM, 1)
        await self._commands.confirm("arm", lambda: self._state.armed)

    async def start_offboard(self) -> None:
        await self._commands.give(
            "enter Offboard", Command.SET_MODE, protocol.CUSTOM_MODE_ENABLED, protocol.OFFBOARD
        )
        await self._commands.confirm("enter Offboard", lambda: self._state.offboard)

    async def disarm(self, vehicles: Flags) -> None:
        await asyncio.gather(
            *(self._commands.insist(vehicle, Command.ARM_DISARM, 0) for vehicle in indices(vehicles))
        )
        await self._commands.confirm("disarm", lambda: ~(vehicles & self._state.armed))

    async def synchronise(self) -> ClockReading:
        """For vehicles that share a clock."""
        return ClockReading(np.full(len(self._everyone), self._now().max()), 0.0)

    def _fresh_state(self, origin: Origin) -> PX4State:
        return PX4State(len(self._everyone), origin, shared_frame=self._fleet.shared_frame, clock=self._clock)

    async def _discover(self) -> None:
        count, deadline = len(self._everyone), self._clock.now() + self._fleet.timeout
        while len(heard := self._link.discover()) < count and self._clock.now() < deadline:
            self._fleet.watch()
            await self._clock.sleep(0.1)
        if len(heard) <= count:
            self._link.adopt(heard, MESSAGES)
            self._adopted = self._clock.now()
        if 0 < len(heard) < count:  # perhaps the missing ones share an id with these
            stream = command_fields(Command.SET_MESSAGE_INTERVAL, Message.LOCAL_POSITION_NED, 1e6 * PERIOD)
            for _ in range(3):
                for vehicle in range(len(heard)):
                    self._link.send(vehicle, "COMMAND_LONG", **stream)
                await self._clock.sleep(1.0)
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
        now = self._clock.now()
        # PX4 announces a new origin only once, and that message can be lost. All at once would delay a tick.
        count = len(self.system_ids)
        due = math.floor(now * count)
        for turn in range(max(self._polled, due - count), due):
            self._poll_origin(turn % count)
        self._polled = due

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
