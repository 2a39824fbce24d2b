"""The simulated vehicles behind `model` and `emulated`: the closed loop, the ground, the weather and the sensors."""

import math
from dataclasses import dataclass

import numpy as np

from swarm_rtd.arrays import Flags, Floats
from swarm_rtd.backends.faults.drawn import Mishap, Troubles, level
from swarm_rtd.backends.model.left_alone import LeftAlone
from swarm_rtd.model import PERIOD, ClosedLoop, Motion
from swarm_rtd.model.equations import UPSETS, carried
from swarm_rtd.planning import Plan

OFFBOARD_TIMEOUT = 1.0  # s without a setpoint, after which a vehicle holds its position
_LATE = 0.1  # s for which the model carries a setpoint on, before it does as PX4 would
SINK_RATE = 0.5  # m/s; PX4 detects a landing only while it is told to descend at 0.28 or more
NOISE_TIME = 1.0  # s for which an error of the estimate lasts
BIAS_TIME = 3.0  # s in which a bias builds up, once in the air
LOW_CHARGE = 0.05


@dataclass(frozen=True, eq=False)
class Periods:
    """At the end of each of K periods."""

    truth: Floats  # (K, N, 6): position and velocity
    reported: Floats  # (K, N, 6): as the vehicle believes them
    rotors: Floats  # (K, N) rad/s


