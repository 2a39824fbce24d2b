"""Attaching to vehicles that are in the air already."""

import asyncio
import time
from dataclasses import dataclass, replace

import numpy as np

from swarm_rtd.arrays import Flags, Floats
from swarm_rtd.backends.px4.checks import check_simulated
from swarm_rtd.backends.px4.firmware import check_firmware
from swarm_rtd.backends.px4.fleet import Fleet
from swarm_rtd.backends.px4.link import Link
from swarm_rtd.backends.px4.swarm import PX4Swarm
from swarm_rtd.errors import InputError, SurroundingsError
from swarm_rtd.flight import Check
from swarm_rtd.flight.monitor.jumps import Newest
from swarm_rtd.flight.preflight import PreflightError
from swarm_rtd.planning import Plan

_STILL = 0.5  # m/s
_WATCHED = 1.0, 15.0  # s on the vehicles' clocks, at least and at most, for them to come to rest


@dataclass(frozen=True, eq=False)
class Survey:
    """Of every vehicle that was heard, in the order of their system ids."""

    system_ids: list[int]
    positions: Floats  # (M, 3) m
    airborne: Flags
    idle: Flags  # armed in the air, at rest, and in Hold or still in Offboard


async def heard_on(link: Link, fleet: Fleet) -> int:
    """How many of the fleet's vehicles answer. One that has lost its power must not keep the others in the air."""
    count, deadline = len(fleet.pads), time.monotonic() + fleet.timeout
    while len(heard := link.discover()) < count and time.monotonic() < deadline:
        await asyncio.sleep(0.1)
    if not heard:
        raise SurroundingsError(f"no vehicle was heard within {fleet.timeout:g} s on {fleet.urls[0]}")
    if len(heard) > count:
        raise InputError(
            f"{len(heard)} vehicles were heard, and the mission has {count}. Is it the right one?"
        )
    return len(heard)


class HoveringSwarm(PX4Swarm):
    """Call `survey` and then `keep`, before it is flown. Until then it is sent no setpoint."""

    async def survey(self) -> Survey:
        await self._listen()
        await self._commands.identify()
        if not self._fleet.hardware_allowed and not (check := check_simulated(self._state.simulated)).passed:
            raise PreflightError(f"nothing was sent, because {check.detail}")
        await self._become_ready()
        newest, began = Newest(len(self._everyone)), self._state.clocks.latest()
        while True:
            telemetry = await self.tick()
            newest.take(telemetry.samples.usable(), np.inf)
            idle = newest.airborne & self._state.armed & (self._state.holding | self._state.offboard)
            moving, waited = (
                np.linalg.norm(newest.velocities, axis=1) > _STILL,
                self._state.clocks.latest() - began,
            )
            if waited > _WATCHED[int((idle & moving).any())]:
                return Survey(list(self.system_ids), newest.positions, newest.airborne, idle & ~moving)

    def keep(self, chosen: Flags) -> None:
        """From now on the swarm is these vehicles alone."""
        self._fleet = replace(self._fleet, pads=self._fleet.pads[chosen])
        self._renumber(np.flatnonzero(chosen).tolist())

    async def connect(self) -> None:
        await self._become_ready()

    async def preflight(self, plan: Plan) -> list[Check]:
        """Nothing that is wrong with a vehicle is a reason to leave it in the air."""
        await self._commands.identify()
        await self.synchronise()
        return [check_firmware(self._state.firmware)]

    async def arm(self) -> None:
        self._holding = self._simulator is not None

    def _is_ready(self) -> Flags:
        return np.ones(len(self._everyone), dtype=bool)
