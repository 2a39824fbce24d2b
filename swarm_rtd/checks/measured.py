"""What was measured of a plan, a file or a flight: each quantity's worst value, and each broken stretch."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from swarm_rtd.checks.bounds import BOUNDS, Kind, Rules

MAX_LISTED = 10_000  # violations of each kind


@dataclass(frozen=True)
class Extreme:
    """The worst value of some quantity, the vehicles that had it (indices from 0), and when."""

    value: float
    vehicles: tuple[int, ...]
    time: float


@dataclass
class Violation:
    """One unbroken stretch in which a bound did not hold, or could not be checked."""

    kind: Kind
    vehicles: tuple[int, ...]
    start: float  # s
    end: float  # s
    worst: float | None  # None for NO_DATA and CONTACT
    bound: float | None
    source: str = ""  # of the bound, in words; a flight's bounds need none

    @property
    def depth(self) -> float | None:
        """How far beyond the bound it went."""
        return None if self.worst is None or self.bound is None else abs(self.worst - self.bound)

    def __str__(self) -> str:
        return self.words()

    def words(self, when: str | None = None, names: Sequence[str] = ()) -> str:
        start, end = f"{self.start:.2f} s", f"{self.end:.2f} s"
        when = when or (f"at {start}" if start == end else f"from {start} to {end}")
        who = called(self.vehicles, names)
        if self.kind is Kind.CONTACT:
            return f"{self.kind}: {who} {met(self.vehicles)} {when}"
        if self.worst is None or self.bound is None:
            return f"no data from {who} {when}"
        unit, digits = BOUNDS[self.kind].unit, ".3f" if abs(self.worst - self.bound) >= 1e-3 else ".9g"
        reached, bound = f"{self.kind}: {who} reached {self.worst:{digits}} {unit}", f"{self.bound:g} {unit}"
        if self.source:
            return f"{reached} {when}, and {self.source} is {bound}"
        return f"{reached} against a bound of {bound}, {when}"


def met(vehicles: Sequence[int]) -> str:
    """What those of a contact did."""
    return "collided" if len(vehicles) > 1 else "hit an obstacle"


def called(vehicles: Sequence[int], names: Sequence[str] = ()) -> str:
    """By number, and then by the user's own names where those differ: vehicles 1 and 2 ("left" and "right")."""
    numbers = [str(vehicle + 1) for vehicle in vehicles]
    own = [names[vehicle] for vehicle in vehicles] if names else numbers
    who = "vehicle" + "s" * (len(vehicles) > 1) + " " + " and ".join(numbers) if vehicles else "the swarm"
    return who if own == numbers else who + " (" + " and ".join(f'"{name}"' for name in own) + ")"


@dataclass(kw_only=True)
class Measured:
    """`extremes` and `broken` have an entry for each kind that was ever measured or broken."""

    extremes: dict[Kind, Extreme] = field(default_factory=dict)
    broken: set[Kind] = field(default_factory=set)
    violations: list[Violation] = field(default_factory=list)
    listed: Counter[Kind] = field(default_factory=Counter)
    unlisted: set[Kind] = field(default_factory=set)  # the kinds of which there were too many to list

    @property
    def whole(self) -> bool:
        """Whether there is evidence of every vehicle at every instant."""
        return Kind.NO_DATA not in self.broken

    def note(self, kind: Kind, extreme: Extreme) -> None:
        sign, known = BOUNDS[kind].sign, self.extremes.get(kind)
        if known is None or sign * extreme.value > sign * known.value:
            self.extremes[kind] = extreme

    def take(
        self, kind: Kind, found: Extreme, rules: Rules, during: tuple[float, float] | None = None
    ) -> None:
        """Note a value, and list it if it breaks its bound."""
        self.note(kind, found)
        if not BOUNDS[kind].holds(found.value, rules) and (limit := BOUNDS[kind].limit(rules)):
            start, end = during or (found.time, found.time)
            self.add(Violation(kind, found.vehicles, start, end, found.value, *limit))

    def add(self, violation: Violation) -> bool:
        """Returns whether there was room to list it."""
        self.broken.add(violation.kind)
        if self.listed[violation.kind] >= MAX_LISTED:
            self.unlisted.add(violation.kind)
            return False
        self.listed[violation.kind] += 1
        self.violations.append(violation)
        return True

    def merge(self, other: "Measured") -> None:
        for kind, extreme in other.extremes.items():
            self.note(kind, extreme)
        for violation in other.violations:
            self.add(violation)
        self.unlisted |= other.unlisted