class Airframes:
    def __init__(self, plan: Plan, loop: ClosedLoop, troubles: Troubles | None = None) -> None:
        start, count = plan.sample(0.0), plan.vehicles
        self.state = loop.initial_state(start)  # in the world frame; the truth, but for a sensor bias
        self.landed: Flags = np.full(count, plan.starts_on_ground)
        self.battery = np.ones(count)
        self._loop, self._vehicle, self._troubles = loop, plan.vehicle, troubles
        self._holds = start.position.copy()  # where each was last, by its own estimate
        self._alone = LeftAlone(plan)
        self._random = np.random.default_rng([troubles.seed if troubles else 0, 2])
        self._steady = np.zeros((count, UPSETS))
        self._gusts, self._noise = np.zeros((count, 3)), np.zeros((count, 3))
        self._drift, self._jumps = np.zeros((count, 3)), np.zeros((count, 3))
        if troubles:
            self._steady[:, :3], self._steady[:, 3] = troubles.drag * troubles.wind, 1 / troubles.masses - 1

    def suffer(self, mishap: Mishap) -> None:
        """What a mishap does to the airframe, if anything. The autopilot's side is the backend's."""
        vehicle, towards = mishap.vehicle, level(mishap.bearing)
        if mishap.kind == "push":
            self.state[vehicle, 3:6] += mishap.size * towards
        elif mishap.kind == "estimator_reset":
            self._jumps[vehicle] += mishap.size * towards
        elif mishap.kind == "low_battery":
            self.battery[vehicle] = LOW_CHARGE
        elif mishap.kind == "weak_rotor":
            lost, arm = (
                min(mishap.size, 1.0) / 4,
                np.round(level(math.pi / 2 * (mishap.bearing // (math.pi / 2)))),
            )
            self._steady[vehicle, 3] -= lost
            self._steady[vehicle, 4:] += lost * self._vehicle.arm_length * arm[:2] / self._vehicle.inertia[:2]

    def fly(
        self,
        targets: Floats,
        following: Flags,
        sinking: Flags,
        armed: Flags,
        ages: Floats | None = None,
        landing: Flags | None = None,
    ) -> Periods:
        """Fly a period for each of the targets, (K, N, 5, 3), which are `ages` old.

        Those who are not `following` are in Hold, or `landing` by themselves.
        """
        upsets, errors = self._weather(len(targets))
        ordinary, late = following & armed & ~sinking, np.zeros_like(armed)
        if ages is not None and len(targets) == 1:
            late = ages > _LATE + 1e-9
            targets = carried(targets[0], np.where(late, 0.0, ages))[None]
        if not ordinary.all():
            targets = self._autopilots(targets.copy(), following, sinking)
        if errors is not None:
            targets = targets.copy()
            targets[:, :, 0] -= errors  # to believe that one is further on is to be told to stay behind
        alone = armed & ~self.landed & (~following | (ordinary & (late | self._alone.active)))
        if alone.any():
            flown = self._left_alone(targets, alone, following, landing)
            targets = targets.copy()
            targets[:, alone] = 0.0
            targets[:, alone, 0], targets[:, alone, 1] = self.state[alone, :3], self.state[alone, 3:6]
        states, rotors = self._loop.advance(self.state, Motion(targets), upsets)
        if alone.any():
            states[:, alone] = flown
        self._alone.active &= alone
        self.landed &= ~ordinary
        if not ordinary.all() or not np.isfinite(states[-1].sum()):
            self._ground(states, rotors, ordinary, armed)
        self.state = states[-1].copy()
        # Stopping the model at the ground would wind its controller up, so only what is seen of it stops there.
        if (below := states[..., 2] < 0).any():
            states[below, 2] = states[below, 5] = 0.0
        truth = reported = states[..., :6]
        if errors is not None:
            reported = np.concatenate([truth[..., :3] + errors, truth[..., 3:]], axis=2)
        if self._troubles and self._troubles.biases.any():
            truth = self._drifted(truth, self._troubles.biases)
        np.copyto(self._holds, reported[-1, :, :3], where=following[:, None])
        return Periods(truth, reported, rotors)

    def _left_alone(self, targets: Floats, alone: Flags, following: Flags, landing: Flags | None) -> Floats:
        """Their states after each period, as level flight."""
        motion = np.zeros((len(targets), int(alone.sum()), 5, 3))
        for column, vehicle in enumerate(np.flatnonzero(alone).tolist()):
            told, down = (
                targets[:, vehicle] if following[vehicle] else None,
                landing is not None and landing[vehicle],
            )
            flown = self._alone.fly(vehicle, self.state[vehicle], told, len(targets), landing=bool(down))
            motion[:, column, :2] = flown.reshape(-1, 2, 3)
        return self._loop.initial_state(Motion(motion.reshape(-1, 5, 3))).reshape(*motion.shape[:2], -1)

    def _autopilots(self, targets: Floats, following: Flags, sinking: Flags) -> Floats:
        targets[:, ~following] = 0.0
        targets[:, ~following, 0] = self._holds[~following]
        down = following & sinking
        targets[:, down, 0, 2], targets[:, down, 1, 2] = self._holds[down, 2], -SINK_RATE
        return targets

    def _ground(self, states: Floats, rotors: Floats, ordinary: Flags, armed: Flags) -> None:
        """Those who have lost their motors or their balance fall, and those who sink to the ground stay there."""
        falling = ~self.landed & ~(armed & np.isfinite(states[-1].sum(axis=1)))
        elapsed, pull = (
            PERIOD * np.arange(1, len(states) + 1)[:, None, None],
            np.array([0, 0, -self._vehicle.gravity]),
        )
        before = self.state[falling]
        states[:, falling], rotors[:, falling & ~armed] = before, 0.0
        states[:, falling, 0:3] += elapsed * before[:, 3:6] + elapsed**2 / 2 * pull
        states[:, falling, 3:6] += elapsed * pull
        resting = np.zeros((len(self.state), 5, 3))
        resting[:, 0, :2] = np.where(self.landed[:, None], self.state[:, :2], states[-1, :, :2])
        still = self._loop.initial_state(Motion(resting))
        states[:, self.landed], rotors[:, self.landed] = still[self.landed], 0.0
        self.landed |= (states[-1, :, 2] <= 0) & (falling | ~ordinary)
        states[-1, self.landed] = still[self.landed]

    def _weather(self, periods: int) -> tuple[Floats | None, Floats | None]:
        """For each period, the upsets and the errors of the estimate. None where there are no troubles."""
        if not (troubles := self._troubles):
            return None, None
        upsets, errors = np.tile(self._steady, (periods, 1, 1)), np.empty((periods, *self._noise.shape))
        aloft = ~self.landed[:, None]
        for period in range(periods):
            if troubles.gusts:
                self._wander(self._gusts, troubles.gusts * np.array([1, 1, 0.5]), troubles.gust_time)
                upsets[period, :, :3] += troubles.drag * self._gusts
            if troubles.noise:
                self._wander(self._noise, troubles.noise * aloft, NOISE_TIME)
            errors[period] = self._noise + self._jumps
        return upsets, errors

    def _drifted(self, flown: Floats, biases: Floats) -> Floats:
        """A bias carries a vehicle off without its noticing anything."""
        truth = flown.copy()
        for period in truth:
            rate = ~self.landed[:, None] * (biases - self._drift) / BIAS_TIME
            self._drift += PERIOD * rate
            period += np.hstack([self._drift, rate])
        return truth

    def _wander(self, values: Floats, deviation: np.ndarray, time: float) -> None:
        """One period of a Gauss-Markov process."""
        kept = math.exp(-PERIOD / time)
        values *= kept
        values += deviation * math.sqrt(1 - kept**2) * self._random.standard_normal(values.shape)
