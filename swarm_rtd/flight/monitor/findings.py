"""What a monitor has found."""

from dataclasses import dataclass, field

from swarm_rtd.checks import Kind, Measured, Verdict, Violation, verdict_of
from swarm_rtd.flight.monitor.jumps import Jump
from swarm_rtd.flight.monitor.thinning import Replay
from swarm_rtd.flight.monitor.tracking import Tracking

__all__ = ["Findings", "Kind", "Verdict", "Violation"]


@dataclass
class Findings(Measured):
    tracking: Tracking
    checked_until: float = 0.0  # s
    history: dict[Kind, list[tuple[float, float]]] = field(default_factory=dict)  # time, worst value near it
    replay: Replay = field(default_factory=Replay)
    jumps: list[Jump] = field(default_factory=list)  # of estimators that broke down
    grounded: dict[int, float] = field(default_factory=dict)  # who touched down away from the pads, and when

    @property
    def whole(self) -> bool:
        return super().whole and not self.jumps and not self.grounded and self.checked_until > 0

    @property
    def verdict(self) -> Verdict:
        return verdict_of(self)

    def failed_before(self, time: float) -> bool:
        return any(one.kind is not Kind.NO_DATA and one.start < time for one in self.violations)
