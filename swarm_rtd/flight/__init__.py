"""Flying a plan on any Swarm, under a live monitor."""

from swarm_rtd.flight.monitor.findings import Findings, Verdict, Violation
from swarm_rtd.flight.monitor.monitor import Monitor
from swarm_rtd.flight.observer import Event, Observer, Status
from swarm_rtd.flight.orchestrator import Flight, LetGoError, Orchestrator, fly
from swarm_rtd.flight.preflight import PreflightError
from swarm_rtd.flight.steering.controls import Controls
from swarm_rtd.flight.swarm import Check, ClockReading, Samples, Setpoints, Swarm, Telemetry

__all__ = [
    "Check",
    "ClockReading",
    "Controls",
    "Event",
    "Findings",
    "Flight",
    "LetGoError",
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
