"""The reference model as a Swarm: in process, and as fast as it goes."""

import asyncio

import numpy as np

from swarm_rtd.arrays import Floats
from swarm_rtd.flight import Check, ClockReading, Samples, Setpoints, Telemetry
from swarm_rtd.model import (
    PERIOD,
    ClosedLoop,
    Controller,
    Dynamics,
    FeedbackLinearisation,
    Motion,
    Quadcopter,
)
from swarm_rtd.planning import Plan

_GROUND_CONTACT = 0.02  # m


class ModelSwarm:
    """Vehicles that start exactly on the plan. Pass `dynamics` or `controller` to fly your own."""

    spool_up_time = 0.0

    def __init__(
        self, plan: Plan, dynamics: Dynamics | None = None, controller: Controller | None = None
    ) -> None:
        self._loop = ClosedLoop(
            dynamics or Quadcopter(plan.vehicle),
            controller or FeedbackLinearisation(plan.vehicle, plan.controller),
        )
        self._target = plan.sample(0.0)
        self._state = self._loop.dynamics.initial_state(self._target)
        self._everyone = np.arange(plan.vehicles)
        self._armed = self._offboard = np.zeros(plan.vehicles, dtype=bool)
        self._running = False  # time stands still until the plan begins, since it may begin in motion
        self._periods = 0

    async def connect(self) -> None:
        """They are there already."""

    async def preflight(self, plan: Plan) -> list[Check]:
        return []

    def clocks(self) -> Floats:
        return np.full(len(self._state), self._periods * PERIOD)

    def send(self, setpoints: Setpoints) -> None:
        self._target = setpoints.motion

    async def tick(self) -> Telemetry:
        rotors = None
        if self._running:
            states, peaks = self._loop.advance(self._state, Motion(self._target.derivatives[None]))
            self._state, rotors = states[0], peaks[0]
            self._periods += 1
        await asyncio.sleep(0)
        positions, velocities = self._state[:, 0:3], self._state[:, 3:6]
        samples = Samples(
            self._everyone, self.clocks(), positions, velocities, positions[:, 2] > _GROUND_CONTACT
        )
        return Telemetry(samples, self._armed, self._offboard, rotors)

    async def arm(self) -> None:
        self._armed = np.ones_like(self._armed)

    async def start_offboard(self) -> None:
        self._offboard = np.ones_like(self._offboard)

    async def synchronise(self) -> ClockReading:
        self._running = True
        return ClockReading(self.clocks(), 0.0)

    async def disarm(self) -> None:
        self._armed = self._offboard = np.zeros_like(self._armed)
