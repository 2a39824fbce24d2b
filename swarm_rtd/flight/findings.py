"""What a monitor has found, and the verdict that follows."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import StrEnum

from swarm_rtd.flight.jumps import Jump
from swarm_rtd.flight.thinning import Replay
from swarm_rtd.flight.tracking import Tracking
from swarm_rtd.planning import Extreme


class Verdict(StrEnum):
    PASS = "pass"
    INCOMPLETE = "incomplete"
    FAIL = "fail"

    @classmethod
    def worst(cls, verdicts: Iterable["Verdict"]) -> "Verdict":
        """A broken bound is a failure even where other evidence is missing."""
        return max(verdicts, key=list(cls).index)


class Kind(StrEnum):
    TRACKING = "tracking"
    SEPARATION = "separation"
    GROUND_SEPARATION = "ground separation"
    ROTOR_SPEED = "rotor speed"
    NO_DATA = "no data"


@dataclass
class Violation:
    """One unbroken stretch in which a bound did not hold, or could not be checked."""

    kind: Kind
    vehicles: tuple[int, ...]
    start: float  # s
    end: float  # s
    worst: float | None  # None for NO_DATA
    bound: float | None

    @property
    def depth(self) -> float | None:
        """How far beyond the bound it went."""
        return None if self.worst is None or self.bound is None else abs(self.worst - self.bound)

    def __str__(self) -> str:
        return self.words(f"from {self.start:.2f} s to {self.end:.2f} s")

    def words(self, when: str) -> str:
        who = (
            "vehicle" + "s" * (len(self.vehicles) > 1) + " " + " and ".join(str(v + 1) for v in self.vehicles)
        )
        if self.worst is None:
            return f"no data from {who} {when}"
        unit = "rad/s" if self.kind is Kind.ROTOR_SPEED else "m"
        return f"{self.kind}: {who} reached {self.worst:.3f} {unit} against a bound of {self.bound:g} {unit}, {when}"


@dataclass
class Findings:
    """`extremes`, `history` and `broken` have an entry for each kind that was ever measured or broken."""

    tracking: Tracking
    checked_until: float = 0.0  # s
    extremes: dict[Kind, Extreme] = field(default_factory=dict)
    broken: set[Kind] = field(default_factory=set)
    violations: list[Violation] = field(default_factory=list)  # the first few hundred of each kind
    history: dict[Kind, list[tuple[float, float]]] = field(default_factory=dict)  # time, worst value near it
    replay: Replay = field(default_factory=Replay)
    jumps: list[Jump] = field(default_factory=list)  # of estimators that broke down

    @property
    def verdict(self) -> Verdict:
        if self.broken - {Kind.NO_DATA}:
            return Verdict.FAIL
        return Verdict.INCOMPLETE if self.broken or self.jumps or self.checked_until <= 0 else Verdict.PASS

    def failed_before(self, time: float) -> bool:
        return any(one.kind is not Kind.NO_DATA and one.start < time for one in self.violations)
