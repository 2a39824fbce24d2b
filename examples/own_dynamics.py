"""Fly a mission on dynamics of your own: here the paper's quadcopter, with drag, in a steady wind.

The controller and the plan stay as they are, and know of neither. Run: python examples/own_dynamics.py
"""

from pathlib import Path

import numpy as np

from swarm_rtd import FeedbackLinearisation, Quadcopter, load_mission, plan_mission, run_mission, simulate
from swarm_rtd.arrays import Floats
from swarm_rtd.mission import Vehicle


class InWind(Quadcopter):
    """Adds linear drag against the air."""

    def __init__(self, vehicle: Vehicle, drag: float, wind: Floats) -> None:
        super().__init__(vehicle)
        self.drag, self.wind = drag, wind

    def derivative(self, state: Floats, control: Floats) -> Floats:
        rate = super().derivative(state, control)
        rate[:, 3:6] += self.drag * (self.wind - state[:, 3:6])
        return rate


def main() -> None:
    mission = load_mission(Path(__file__).with_name("px4_square.yaml"))
    plan = plan_mission(mission)
    windy = InWind(plan.vehicle, drag=0.05, wind=np.array([3.0, 0.0, 0.0]))

    # The closed loop alone: trajectory, dynamics, controller.
    controller = FeedbackLinearisation(plan.vehicle)
    for name, dynamics in (("still air", Quadcopter(plan.vehicle)), ("wind", windy)):
        print(
            f"{name}: largest tracking error {simulate(plan, dynamics, controller).tracking_error.max():.3f} m"
        )

    # The same as a whole run, for a verdict and a report.
    print(f"verdict in wind: {run_mission(mission, dynamics=windy).summary['verdict']}")


if __name__ == "__main__":
    main()
