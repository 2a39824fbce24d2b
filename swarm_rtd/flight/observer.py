"""How a terminal, a recorder or anything else follows a flight."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from swarm_rtd.arrays import Floats
from swarm_rtd.flight.monitor.findings import Findings
from swarm_rtd.flight.swarm import Samples, Setpoints, Telemetry
from swarm_rtd.mission import Hazard
from swarm_rtd.planning import Course, Plan

EventKind = Literal["phase", "check", "vehicle", "alarm", "course", "mode", "note"]
MAX_EVENTS = 2000  # kept in memory and in the summary; the recording has them all


@dataclass(frozen=True)
class Event:
    """`time` is in seconds since the plan began, and None before that."""

    kind: EventKind
    time: float | None
    text: str
    vehicles: tuple[int, ...] = ()
    hazard: Hazard | None = None  # what an alarm is about, unless it is a violation

    def as_json(self) -> dict[str, Any]:
        numbers = [vehicle + 1 for vehicle in self.vehicles]
        return {
            "kind": self.kind,
            "time_s": self.time,
            "text": self.text,
            "vehicles": numbers,
            "hazard": self.hazard,
        }

    @classmethod
    def from_json(cls, entry: dict[str, Any]) -> "Event":
        vehicles = tuple(number - 1 for number in entry["vehicles"])
        return cls(entry["kind"], entry["time_s"], entry["text"], vehicles, entry.get("hazard"))


def keep(events: list[Event], event: Event) -> None:
    """A talkative vehicle must not crowd out the alarms, on which the verdict may rest."""
    if len(events) < MAX_EVENTS * (5 if event.kind == "alarm" else 1):
        events.append(event)


@dataclass(frozen=True, eq=False)
class Status:
    """`findings` is the monitor's own, and goes on changing."""

    phase: str
    time: float | None
    plan: Plan
    findings: Findings
    clock: float  # s into the plan being flown, which stands still in a pause
    duration: float  # s, of that plan: the mission's, or the way down


class Observer:
    """Override what you need. These run between two setpoints, so none may wait for anything."""

    def on_event(self, event: Event) -> None:
        """Something happened once."""

    def on_connected(self) -> None:
        """Every vehicle is heard, and knows where it is."""

    def on_start(self, clock_starts: Floats) -> None:
        """The plan's t = 0 has been fixed: shape (N,), on each vehicle's own clock."""

    def on_tick(self, status: Status, setpoints: Setpoints, samples: Samples) -> None:
        """Once a tick. Setpoints and samples are stamped by each vehicle's own clock."""

    def on_telemetry(self, telemetry: Telemetry) -> None:
        """After each `on_tick`: all that arrived, with the truth and the rotor speeds where they are known."""

    def on_course(self, course: Course) -> None:
        """A pause, a resumption or a way down has been decided."""

    def on_report(self, path: Path) -> None:
        """The report has been written. The verdict follows."""

    def on_verdict(self, verdict: str) -> None:
        """The run's last word, which takes in the logs as well as the flight."""
