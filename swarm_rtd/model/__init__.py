"""The paper's vehicle and controller, as three parts that can be swapped."""

from swarm_rtd.model.controller import FeedbackLinearisation
from swarm_rtd.model.dynamics import Quadcopter
from swarm_rtd.model.parts import Controller, Dynamics, Motion, Trajectory
from swarm_rtd.model.simulation import PERIOD, SETTLING_TIME, ClosedLoop, Flown, simulate

__all__ = [
    "PERIOD",
    "SETTLING_TIME",
    "ClosedLoop",
    "Controller",
    "Dynamics",
    "FeedbackLinearisation",
    "Flown",
    "Motion",
    "Quadcopter",
    "Trajectory",
    "simulate",
]
