"""All vehicles in one world. It knows nothing of PX4: motor outputs go in, and motion comes out."""

import math

import numpy as np

from swarm_rtd.arrays import Floats
from swarm_rtd.backends.faults.drawn import Mishap, Troubles, level
from swarm_rtd.backends.lockstep import bodies
from swarm_rtd.backends.lockstep.air import Gusts, wakes
from swarm_rtd.backends.lockstep.airframe import Airframe
from swarm_rtd.backends.lockstep.contacts import collide
from swarm_rtd.flight.swarm import Contact
from swarm_rtd.model import PERIOD

_PUSH_TIME = 0.1  # s, so that a push stays within what an accelerometer can measure
_APART = 0.5  # s without touching, after which the same two can meet anew


class Physics:
    """The gusts stand still until `begin`, so that a flight meets the same ones however long its start took."""

    def __init__(self, frame: Airframe, pads: Floats, solids: Floats, troubles: Troubles, rate: int) -> None:
        count = len(pads)
        self.frame, self.steps = frame, 0
        self.rate, self.steps_per_period = rate, round(rate * PERIOD)
        self.state = bodies.standing(pads)
        self.felt = np.tile([0.0, 0.0, frame.gravity], (count, 1))  # m/s², by a perfect accelerometer
        self._solids, self._troubles = solids, troubles
        self._gusts = Gusts(np.random.default_rng([troubles.seed, 3]), troubles.gusts, troubles.gust_time)
        self._begun = False
        self._air = np.tile(troubles.wind, (count, 1))
        self._wind = troubles.drag * self._air
        self._strengths, self._inflow = np.ones((count, 4)), np.zeros((count, 4))
        self._kicks, self._touches = np.zeros((count, 3)), np.zeros((8 * count, 3))
        self._pushes: list[tuple[int, int, Floats]] = []  # the step at which it ends, on whom, and how hard
        self._touched: dict[tuple[int, ...], float] = {}  # when each last did
        self._contacts: list[Contact] = []

    @property
    def time(self) -> float:
        return self.steps / self.rate

    def begin(self) -> None:
        """Whatever touches now is reported anew."""
        self._begun, self._touched = True, {}

    def contacts(self) -> list[Contact]:
        """Those that have begun since the last call."""
        found, self._contacts = self._contacts, []
        return found

    def suffer(self, mishap: Mishap) -> None:
        """What a mishap does to the airframe, if anything."""
        if mishap.kind == "push":
            steps = round(_PUSH_TIME * self.rate)
            self._pushes.append(
                (self.steps + steps, mishap.vehicle, mishap.size * level(mishap.bearing) / steps)
            )
        elif mishap.kind == "weak_rotor":
            self._strengths[mishap.vehicle, int(mishap.bearing // (math.pi / 2)) % 4] *= max(
                1 - mishap.size, 0.0
            )

    def step(self, wanted: Floats) -> None:
        """`wanted`, (N, 4), are the shares of their top speed that the motors are told."""
        state, frame, masses, kicks = self.state, self.frame, self._troubles.masses, self._kicks
        if self.steps % self.steps_per_period == 0:
            self._stir()
        if touching := collide(state, frame.radius, masses, self._solids, kicks, self._touches):
            self._report(self._touches[:touching].tolist())
        if self._pushes:
            self._pushes = [push for push in self._pushes if push[0] > self.steps]
            for _, vehicle, kick in self._pushes:
                kicks[vehicle] += kick
        bodies.advance(
            state,
            wanted,
            frame,
            masses,
            self._strengths,
            self._wind,
            self._inflow,
            kicks,
            self.felt,
            1 / self.rate,
        )
        self.steps += 1

    def _stir(self) -> None:
        if self._troubles.gusts:
            if self._begun:
                self._gusts.amplitudes.step()
            self._air = self._troubles.wind + self._gusts.at(self.state[:, :3])
            self._wind = self._troubles.drag * self._air
        wakes(self.state, self.frame, self._air, self._inflow)

    def _report(self, touches: list[list[float]]) -> None:
        for vehicle, other, speed in touches:
            who = (int(vehicle),) if other < 0 else (int(vehicle), int(other))
            if self.time - self._touched.get(who, -math.inf) > _APART:
                self._contacts.append(Contact(self.time, who, speed))
            self._touched[who] = self.time
