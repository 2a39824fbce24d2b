"""Trajectory, controller and dynamics, integrated together."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import cast

import numpy as np

from swarm_rtd.arrays import Floats
from swarm_rtd.cores import cores
from swarm_rtd.errors import InputError
from swarm_rtd.mission import ControllerSettings, Vehicle
from swarm_rtd.mission.own_parts import OwnParts
from swarm_rtd.model import equations
from swarm_rtd.model.controller import FeedbackLinearisation, IntegralAction, stock_controller
from swarm_rtd.model.dynamics import Quadcopter
from swarm_rtd.model.parts import STATES, Controller, Dynamics, Motion, StatefulController, Trajectory

PERIOD = 0.02  # s between setpoints, on every backend
STEPS_PER_PERIOD = 10  # RK4 at 500 Hz
SETTLING_TIME = 5.0  # s flown past a trajectory's end, where the quintic's jump in jerk still acts
_BATCH = 100_000  # vehicle-periods held in memory at once
_STEPS_FOR_A_THREAD = 20_000  # fewer take less time than handing them over
_GRAVITY = 9.81  # m/s²


@dataclass(frozen=True)
class ClosedLoop:
    """Vehicles under their controller. Between setpoints the target follows its Taylor series."""

    dynamics: Dynamics
    controller: Controller
    steps: int = STEPS_PER_PERIOD
    threads: int | None = None  # None is one for each core; the result does not depend on it
    period: float = PERIOD  # s between two targets

    @classmethod
    def reference(
        cls,
        vehicle: Vehicle,
        settings: ControllerSettings,
        own: OwnParts | None = None,
        threads: int | None = None,
    ) -> "ClosedLoop":
        """The stock parts, but for the user's `own`."""
        own = own or OwnParts()
        dynamics = Quadcopter(vehicle) if own.dynamics is None else own.dynamics
        return cls(
            dynamics,
            stock_controller(vehicle, settings) if own.controller is None else own.controller,
            threads=threads,
        )

    def initial_state(self, start: Motion) -> Floats:
        """The dynamics' states, and then the controller's."""
        state = _checked(self.dynamics.initial_state, start, rows=len(start.position))
        return np.pad(state, ((0, 0), (0, self._own_states)))

    def advance(self, state: Floats, targets: Motion, upsets: Floats | None = None) -> tuple[Floats, Floats]:
        """Fly one period for each of K targets, (K, N, 5, 3), under `upsets`, (K, N, UPSETS).

        Returns the state after each period, (K, N, states), and the top rotor speed in it, (K, N).
        """
        dynamics, controller, periods = self.dynamics, self.controller, len(targets.derivatives)
        if _is_stock(dynamics, Quadcopter) and _is_stock(controller, FeedbackLinearisation, IntegralAction):
            assert isinstance(dynamics, Quadcopter) and isinstance(controller, FeedbackLinearisation)
            shares = min(self.threads or cores(), periods * len(state) * self.steps // _STEPS_FOR_A_THREAD)
            timing = self.period / self.steps, self.steps
            return equations.closed_loop(
                state, targets.derivatives, upsets, timing, dynamics.body, controller.law, max(1, shares)
            )
        states, rotors = np.empty((periods, *state.shape)), np.zeros((periods, len(state)))
        for period, given in enumerate(targets.derivatives):
            state = self._period(state, given, None if upsets is None else upsets[period], rotors[period])
            states[period] = state
        return states, rotors

    @property
    def _own_states(self) -> int:
        return getattr(self.controller, "states", 0) if hasattr(self.controller, "derivative") else 0

    def _period(self, state: Floats, given: Floats, upsets: Floats | None, rotors: Floats) -> Floats:
        step, rows, own = self.period / self.steps, len(state), self._own_states
        body = state.shape[1] - own
        for index in range(self.steps):
            start, slope = state, np.zeros_like(state)
            for node, weight in zip(equations.RK4_NODES, equations.RK4_WEIGHTS, strict=True):
                stage = start + node * step * slope
                target = Motion(equations.carried(given, np.full(rows, (index + node) * step)))
                control = _checked(self.controller.control, stage, target, rows=rows, columns=4)
                slope[:, :body] = _checked(
                    self.dynamics.derivative, stage[:, :body], control, rows=rows, columns=body
                )
                if own:
                    rate = cast(StatefulController, self.controller).derivative
                    slope[:, body:] = _checked(rate, stage, target, rows=rows, columns=own)
                if upsets is not None:
                    self._upset(stage, upsets, slope)
                if node == 0:
                    speeds = _checked(
                        self.dynamics.rotor_speeds, stage[:, :body], control, rows=rows, columns=4
                    )
                    top = np.abs(speeds).max(axis=1)
                    np.maximum(rotors, np.where(np.isnan(top), np.inf, top), out=rotors)
                state = state + weight * step * slope
        return state

    def _upset(self, state: Floats, upsets: Floats, slope: Floats) -> None:
        """Adds them to the state's rate of change. The share of thrust acts on all acceleration but gravity's."""
        gravity = self.dynamics.body.gravity if isinstance(self.dynamics, Quadcopter) else _GRAVITY
        slope[:, 3:6] += upsets[:, :3] + upsets[:, 3:4] * (slope[:, 3:6] + np.array([0, 0, gravity]))
        slope[:, 9:11] += upsets[:, 4:] * state[:, 12:13]


def _is_stock(part: object, *kinds: type) -> bool:
    """A subclass, or a method that was set on the instance, may have changed the physics."""
    return type(part) in kinds and not any(map(callable, vars(part).values()))


def _checked(
    method: Callable[..., Floats], *arguments: Floats | Motion, rows: int, columns: int | None = None
) -> Floats:
    """What a user's part returns; without `columns`, a state. It gets copies, so that it can change nothing."""
    copies = (Motion(one.derivatives.copy()) if isinstance(one, Motion) else one.copy() for one in arguments)
    result = np.asarray(method(*copies), dtype=np.float64)
    if result.ndim != 2 or result.shape != (rows, columns or max(result.shape[1], STATES)):
        wanted = f"({rows}, {columns or f'{STATES} or more'})"
        raise InputError(
            f"{getattr(method, '__qualname__', method)} returned the shape {result.shape}; expected {wanted}"
        )
    return result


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
    state = loop.initial_state(trajectory.sample(0.0))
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


def errors_and_tilts(states: Floats, planned: Floats) -> tuple[Floats, Floats]:
    """The largest distance from `planned`, (K, N, 3), and tilt in degrees, in each of K periods."""
    squares, leaning = strays(states, planned)
    return np.sqrt(squares.max(axis=1)), np.degrees(np.arccos(-leaning.max(axis=1)))


def strays(states: Floats, planned: Floats) -> tuple[Floats, Floats]:
    """Each (K, N): the squared distance from `planned`, and minus the cosine of the tilt. NaN is the worst."""
    with np.errstate(invalid="ignore", over="ignore"):
        offsets, leaning = states[..., :3] - planned, -np.cos(states[..., 6]) * np.cos(states[..., 7])
        squares = np.einsum("kna,kna->kn", offsets, offsets)
    broken = np.isnan(squares + leaning)
    squares[broken], leaning[broken] = np.inf, 1.0
    return squares, leaning
