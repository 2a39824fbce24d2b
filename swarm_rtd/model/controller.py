"""The paper's feedback-linearisation controller."""

import numpy as np

from swarm_rtd.arrays import Floats
from swarm_rtd.mission import ControllerSettings, Vehicle
from swarm_rtd.model import equations
from swarm_rtd.model.parts import Motion


class FeedbackLinearisation:
    """Makes snap and yaw acceleration linear in the errors, with the given poles. Implements Controller."""

    def __init__(self, vehicle: Vehicle, settings: ControllerSettings | None = None) -> None:
        settings = settings or ControllerSettings()
        _, jerk, acceleration, velocity, position = np.poly(settings.poles).tolist()
        _, yaw_rate, yaw = np.poly(settings.yaw_poles).tolist()
        self.law = equations.Law(
            mass=vehicle.mass,
            gravity=vehicle.gravity,
            position=position,
            velocity=velocity,
            acceleration=acceleration,
            jerk=jerk,
            snap_feedforward=float(settings.snap_feedforward),
            yaw=yaw,
            yaw_rate=yaw_rate,
        )

    def control(self, state: Floats, target: Motion) -> Floats:
        return equations.controls(state, target.derivatives, self.law)
