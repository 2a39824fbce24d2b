"""The contracts between trajectory, controller and dynamics.

A state has shape (N, 14) or wider; a model may keep extra states of its own after these:

    0:3    position, m, world frame
    3:6    velocity, m/s
    6:9    roll, pitch, yaw, rad (3-2-1 Euler angles)
    9:12   their rates, rad/s
    12     thrust, N
    13     its rate, N/s

A control input has shape (N, 4): the second derivatives of thrust, roll, pitch and yaw.
"""

from dataclasses import dataclass
from typing import Protocol

from swarm_rtd.arrays import Floats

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


class Trajectory(Protocol):
    @property
    def duration(self) -> float: ...

    def sample(self, time: float | Floats) -> Motion:
        """All N vehicles: (N, 5, 3) for one time, (K, N, 5, 3) for K. Defined after `duration` too."""


class Controller(Protocol):
    def control(self, state: Floats, target: Motion) -> Floats:
        """The control input that steers each vehicle towards its target."""


class Dynamics(Protocol):
    def initial_state(self, start: Motion) -> Floats:
        """The state of vehicles that are at `start`, in steady flight."""

    def derivative(self, state: Floats, control: Floats) -> Floats:
        """The state's rate of change."""

    def rotor_speeds(self, state: Floats, control: Floats) -> Floats:
        """Shape (N, 4), rad/s. Infinite where no rotor speeds give this motion."""
