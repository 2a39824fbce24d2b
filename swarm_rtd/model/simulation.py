"""Trajectory, controller and dynamics, integrated together."""

import math
from dataclasses import dataclass

import numpy as np

from swarm_rtd.arrays import Floats
from swarm_rtd.model import equations
from swarm_rtd.model.controller import FeedbackLinearisation
from swarm_rtd.model.dynamics import Quadcopter
from swarm_rtd.model.parts import Controller, Dynamics, Motion, Trajectory

PERIOD = 0.02  # s between setpoints, on every backend
STEPS_PER_PERIOD = 10  # RK4 at 500 Hz
SETTLING_TIME = 5.0  # s flown past a trajectory's end, where the quintic's jump in jerk still acts
_BATCH = 100_000  # vehicle-periods held in memory at once


@dataclass(frozen=True)
class ClosedLoop:
    """Vehicles under their controller. Between setpoints the target follows its Taylor series."""

    dynamics: Dynamics
    controller: Controller
    steps: int = STEPS_PER_PERIOD

    def advance(self, state: Floats, targets: Motion) -> tuple[Floats, Floats]:
        """Fly one PERIOD for each of K targets, (K, N, 5, 3).

        Returns the state after each period, (K, N, states), and the top rotor speed in it, (K, N).
        """
        step = PERIOD / self.steps
        # A subclass may have changed the physics, so only the stock pair takes the fused path.
        if type(self.dynamics) is Quadcopter and type(self.controller) is FeedbackLinearisation:
            body, law = self.dynamics.body, self.controller.law
            return equations.closed_loop(state, targets.derivatives, step, self.steps, body, law)
        states = np.empty((len(targets.derivatives), *state.shape))
        rotors = np.zeros(states.shape[:2])
        for period, given in enumerate(targets.derivatives):
            for index in range(self.steps):
                start, slope = state, np.zeros_like(state)
                for node, weight in zip(equations.RK4_NODES, equations.RK4_WEIGHTS, strict=True):
                    stage = start + node * step * slope
                    target = equations.carried(given, np.full(len(state), (index + node) * step))
                    control = self.controller.control(stage, Motion(target))
                    slope = self.dynamics.derivative(stage, control)
                    if node == 0:
                        speeds = self.dynamics.rotor_speeds(stage, control)
                        rotors[period] = np.maximum(rotors[period], speeds.max(axis=1))
                    state = state + weight * step * slope
            states[period] = state
        return states, rotors


@dataclass(frozen=True, eq=False)
class Flown:
    """The worst vehicle at the end of each period. A model that broke down shows as infinite."""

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
        with np.errstate(invalid="ignore", over="ignore"):
            error = np.linalg.norm(states[..., 0:3] - planned.position[1:], axis=-1)
            upright = np.cos(states[..., 6]) * np.cos(states[..., 7])
        tilt = np.degrees(np.arccos(upright.min(axis=1)))
        worst[:, first : first + batch] = error.max(axis=1), rotors.max(axis=1), tilt
    worst[np.isnan(worst)] = np.inf
    return Flown(times[1:], worst[0], worst[1], worst[2], state)
