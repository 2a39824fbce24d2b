"""Trajectory, controller and dynamics, integrated together."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from swarm_rtd.arrays import Floats, compiled
from swarm_rtd.cores import cores, in_shares
from swarm_rtd.errors import InputError
from swarm_rtd.model import equations
from swarm_rtd.model.controller import FeedbackLinearisation
from swarm_rtd.model.dynamics import Quadcopter
from swarm_rtd.model.parts import Controller, Dynamics, Motion, Trajectory

PERIOD = 0.02  # s between setpoints, on every backend
STEPS_PER_PERIOD = 10  # RK4 at 500 Hz
SETTLING_TIME = 5.0  # s flown past a trajectory's end, where the quintic's jump in jerk still acts
_BATCH = 100_000  # vehicle-periods held in memory at once
_STEPS_FOR_A_THREAD = 20_000  # fewer take less time than handing them over
_CALM = np.empty((0, 0, equations.UPSETS))


@dataclass(frozen=True)
class ClosedLoop:
    """Vehicles under their controller. Between setpoints the target follows its Taylor series."""

    dynamics: Dynamics
    controller: Controller
    steps: int = STEPS_PER_PERIOD
    threads: int | None = None  # None is one for each core; the result does not depend on it
    period: float = PERIOD  # s between two targets

    def advance(self, state: Floats, targets: Motion, upsets: Floats | None = None) -> tuple[Floats, Floats]:
        """Fly one period for each of K targets, (K, N, 5, 3), under `upsets`, (K, N, UPSETS).

        Returns the state after each period, (K, N, states), and the top rotor speed in it, (K, N).
        """
        states = np.empty((len(targets.derivatives), *state.shape))
        rotors = np.zeros(states.shape[:2])
        # A subclass may have changed the physics, so only the stock pair takes the fused path.
        if type(self.dynamics) is Quadcopter and type(self.controller) is FeedbackLinearisation:
            fly = partial(
                equations.closed_loop,
                np.ascontiguousarray(state),
                np.ascontiguousarray(targets.derivatives),
                _CALM if upsets is None else upsets,
                (self.period / self.steps, self.steps),
                self.dynamics.body,
                self.controller.law,
            )
            in_shares(lambda share: fly(share, (states, rotors)), len(state), self._shares(rotors.size))
            return states, rotors
        for period, given in enumerate(targets.derivatives):
            state = self._period(state, given, None if upsets is None else upsets[period], rotors[period])
            states[period] = state
        return states, rotors

    def _shares(self, vehicle_periods: int) -> int:
        return max(1, min(self.threads or cores(), vehicle_periods * self.steps // _STEPS_FOR_A_THREAD))

    def _period(self, state: Floats, given: Floats, upsets: Floats | None, rotors: Floats) -> Floats:
        step = self.period / self.steps
        for index in range(self.steps):
            start, slope = state, np.zeros_like(state)
            for node, weight in zip(equations.RK4_NODES, equations.RK4_WEIGHTS, strict=True):
                stage = start + node * step * slope
                target = equations.carried(given, np.full(len(state), (index + node) * step))
                control = self.controller.control(stage, Motion(target))
                slope = self.dynamics.derivative(stage, control)
                if upsets is not None:
                    slope += self._upset(stage, control, upsets)
                if node == 0:
                    np.maximum(rotors, self.dynamics.rotor_speeds(stage, control).max(axis=1), out=rotors)
                state = state + weight * step * slope
        return state

    def _upset(self, state: Floats, control: Floats, upsets: Floats) -> Floats:
        """What the upsets add to the state's rate of change."""
        if not isinstance(self.dynamics, Quadcopter):
            raise InputError("the mission's faults need dynamics that derive from Quadcopter")
        upset, calm = (
            equations.derivatives(state, control, self.dynamics.body, acting)
            for acting in (upsets, 0 * upsets)
        )
        return upset - calm


@dataclass(frozen=True, eq=False)
class Flown:
    """The worst vehicle at the end of each period. A model that broke down has an infinite error."""

    times: Floats  # (K,) s
    tracking_error: Floats  # (K,) m
    rotor_speed: Floats  # (K,) rad/s
    tilt: Floats  # (K,) degrees
    final_state: Floats  # (N, states)


def simulate(
    trajectory: Trajectory,
    dynamics: Dynamics,
    controller: Controller,
    *,
    settling_time: float = SETTLING_TIME,
    steps: int = STEPS_PER_PERIOD,
) -> Flown:
    """Fly the whole trajectory from steady flight, and `settling_time` more."""
    loop = ClosedLoop(dynamics, controller, steps)
    state = dynamics.initial_state(trajectory.sample(0.0))
    periods = math.ceil((trajectory.duration + settling_time) / PERIOD - 1e-9)
    times = PERIOD * np.arange(periods + 1, dtype=np.float64)
    worst = np.empty((3, periods))
    batch = max(1, _BATCH // len(state))
    for first in range(0, periods, batch):
        planned = trajectory.sample(times[first : first + batch + 1])
        states, rotors = loop.advance(state, Motion(planned.derivatives[:-1]))
        state = states[-1]
        errors, tilts = errors_and_tilts(states, planned.position[1:])
        worst[:, first : first + batch] = errors, rotors.max(axis=1), tilts
    return Flown(times[1:], worst[0], worst[1], worst[2], state)


@compiled
def errors_and_tilts(states: Floats, planned: Floats) -> tuple[Floats, Floats]:
    """For each of K periods, the largest distance from `planned`, (K, N, 3), and the largest tilt in degrees."""
    squares, upright = np.zeros(len(states)), np.ones(len(states))
    for k in range(len(states)):
        for n in range(states.shape[1]):
            x, p = states[k, n], planned[k, n]
            square = (x[0] - p[0]) ** 2 + (x[1] - p[1]) ** 2 + (x[2] - p[2]) ** 2
            cosine = math.cos(x[6]) * math.cos(x[7])
            broken = np.isnan(square + cosine)
            squares[k] = np.inf if broken else max(squares[k], square)
            upright[k] = min(upright[k], -1.0 if broken else cosine)
    return np.sqrt(squares), np.degrees(np.arccos(upright))
