"""Another tool's show as a segment of a plan."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.spatial import cKDTree

from swarm_rtd.arrays import Floats, Ints
from swarm_rtd.formats.shows.show import Show, Track
from swarm_rtd.mission.loading import KNOT, Imported
from swarm_rtd.mission.schema import Blend
from swarm_rtd.planning.certificate.pairs import squashed
from swarm_rtd.planning.certificate.tracks import show_separation
from swarm_rtd.planning.segment import Extreme, Phase
from swarm_rtd.planning.splines import bezier_pieces

LEAD = 2 * KNOT  # s of its own time by which smoothing delays a show
_SAME = 0.01  # m
_RUN_UP = 12.0  # s in which a show that is taken up again comes to its own speed
_FINE = 0.2  # s between its knots


@dataclass(frozen=True, eq=False)
class ImportedSegment:
    """It starts and ends at rest. Its members are those of Segment that a Plan uses."""

    label: str
    show: Show
    why: str = ""  # how it differs from the file
    phase: Phase = Phase.TRANSITION
    headings: tuple[float, float] = (0.0, 0.0)
    blend: Blend = "quintic"
    _closest: dict[float, Extreme | None] = field(default_factory=dict, init=False, repr=False)

    @property
    def vehicles(self) -> int:
        return self.show.vehicles

    @property
    def duration(self) -> float:
        return self.show.duration

    def closest(self, downwash: float = 1.0) -> Extreme | None:
        if downwash not in self._closest:
            scaled = replace(self.show, controls=squashed(self.show.controls, downwash))
            self._closest[downwash] = show_separation(scaled).least
        return self._closest[downwash]

    def evaluate(self, times: Floats, vehicles: Ints) -> Floats:
        return self.show.evaluate(times, vehicles)

    def labels_in(self, given: Imported) -> tuple[str, ...]:
        """What that file calls each of these vehicles. Nothing, if this was not made from it."""
        show = smoothed(given.show, given.stretch)[0]
        if show.controls.shape != self.show.controls.shape or not math.isclose(show.duration, self.duration):
            return ()
        rise = np.array([0, 0, self.show.controls[..., 2].min() - show.controls[..., 2].min()])
        starts = (one.controls[one.first[:-1], 0] for one in (show, self.show))
        show = show.reordered(cKDTree(next(starts) + rise).query(next(starts))[1])
        return show.labels if np.abs(show.controls + rise - self.show.controls).max() < _SAME else ()


def smoothed(show: Show, stretch: float) -> tuple[Show, float]:
    """The show with its corners rounded so that a vehicle can follow it, `stretch` times as long; and how far that
    is from the file at the knots. Each position is a weighted mean of the file's, so it never overshoots.
    """
    samples = show.positions(KNOT * np.arange(-4, math.ceil(show.duration / KNOT) + 5, dtype=np.float64))
    rounded, knots = _through(show, samples, stretch * KNOT)
    return rounded, float(np.linalg.norm(knots - samples[2:-3].swapaxes(0, 1), axis=2).max())


def remainder(segment: ImportedSegment, since: float) -> ImportedSegment:
    """What comes after `since` seconds of it, begun from rest."""
    left = max(segment.duration - since, 0.0) + _RUN_UP / 2
    times = np.maximum(_FINE * np.arange(-4, math.ceil(max(left, _RUN_UP) / _FINE) + 5), 0.0)
    s = np.minimum(times / _RUN_UP, 1.0)
    clocks = since + _RUN_UP * s**4 * (2.5 - 3 * s + s**2) + np.maximum(times - _RUN_UP, 0.0)
    samples = segment.show.positions(np.minimum(clocks, segment.duration))
    return replace(segment, show=_through(segment.show, samples, _FINE)[0])


def _through(show: Show, samples: Floats, step: float) -> tuple[Show, Floats]:
    """Its vehicles on splines with these control points, and where those are at each knot."""
    controls = bezier_pieces(samples)
    times = step * np.arange(controls.shape[1] + 1, dtype=np.float64)
    tracks = {name: Track(times, own) for name, own in zip(show.names, controls, strict=True)}
    return Show.of(tracks, own_names=show.labels), controls[:, :, 0]
