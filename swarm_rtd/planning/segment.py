"""One stretch of a plan: a path, placed and timed."""

from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property

import numpy as np
from numpy.polynomial import Polynomial

from swarm_rtd.arrays import Floats, Ints, frozen
from swarm_rtd.checks import Extreme
from swarm_rtd.mission.schema import Blend
from swarm_rtd.planning.paths.path import Path
from swarm_rtd.planning.sampling import evaluate
from swarm_rtd.planning.timing.blends import END_SLOPE, RISE, fraction_at


class Phase(StrEnum):
    TAKE_OFF = "take-off"
    TRANSITION = "transition"
    HOLD = "hold"
    LANDING = "landing"


@dataclass(frozen=True, eq=False)
class Steady:
    """A swarm's centre in unaccelerated flight, as it is at both ends of every segment."""

    center: Floats  # (3,) m
    velocity: Floats  # (3,) m/s

    def __post_init__(self) -> None:
        object.__setattr__(self, "center", frozen(self.center))
        object.__setattr__(self, "velocity", frozen(self.velocity))


@dataclass(frozen=True, eq=False)
class Segment:
    """Positions are d(t) plus the path's offsets. The centre d(t) has no bearing on separation."""

    label: str
    phase: Phase
    path: Path
    start: Steady
    end: Steady
    duration: float  # s
    blend: Blend = "quintic"
    bend: tuple[float, float, float] = (
        0.0,
        0.0,
        0.0,
    )  # m by which d(t) arches halfway, to stay in the airspace
    headings: tuple[float, float] = (0.0, 0.0)  # rad from east towards north, at the start and at the end
    at_pads: bool = False  # the straight climb or descent, which alone may be below the floor
    why: str = ""  # this method was chosen

    @property
    def vehicles(self) -> int:
        return int(self.path.coefficients.shape[1])

    def closest(self, downwash: float = 1.0) -> Extreme | None:
        """The certificate, timed from the segment's start. None for a single vehicle."""
        if (found := self.path.clearance(downwash)) is None:
            return None
        return Extreme(found.distance, found.pair, self.duration * fraction_at(self.blend, found.sigma))

    def only(self, vehicles: list[int]) -> "Segment":
        return replace(self, path=replace(self.path, coefficients=self.path.coefficients[:, vehicles]))

    @cached_property
    def centre_polynomial(self) -> Floats:
        """d(t) in ascending powers of t/duration: one row for each axis."""
        rise = RISE[self.blend]
        coasted = self.start.velocity * self.duration
        terms = [
            (self.start.center, Polynomial([1])),
            (coasted, Polynomial([0, 1])),
            (self.end.center - self.start.center - coasted, rise),
            (self.end.velocity * self.duration - coasted, END_SLOPE[self.blend]),
        ]
        out = np.zeros((3, len(rise.coef)))
        for vector, shape in terms:
            out[:, : len(shape.coef)] += np.outer(vector, frozen(shape.coef))
        if any(self.bend):
            arch = frozen((4 * rise * (1 - rise)).coef)
            out = np.pad(out, ((0, 0), (0, len(arch) - out.shape[1])))
            out += np.outer(self.bend, arch)
        return frozen(out)

    @cached_property
    def _constants(self) -> tuple[float, Floats, Floats, Floats, Floats]:
        angles = frozen([self.path.start_angles, self.path.end_angles])
        blend = frozen(RISE[self.blend].coef)
        return float(self.duration), blend, self.centre_polynomial, angles, self.path.coefficients

    def evaluate(self, times: Floats, vehicles: Ints) -> Floats:
        """Shape (M, 5, 3): position to snap of vehicles[m], times[m] seconds into the segment."""
        return evaluate(times, vehicles, *self._constants)
