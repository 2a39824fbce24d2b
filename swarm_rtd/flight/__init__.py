"""Flying a plan on any Swarm, under a live monitor."""

from swarm_rtd.flight.findings import Findings, Verdict, Violation
from swarm_rtd.flight.monitor import Monitor
from swarm_rtd.flight.observer import Event, Observer, Status
from swarm_rtd.flight.orchestrator import Flight, Orchestrator, PreflightError, fly
from swarm_rtd.flight.swarm import Check, ClockReading, Samples, Setpoints, Swarm, Telemetry

__all__ = [
    "Check",
    "ClockReading",
    "Event",
    "Findings",
    "Flight",
    "Monitor",
    "Observer",
    "Orchestrator",
    "PreflightError",
    "Samples",
    "Setpoints",
    "Status",
    "Swarm",
    "Telemetry",
    "Verdict",
    "Violation",
    "fly",
]
