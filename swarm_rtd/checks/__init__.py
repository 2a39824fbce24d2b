"""Every bound, written once, and the one rule that turns what was measured into a verdict."""

from swarm_rtd.checks.bounds import BOUNDS, Bound, Kind, Limit, Rules
from swarm_rtd.checks.measured import Extreme, Measured, Violation
from swarm_rtd.checks.verdict import Verdict, verdict_of

__all__ = [
    "BOUNDS",
    "Bound",
    "Extreme",
    "Kind",
    "Limit",
    "Measured",
    "Rules",
    "Verdict",
    "Violation",
    "verdict_of",
]
