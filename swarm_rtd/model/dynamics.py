"""The paper's 14-state quadcopter."""

import numpy as np

from swarm_rtd.arrays import Floats
from swarm_rtd.mission import Vehicle
from swarm_rtd.model import equations
from swarm_rtd.model.parts import STATES, Motion


class Quadcopter:
    """A rigid body with four rotors in a "+", no drag and no motor lag. Implements Dynamics."""

    def __init__(self, vehicle: Vehicle) -> None:
        self.body = equations.Body(
            vehicle.mass,
            vehicle.gravity,
            vehicle.arm_length,
            *vehicle.inertia,
            vehicle.rotor_inertia,
            vehicle.thrust_coefficient,
            vehicle.torque_coefficient,
        )

    def initial_state(self, start: Motion) -> Floats:
        state = np.zeros((len(start.position), STATES))
        state[:, 0:3] = start.position
        state[:, 3:6] = start.velocity
        state[:, 12] = self.body.mass * self.body.gravity
        return state

    def derivative(self, state: Floats, control: Floats) -> Floats:
        return equations.derivatives(state, control, self.body, np.zeros((len(state), equations.UPSETS)))

    def rotor_speeds(self, state: Floats, control: Floats) -> Floats:
        return equations.rotor_speeds(state, control, self.body)
