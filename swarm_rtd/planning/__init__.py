"""From a Mission to a certified Plan."""

from swarm_rtd.planning.course import Course
from swarm_rtd.planning.plan import Plan
from swarm_rtd.planning.planner import plan_mission
from swarm_rtd.planning.refusals.reasons import UnsafePlanError
from swarm_rtd.planning.segment import Extreme, Phase, Segment
from swarm_rtd.planning.storage import load_plan, save_plan

__all__ = [
    "Course",
    "Extreme",
    "Phase",
    "Plan",
    "Segment",
    "UnsafePlanError",
    "load_plan",
    "plan_mission",
    "save_plan",
]
