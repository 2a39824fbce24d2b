"""One stretch of a plan: a path, placed and timed."""

from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property

import numpy as np
from numpy.polynomial.polynomial import polyint

from swarm_rtd.arrays import Floats, Ints, frozen
from swarm_rtd.checks import Extreme
from swarm_rtd.mission.schema import Blend
from swarm_rtd.model.parts import on_a_grid
from swarm_rtd.planning.paths.path import Path
from swarm_rtd.planning.paths.spline import Spline
from swarm_rtd.planning.sampling import evaluate, evaluate_spline
from swarm_rtd.planning.timing.blends import END_SLOPE, LINEAR, PACES, Pace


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
    path: Path | Spline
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
    pace: Pace | None = None  # its own, in place of the blend's usual one
    spares: tuple[int, ...] = ()  # the vehicles that wait beside the figure at its end
    ordered: bool = False  # each vehicle has a goal of its own

    @property
    def vehicles(self) -> int:
        return self.path.vehicles

    @property
    def rise(self) -> Pace:
        return self.pace or PACES[self.blend]

    def closest(self, downwash: float = 1.0) -> Extreme | None:
        """The certificate, timed from the segment's start. None for a single vehicle."""
        if (found := self.path.clearance(downwash)) is None:
            return None
        return Extreme(found.distance, found.pair, self.duration * self.rise.fraction_at(found.sigma))

    def only(self, vehicles: list[int]) -> "Segment":
        return replace(self, path=self.path.only(vehicles), spares=())

    @cached_property
    def centre_pieces(self) -> Floats:
        """d(t), in pieces as those of the pace: shape (P, 3, powers)."""
        rise, coasted = self.rise.pieces, self.start.velocity * self.duration
        count, powers = rise.shape
        terms = [
            (self.start.center, np.ones((count, 1))),
            (coasted, np.column_stack([np.arange(count), np.ones(count)]) / count),
            (self.end.center - self.start.center - coasted, rise),
        ]
        if (gained := self.end.velocity * self.duration - coasted).any():
            terms.append((gained, self._end_slope()))
        if any(self.bend):
            arch = 4 * np.pad(rise, ((0, 0), (0, powers - 1)))
            for power in range(powers):
                arch[:, power : power + powers] -= 4 * rise[:, power, None] * rise
            terms.append((np.array(self.bend), arch))
        out = np.zeros((count, 3, max(shape.shape[1] for _, shape in terms)))
        for vector, shape in terms:
            out[..., : shape.shape[1]] += vector[:, None] * shape[:, None]
        return frozen(out)

    def _end_slope(self) -> Floats:
        """Zero at both ends, with a slope of 1 at the end. In a cruise, velocity changes as σ does."""
        if self.blend in END_SLOPE:
            return frozen([END_SLOPE[self.blend].coef])
        rise = self.rise.pieces
        integral = polyint(rise, scl=1 / len(rise), axis=1)
        totals = np.cumsum(integral.sum(axis=1))
        integral[1:, 0] = totals[:-1]
        return integral - totals[-1] * np.pad(rise, ((0, 0), (0, 1)))

    @cached_property
    def _timing(self) -> Floats:
        centre, rise = self.centre_pieces, self.rise.pieces
        return frozen(
            np.hstack([centre, np.pad(rise, ((0, 0), (0, centre.shape[2] - rise.shape[1])))[:, None]])
        )

    @cached_property
    def _angles(self) -> Floats:
        assert isinstance(self.path, Path)
        return frozen([self.path.start_angles, self.path.end_angles])

    def evaluate(self, times: Floats, vehicles: Ints) -> Floats:
        """Shape (M, 5, 3): position to snap of vehicles[m], times[m] seconds into the segment."""
        timing = float(self.duration), self._timing
        if isinstance(self.path, Spline):
            return evaluate_spline(times, vehicles, *timing, self.path.controls)
        return evaluate(times, vehicles, *timing, self._angles, self.path.coefficients)

    def sample(self, fractions: Floats, vehicles: Ints | None = None) -> Floats:
        """Shape (K, N, 5, 3), at these shares of its duration. The end is as it is arrived at."""
        times = np.clip(fractions, 0, 1 - 1e-12) * self.duration
        return on_a_grid(self.evaluate, times, np.arange(self.vehicles) if vehicles is None else vehicles)

    def by_progress(self, sigmas: Floats) -> Floats:
        """Of one from rest to rest: as `sample`, with derivatives by σ."""
        return replace(self, duration=1.0, pace=LINEAR).sample(sigmas)
