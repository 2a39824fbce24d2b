"""One stretch of a plan: a path, placed and timed."""

from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property

import numpy as np
from numpy.polynomial import Polynomial

from swarm_rtd.arrays import Floats, Ints, frozen
from swarm_rtd.mission.schema import Blend
from swarm_rtd.planning.blends import END_SLOPE, RISE
from swarm_rtd.planning.path import Path
from swarm_rtd.planning.sampling import evaluate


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
    lift: float = 0.0  # m by which d(t) arches upwards halfway, to clear the ground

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
        if self.lift:
            arch = frozen((4 * rise * (1 - rise)).coef)
            out = np.pad(out, ((0, 0), (0, len(arch) - out.shape[1])))
            out[2] += self.lift * arch
        return frozen(out)

    @cached_property
    def _constants(self) -> tuple[float, Floats, Floats, Floats, Floats]:
        angles = frozen([self.path.start_angles, self.path.end_angles])
        blend = frozen(RISE[self.blend].coef)
        return float(self.duration), blend, self.centre_polynomial, angles, self.path.coefficients

    def evaluate(self, times: Floats, vehicles: Ints) -> Floats:
        """Shape (M, 5, 3): position to snap of vehicles[m], times[m] seconds into the segment."""
        return evaluate(times, vehicles, *self._constants)
