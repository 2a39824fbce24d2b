"""The physics and the PX4 processes, stepped together."""

import threading
import time
from collections.abc import Callable, Collection
from contextlib import AbstractContextManager

import numpy as np

from px4_sitl import Px4Processes
from swarm_rtd.backends.faults.drawn import Mishap
from swarm_rtd.backends.lockstep.autopilots import Autopilots
from swarm_rtd.backends.lockstep.background import meanwhile
from swarm_rtd.backends.lockstep.physics import Physics
from swarm_rtd.backends.lockstep.sensors import Sensors
from swarm_rtd.backends.px4.shards import Shards
from swarm_rtd.errors import SurroundingsError
from swarm_rtd.model import PERIOD

SECOND = round(1 / PERIOD)  # periods
_READY = 11  # s after the sensors come on
_BOOT_REST = 0.002  # s of wall time for each vehicle, in each period while they start
# PX4 takes one inertial sample for each that arrives, so if it ever gets two at once, its estimate stays a step late
# for good. It does not answer its first steps, and for a while then answers before its estimator has run. So until
# the flight begins, we also wait for its threads: first for all, then for those that carry a sample to the estimator.
_ALL, _ESTIMATOR = None, ("sim_rcv", "wq:INS0")
_LAST_PATIENCE = 5.0  # s of wall time


class Simulation:
    """Time passes only in `advance`, which one thread at a time may call."""

    def __init__(
        self,
        physics: Physics,
        sensors: Sensors,
        autopilots: Autopilots,
        px4: Px4Processes | Shards,
        speed: float,
    ) -> None:
        self.physics, self.autopilots = physics, autopilots
        self.rebooted: list[int] = []  # the vehicles whose new PX4 has joined, for the owner to take
        self._sensors, self._px4, self._speed = sensors, px4, speed
        self._boots = np.zeros(len(physics.state), np.int64)
        self.motion = physics.state[:, :6].copy()  # the positions and velocities as the last period began
        self.ready, self.begun = 0, False  # the first is the period by which PX4 can usually be armed
        self._sent = 0  # steps
        self._rebooting: set[int] = set()
        self._due = 0.0
        self._care: Collection[str] | None = ()

    @property
    def periods(self) -> int:
        """How many have passed."""
        return self._sent // self.physics.steps_per_period

    def boot(self, timeout: float) -> None:
        """Return once every PX4 is up. They need some time to pass for that, but far more of the processor.

        Their sensors come on only then, at a whole second, so that a seed gives their estimators the same past.
        """
        deadline = time.monotonic() + timeout

        def go_on(seconds: float) -> None:
            self._px4.watch()
            if time.monotonic() > deadline:
                raise SurroundingsError(
                    f"PX4 did not finish starting within {timeout:g} s; see the folder console"
                )
            self.autopilots.admit()
            self.advance()
            time.sleep(seconds)

        while not self._px4.started():
            go_on(_BOOT_REST * len(self._boots))
        while self.periods % SECOND or not self.periods:
            go_on(0.0)
        awake, self.ready = self.periods, self.periods + _READY * SECOND
        self._sensors.switch_on()
        self._care = _ALL
        # An estimator must have found its height before it is given an origin.
        while self.autopilots.silent or self.periods < awake + 2 * SECOND:
            go_on(0.0)
        self._care = _ESTIMATOR

    def begin(self) -> None:
        """The flight is about to start."""
        self.begun, self._care = True, ()
        self.physics.begin()
        self._sensors.begin()

    def advance(self, before: Callable[[int], None] | None = None) -> bool:
        """Send the steps of the next period. `before` is told each vehicle just before it gets the first of them.

        Returns False if a PX4 has kept us waiting: call again. They work on the last step while the caller does.
        """
        physics, autopilots = self.physics, self.autopilots
        while True:
            if (wanted := autopilots.answers()) is None:
                return False
            if self._care != ():
                self._px4.await_sleep(self._care)
            if self._sent:
                physics.step(wanted)
            first = self._sent % physics.steps_per_period == 0
            autopilots.send(self._sensors.sense(physics, self._boots), before if first else None)
            if first:
                self.motion = physics.state[:, :6].copy()
            self._sent += 1
            if self._sent % physics.steps_per_period == 0:
                break
        if self._rebooting:
            self._readmit()
        now = time.monotonic()
        self._due = max(self._due + PERIOD / self._speed, now - PERIOD)
        if self._due > now:
            time.sleep(self._due - now)
        return True

    def suffer(self, mishap: Mishap) -> None:
        """All that is not done by a message to PX4."""
        self.physics.suffer(mishap)
        self._sensors.positions.suffer(mishap)
        if mishap.kind in ("power_loss", "reboot"):
            self.switch_off(mishap.vehicle)
        if mishap.kind == "reboot":
            self._px4.restart(mishap.vehicle)
            self._rebooting.add(mishap.vehicle)

    def switch_off(self, vehicle: int) -> None:
        self._px4.kill(vehicle)
        self.autopilots.drop(vehicle)

    def _readmit(self) -> None:
        for vehicle in self.autopilots.admit():
            self._boots[vehicle] = self.physics.steps
            self._rebooting.discard(vehicle)
            self.rebooted.append(vehicle)

    def winding_down(self) -> AbstractContextManager[threading.Thread]:
        """Let time pass meanwhile, as PX4 needs for closing its log. One that holds up the others is left out."""
        self._speed, self._care = 1.0, ()
        self.autopilots.patience = _LAST_PATIENCE

        def run(over: threading.Event) -> None:
            while not over.is_set():
                try:
                    self.advance()
                except SurroundingsError:
                    self.switch_off(self.autopilots.awaited)

        return meanwhile(run)
