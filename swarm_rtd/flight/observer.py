"""How a terminal, a recorder or anything else follows a flight."""

from dataclasses import dataclass
from typing import Literal

from swarm_rtd.arrays import Floats
from swarm_rtd.flight.findings import Findings
from swarm_rtd.flight.swarm import Samples, Setpoints
from swarm_rtd.planning import Plan


@dataclass(frozen=True)
class Event:
    """`time` is in seconds since the plan began, and None before that."""

    kind: Literal["setup", "phase", "check", "vehicle", "alarm"]
    time: float | None
    text: str
    vehicles: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False)
class Status:
    """`findings` is the monitor's own, and goes on changing."""

    phase: str
    time: float | None
    plan: Plan
    findings: Findings


class Observer:
    """Override what you need. These run between two setpoints, so none may wait for anything."""

    def on_event(self, event: Event) -> None:
        """Something happened once."""

    def on_start(self, clock_starts: Floats) -> None:
        """The plan's t = 0 has been fixed: shape (N,), on each vehicle's own clock."""

    def on_tick(self, status: Status, setpoints: Setpoints, samples: Samples) -> None:
        """Once a period. Setpoints and samples are stamped by each vehicle's own clock."""

    def on_verdict(self, verdict: str) -> None:
        """The run's last word, which takes in the logs as well as the flight."""
