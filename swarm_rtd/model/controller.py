"""The paper's feedback-linearisation controller, and the same with integral action."""

from collections.abc import Sequence

import numpy as np

from swarm_rtd.arrays import Floats
from swarm_rtd.mission import ControllerSettings, Vehicle
from swarm_rtd.model import equations
from swarm_rtd.model.parts import Motion


class FeedbackLinearisation:
    """Makes snap and yaw acceleration linear in the errors, with the given poles. Implements Controller."""

    def __init__(self, vehicle: Vehicle, settings: ControllerSettings | None = None) -> None:
        settings = settings or ControllerSettings()
        _, jerk, acceleration, velocity, position, *integral = np.poly(self._poles(settings)).tolist()
        _, yaw_rate, yaw = np.poly(settings.yaw_poles).tolist()
        gains = position, velocity, acceleration, jerk, float(settings.snap_feedforward), yaw, yaw_rate
        self.law = equations.Law(vehicle.mass, vehicle.gravity, *gains, *integral)

    def control(self, state: Floats, target: Motion) -> Floats:
        return equations.controls(state, target.derivatives, self.law)

    def _poles(self, settings: ControllerSettings) -> Sequence[float]:
        return settings.poles


class IntegralAction(FeedbackLinearisation):
    """Also feeds back the integral of the position error, so a steady wind or a wrong mass leaves none.

    Its fifth pole is `integral_pole`, or else the slowest of the four. Implements StatefulController.
    """

    states = 3

    def derivative(self, state: Floats, target: Motion) -> Floats:
        return target.position - state[:, :3]

    def _poles(self, settings: ControllerSettings) -> Sequence[float]:
        return *settings.poles, settings.integral_pole or max(settings.poles)


def stock_controller(vehicle: Vehicle, settings: ControllerSettings) -> FeedbackLinearisation:
    """The one that a mission's `controller` section describes."""
    return (IntegralAction if settings.integral_pole else FeedbackLinearisation)(vehicle, settings)
