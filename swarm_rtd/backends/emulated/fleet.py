"""The reference model behind MAVLink on UDP, so that the whole PX4 path runs without PX4.

As with PX4, each vehicle has its own origin and its own clock. They take turns to have the quirks of each version of
PX4, so a swarm of four has them all. It is no evidence about PX4 itself.
"""

import threading
import time
from collections import deque
from collections.abc import Sequence
from itertools import cycle
from typing import Self

import numpy as np

from swarm_rtd.arrays import Floats
from swarm_rtd.backends.emulated.vehicle import EmulatedAutopilot
from swarm_rtd.backends.emulated.versions import VERSIONS
from swarm_rtd.backends.faults.drawn import Mishap, Troubles
from swarm_rtd.backends.model.airframes import OFFBOARD_TIMEOUT, Airframes
from swarm_rtd.backends.px4.checks import ASSUMED, FAILSAFES, LIMITS
from swarm_rtd.errors import SurroundingsError
from swarm_rtd.flight import Samples
from swarm_rtd.geodesy import to_geodetic
from swarm_rtd.geodesy.local_frames import LocalFrames, swap_axes
from swarm_rtd.mission import Origin
from swarm_rtd.mission.own_parts import OwnParts
from swarm_rtd.model import PERIOD, ClosedLoop
from swarm_rtd.planning import Plan

_ORIGIN_SCATTER = 3.0  # m from the pad, at most, on each axis
_PERIODS_PER_STATUS = 5
_TRUTH_KEPT = 3000  # periods
_OVERDUE = 1.5 * PERIOD
_PATIENCE, _NAP = 0.5, 0.002  # s of wall time
_NO_LIMIT = 1e6
_AIRFRAME = 4001  # PX4's generic quadcopter


class EmulatedFleet:
    """Vehicles on the plan's pads, served by a thread while the context is open. Vehicle k sends to ports[k]."""

    def __init__(
        self,
        plan: Plan,
        origin: Origin,
        ports: Sequence[int],
        speed: float = 1.0,
        troubles: Troubles | None = None,
        own: OwnParts | None = None,
    ) -> None:
        loop = ClosedLoop.reference(plan.vehicle, plan.controller, own, threads=1)
        self.periods = 0
        self._airframes = Airframes(plan, loop, troubles)
        self._speed, self._waited = speed, 0.0
        self._everyone = np.arange(plan.vehicles)
        self._mishaps: deque[Mishap] = deque()
        self._truth: deque[Samples] = deque(maxlen=_TRUTH_KEPT)

        random, pads = np.random.default_rng(0), plan.sample(0.0).position
        self._boot_times = random.integers(10_000, 1_000_000, plan.vehicles) / 1000
        self._restarts = np.zeros(plan.vehicles)  # s by which a reboot has put each clock back
        self.frames = LocalFrames(plan.vehicles, origin)
        parameters = {name: float(getattr(plan.vehicle, key) or _NO_LIMIT) for name, key in LIMITS.items()}
        parameters |= {name: allowed[0] for name, (allowed, _) in FAILSAFES.items()}
        parameters |= {name: float(getattr(plan.emergency, key)) for name, key in ASSUMED.items()}
        parameters["SYS_AUTOSTART"] = _AIRFRAME
        self.autopilots = []
        for (vehicle, port), version in zip(enumerate(ports), cycle(VERSIONS.values()), strict=False):
            near_pad = pads[vehicle] + random.uniform(-_ORIGIN_SCATTER, _ORIGIN_SCATTER, 3)
            place = np.round(to_geodetic(near_pad, origin) * [1e7, 1e7, 1e3]) / [1e7, 1e7, 1e3]
            self.frames.place(vehicle, place)
            self.autopilots.append(EmulatedAutopilot(vehicle + 1, port, place, parameters, version))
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

    @property
    def state(self) -> Floats:
        """The truth, in the world frame."""
        return self._airframes.state

    def watch(self) -> None:
        if not self._thread.is_alive():
            raise SurroundingsError("the emulated vehicles have stopped")

    def suffer(self, mishap: Mishap) -> None:
        self._mishaps.append(mishap)

    def truth(self) -> Samples:
        """Where the vehicles really were since the last call, by the clocks that they first had."""
        return Samples.joined([self._truth.popleft() for _ in range(len(self._truth))])

    def step(self) -> None:
        """One period: listen, fly, report."""
        airframes, uptimes = self._airframes, self._boot_times + self.periods * PERIOD
        while self._mishaps:
            mishap = self._mishaps.popleft()
            airframes.suffer(mishap)
            self.autopilots[mishap.vehicle].suffer(mishap.kind)
            if mishap.kind == "reboot":
                self._restarts[mishap.vehicle] = uptimes[mishap.vehicle]
        clocks = uptimes - self._restarts
        for autopilot, now in zip(self.autopilots, clocks.tolist(), strict=True):
            autopilot.listen(now)
        flags = [(pilot.offboard, pilot.sinking, pilot.armed, pilot.landing) for pilot in self.autopilots]
        following, sinking, armed, landing = np.array(flags).T
        ages = np.clip(
            clocks - [pilot.setpoint_time for pilot in self.autopilots], -OFFBOARD_TIMEOUT, OFFBOARD_TIMEOUT
        )
        flown = airframes.fly(self._targets()[None], following, sinking, armed, ages, landing)
        self.periods += 1
        truth, reported = flown.truth[0], flown.reported[0]
        self._truth.append(
            Samples(
                self._everyone, uptimes + PERIOD, truth[:, :3].copy(), truth[:, 3:].copy(), ~airframes.landed
            )
        )
        local = np.hstack([self.frames.to_local(self._everyone, reported[:, :3]), swap_axes(reported[:, 3:])])
        for vehicle, (autopilot, motion) in enumerate(zip(self.autopilots, local.tolist(), strict=True)):
            autopilot.landed, autopilot.battery = bool(airframes.landed[vehicle]), airframes.battery[vehicle]
            autopilot.send_position(clocks[vehicle] + PERIOD, motion)
            if (self.periods + vehicle) % _PERIODS_PER_STATUS == 0:
                autopilot.send_status()

    def _serve(self) -> None:
        due = time.monotonic()
        while not self._stop.wait(max(due - time.monotonic(), 0.0)):
            self._give_time()
            self.step()
            # Like a loaded simulator it falls behind for good, and it always leaves time for the other threads.
            due = max(due + PERIOD / self._speed, time.monotonic() + 0.001)

    def _give_time(self) -> None:
        """If all setpoints are late at once, it is the computer that is busy. Wait for them, once in each silence."""
        clocks = (self._boot_times + self.periods * PERIOD - self._restarts).tolist()
        flying = [
            (pilot, now)
            for pilot, now in zip(self.autopilots, clocks, strict=True)
            if pilot.offboard and pilot.armed
        ]
        while flying and all(now - pilot.served > _OVERDUE for pilot, now in flying):
            if self._waited >= _PATIENCE or self._stop.wait(_NAP):
                return
            self._waited += _NAP
            for pilot, now in flying:
                pilot.listen(now)
        self._waited = 0.0

    def _targets(self) -> Floats:
        local = np.array([pilot.setpoint for pilot in self.autopilots])
        given = np.ascontiguousarray(swap_axes(local))
        given[:, 0] = self.frames.to_world(self._everyone, local[:, 0])
        return given
