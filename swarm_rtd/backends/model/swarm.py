"""The reference model as a Swarm: in process, and as fast as it goes unless it is given a speed."""

import asyncio
import time

import numpy as np

from swarm_rtd.arrays import Flags, Floats
from swarm_rtd.backends.faults.drawn import Mishap, Troubles
from swarm_rtd.backends.model.airframes import OFFBOARD_TIMEOUT, Airframes
from swarm_rtd.flight import Check, ClockReading, Samples, Setpoints, Telemetry
from swarm_rtd.flight.swarm import RotorSpeeds
from swarm_rtd.mission.own_parts import OwnParts
from swarm_rtd.model import PERIOD, ClosedLoop, Controller, Dynamics
from swarm_rtd.planning import Plan

_GROUND_CONTACT = 0.02  # m


class ModelSwarm:
    """Vehicles that start exactly on the plan. Pass `dynamics` or `controller` to fly your own."""

    spool_up_time = 0.0
    lockstep = True
    stride = 5

    def __init__(
        self,
        plan: Plan,
        dynamics: Dynamics | None = None,
        controller: Controller | None = None,
        *,
        troubles: Troubles | None = None,
        threads: int | None = None,
        speed: float | None = None,
    ) -> None:
        loop = ClosedLoop.reference(plan.vehicle, plan.controller, OwnParts(controller, dynamics), threads)
        self._airframes = Airframes(plan, loop, troubles)
        self._troubled = troubles is not None
        self._everyone = np.arange(plan.vehicles)
        self._targets = plan.sample(np.zeros(1)).derivatives
        self._heard = np.zeros(plan.vehicles)  # when each got its last setpoint
        self._armed, self._offboard, self._sinking, self._rebooted, self._mute, self._landing = np.zeros(
            (6, plan.vehicles), bool
        )
        self._running = False  # time stands still until the plan begins, since it may begin in motion
        self._periods = 0
        self._speed, self._due = speed, 0.0

    def suffer(self, mishap: Mishap) -> None:
        self._airframes.suffer(mishap)
        kind, vehicle = mishap.kind, mishap.vehicle
        self._offboard[vehicle] &= kind != "leave_offboard"
        self._armed[vehicle] &= kind not in ("disarm", "reboot", "power_loss")
        self._mute[vehicle] |= kind in ("reboot", "power_loss")
        self._rebooted[vehicle] |= kind == "reboot"

    async def connect(self) -> None:
        """They are there already."""

    async def preflight(self, plan: Plan) -> list[Check]:
        return []

    def clocks(self) -> Floats:
        return np.full(len(self._everyone), self._periods * PERIOD)

    def send(self, setpoints: Setpoints) -> None:
        given = setpoints.span.derivatives if setpoints.span else setpoints.motion.derivatives[None]
        if (to := setpoints.to) is None:
            self._targets, self._sinking, self._heard = given, setpoints.on_ground, self.clocks()
        else:
            self._targets = np.where(to[:, None, None], given, self._targets[-1])
            self._sinking = np.where(to, setpoints.on_ground, self._sinking)
            self._heard[to] = self._periods * PERIOD

    def land(self, vehicles: Flags) -> None:
        self._landing |= vehicles
        self._offboard &= ~vehicles

    async def tick(self) -> Telemetry:
        await asyncio.sleep(self._wait())
        airframes, rotors, truth = self._airframes, None, None
        if self._running:
            ages, targets = self._periods * PERIOD - self._heard, self._targets
            self._offboard &= ages <= OFFBOARD_TIMEOUT
            modes = self._offboard, self._sinking, self._armed
            flown = airframes.fly(targets, *modes, ages if ages.any() else None, self._landing)
            self._periods += len(targets)
            samples = self._samples(flown.reported)
            rotors = RotorSpeeds(samples.times[:: len(self._everyone)], flown.rotors)
            truth = self._samples(flown.truth) if self._troubled else None
        else:
            samples = self._samples(airframes.state[None, :, :6])
            truth = samples if self._troubled else None
        if self._mute.any():
            samples = samples[~self._mute[samples.vehicles]]
        return Telemetry(
            samples,
            self._armed | self._mute,  # as last heard
            self._offboard.copy(),
            rotors,
            battery=airframes.battery.copy(),
            rebooted=self._rebooted.copy(),
            truth=truth,
            holding=~self._offboard & ~self._landing,
        )

    def _wait(self) -> float:
        """Seconds until the next tick is due. Time that was lost is not made up in a rush."""
        if not (self._speed and self._running):
            return 0.0
        now, step = time.monotonic(), len(self._targets) * PERIOD / self._speed
        self._due = max(self._due + step, now)
        return self._due - now

    async def arm(self) -> None:
        self._armed[:] = True

    async def start_offboard(self) -> None:
        self._offboard[:] = True

    async def synchronise(self) -> ClockReading:
        self._running = True
        return ClockReading(self.clocks(), 0.0)

    async def disarm(self, vehicles: Flags) -> None:
        self._armed &= ~(vehicles & self._airframes.landed)

    def _samples(self, motion: Floats) -> Samples:
        """From the positions and velocities, (K, N, 6), of the last K periods."""
        periods, count = motion.shape[:2]
        return Samples(
            np.tile(self._everyone, periods),
            np.repeat(PERIOD * np.arange(self._periods - periods + 1, self._periods + 1), count),
            np.ascontiguousarray(motion[..., :3]).reshape(-1, 3),
            np.ascontiguousarray(motion[..., 3:]).reshape(-1, 3),
            (~self._airframes.landed & (motion[..., 2] > _GROUND_CONTACT)).ravel(),
        )
