"""The paper's vehicle and controller, as three parts that can be swapped."""

from swarm_rtd.model.controller import FeedbackLinearisation, IntegralAction
from swarm_rtd.model.dynamics import Quadcopter
from swarm_rtd.model.parts import Controller, Dynamics, Motion, StatefulController, Trajectory
from swarm_rtd.model.simulation import PERIOD, SETTLING_TIME, ClosedLoop, Flown, simulate

__all__ = [
    "PERIOD",
    "SETTLING_TIME",
    "ClosedLoop",
    "Controller",
    "Dynamics",
    "FeedbackLinearisation",
    "Flown",
    "IntegralAction",
    "Motion",
    "Quadcopter",
    "StatefulController",
    "Trajectory",
    "simulate",
]
