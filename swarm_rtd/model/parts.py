"""The contracts between trajectory, controller and dynamics.

A state has shape (N, 14) or wider; a model may keep extra states of its own after these:

    0:3    position, m, world frame
    3:6    velocity, m/s
    6:9    roll, pitch, yaw, rad (3-2-1 Euler angles)
    9:12   their rates, rad/s
    12     thrust, N
    13     its rate, N/s

`control` is called four times in each step of the integration, so a controller cannot count time by its calls.
A control input has shape (N, 4): the second derivatives of thrust, roll, pitch and yaw.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from swarm_rtd.arrays import Floats, Ints

STATES = 14


@dataclass(frozen=True, eq=False)
class Motion:
    """Position and its first four time derivatives: shape (..., 5, 3), world frame, SI units."""

    derivatives: Floats

    @property
    def position(self) -> Floats:
        return self.derivatives[..., 0, :]

    @property
    def velocity(self) -> Floats:
        return self.derivatives[..., 1, :]

    @property
    def acceleration(self) -> Floats:
        return self.derivatives[..., 2, :]

    @property
    def jerk(self) -> Floats:
        return self.derivatives[..., 3, :]

    @property
    def snap(self) -> Floats:
        return self.derivatives[..., 4, :]


class Sampled(ABC):
    """Motion that is known for any vehicle at any time."""

    @property
    @abstractmethod
    def vehicles(self) -> int: ...

    @abstractmethod
    def sample_each(self, times: Floats, vehicles: Ints) -> Motion:
        """Shape (M, 5, 3): vehicles[m] at times[m], for vehicles that each keep their own clock."""

    def sample(self, time: float | Floats, vehicles: Ints | None = None) -> Motion:
        """All N vehicles, or these: shape (N, 5, 3) for one time, (K, N, 5, 3) for K times."""
        who = np.arange(self.vehicles) if vehicles is None else vehicles
        return Motion(
            on_a_grid(
                lambda *each: self.sample_each(*each).derivatives, np.asarray(time, dtype=np.float64), who
            )
        )


def on_a_grid(evaluate: Callable[[Floats, Ints], Floats], times: Floats, vehicles: Ints) -> Floats:
    """Each of the vehicles at each of the times."""
    flat = evaluate(np.repeat(times, len(vehicles)), np.tile(vehicles, times.size))
    return flat.reshape(*times.shape, len(vehicles), 5, 3)


class Trajectory(Protocol):
    @property
    def duration(self) -> float: ...

    def sample(self, time: float | Floats) -> Motion:
        """All N vehicles: (N, 5, 3) for one time, (K, N, 5, 3) for K. Defined after `duration` too."""


class Controller(Protocol):
    def control(self, state: Floats, target: Motion) -> Floats:
        """The control input that steers each vehicle towards its target."""


class StatefulController(Controller, Protocol):
    """One with states of its own, such as an integral. They are the last columns of `state`, and begin at zero."""

    @property
    def states(self) -> int:
        """How many, for each vehicle."""

    def derivative(self, state: Floats, target: Motion) -> Floats:
        """Their rate of change, (N, states)."""


class Dynamics(Protocol):
    def initial_state(self, start: Motion) -> Floats:
        """The state of vehicles that are at `start`, in steady flight."""

    def derivative(self, state: Floats, control: Floats) -> Floats:
        """The state's rate of change."""

    def rotor_speeds(self, state: Floats, control: Floats) -> Floats:
        """Shape (N, 4), rad/s. Infinite where no rotor speeds give this motion."""
