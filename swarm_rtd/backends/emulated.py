"""The reference model behind MAVLink on UDP, so that the whole PX4 path runs without PX4.

As with PX4, each vehicle has its own origin and its own clock. It is no evidence about PX4 itself.
"""

import threading
import time
from collections.abc import Sequence
from typing import Self

import numpy as np

from swarm_rtd.arrays import Floats
from swarm_rtd.backends.emulated_vehicle import OFFBOARD_TIMEOUT, EmulatedAutopilot
from swarm_rtd.backends.local_frames import LocalFrames, swap_axes
from swarm_rtd.backends.px4_checks import LIMITS
from swarm_rtd.errors import SurroundingsError
from swarm_rtd.geodesy import to_geodetic
from swarm_rtd.mission import Origin
from swarm_rtd.model import PERIOD, ClosedLoop, FeedbackLinearisation, Motion, Quadcopter
from swarm_rtd.model.equations import carried
from swarm_rtd.planning import Plan

_ORIGIN_SCATTER = 3.0  # m from the pad, at most, on each axis
_PERIODS_PER_STATUS = 10
_NO_LIMIT = 1e6


class EmulatedFleet:
    """Vehicles on the plan's pads, served by a thread while the context is open. Vehicle k sends to ports[k]."""

    def __init__(self, plan: Plan, origin: Origin, ports: Sequence[int], speed: float = 1.0) -> None:
        self._loop = ClosedLoop(
            Quadcopter(plan.vehicle), FeedbackLinearisation(plan.vehicle, plan.controller)
        )
        self._speed = speed
        self._everyone = np.arange(plan.vehicles)
        start = plan.sample(0.0)
        self.state = self._loop.dynamics.initial_state(start)  # the truth, in the world frame
        self.periods = 0
        self._targets = start.derivatives.copy()

        random = np.random.default_rng(0)
        self._boot_times = random.integers(1_000, 1_000_000, plan.vehicles) / 1000
        self.frames = LocalFrames(plan.vehicles, origin)
        limits = {name: getattr(plan.vehicle, key) or _NO_LIMIT for name, key in LIMITS.items()}
        self.autopilots = []
        for vehicle, port in enumerate(ports):
            near_pad = start.position[vehicle] + random.uniform(-_ORIGIN_SCATTER, _ORIGIN_SCATTER, 3)
            place = np.round(to_geodetic(near_pad, origin) * [1e7, 1e7, 1e3]) / [1e7, 1e7, 1e3]
            self.frames.place(vehicle, place)
            self.autopilots.append(EmulatedAutopilot(vehicle + 1, port, place, limits))
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._serve, name="emulated vehicles", daemon=True)

    def __enter__(self) -> Self:
        self.step()  # compile before anyone waits on us
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._thread.join()
        for autopilot in self.autopilots:
            autopilot.close()

    def watch(self) -> None:
        if not self._thread.is_alive():
            raise SurroundingsError("the emulated vehicles have stopped")

    def step(self) -> None:
        """One period: listen, fly, report."""
        clocks = self._boot_times + self.periods * PERIOD
        for autopilot, now in zip(self.autopilots, clocks.tolist(), strict=True):
            autopilot.listen(now)
        self._fly(clocks)
        self.periods += 1
        positions = self.frames.to_local(self._everyone, self.state[:, 0:3])
        velocities = swap_axes(self.state[:, 3:6])
        for vehicle, autopilot in enumerate(self.autopilots):
            autopilot.send_position(clocks[vehicle] + PERIOD, positions[vehicle], velocities[vehicle])
            if self.periods % _PERIODS_PER_STATUS == 1:
                autopilot.send_status()

    def _serve(self) -> None:
        due = time.monotonic()
        while not self._stop.wait(max(due - time.monotonic(), 0.0)):
            self.step()
            # Like a loaded simulator it falls behind for good, and it always leaves time for the other threads.
            due = max(due + PERIOD / self._speed, time.monotonic() + 0.001)

    def _fly(self, clocks: Floats) -> None:
        following, sinking, landed = np.array(
            [(pilot.armed and pilot.offboard, pilot.sinking, pilot.landed) for pilot in self.autopilots]
        ).T
        local = np.array([pilot.setpoint for pilot in self.autopilots])
        given = np.ascontiguousarray(swap_axes(local))
        given[:, 0] = self.frames.to_world(self._everyone, local[:, 0])
        ages = clocks - [pilot.setpoint_time for pilot in self.autopilots]
        given = carried(given, np.clip(ages, -OFFBOARD_TIMEOUT, OFFBOARD_TIMEOUT))
        given[sinking, 0, 2] = self.state[sinking, 2]
        self._targets[following] = given[following]
        self._targets[~following, 1:] = 0.0

        flown = self._loop.advance(self.state, Motion(self._targets[None]))[0][0]
        touching = ~landed & sinking & (flown[:, 2] <= 0)
        staying = landed & (sinking | ~following)
        resting = np.zeros_like(self._targets)
        resting[:, 0, :2] = self.state[:, :2]
        landed = touching | staying
        flown[landed] = self._loop.dynamics.initial_state(Motion(resting))[landed]
        self.state = flown
        for pilot, on_ground in zip(self.autopilots, landed.tolist(), strict=True):
            pilot.landed = on_ground
