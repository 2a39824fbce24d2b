"""The shape of a transition in which each vehicle has a curve of its own."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from swarm_rtd.arrays import Floats, frozen
from swarm_rtd.formats.shows.show import Show
from swarm_rtd.mission import Safety
from swarm_rtd.planning.certificate.pairs import Approach, far_enough, squashed
from swarm_rtd.planning.certificate.tracks import AIR, least_distance
from swarm_rtd.planning.paths.path import SMALL_SWARM
from swarm_rtd.planning.splines import basis, bezier_pieces

_WINDOWS = 2  # of the certificate's search, in each piece


@dataclass(frozen=True, eq=False)
class Spline:
    """Offsets from the swarm's centre as the blend σ goes from 0 to 1. Its members are as those of Path."""

    method: str
    controls: Floats  # (C, N, 3) m, as in splines.py
    _clearances: dict[float, Approach | None] = field(default_factory=dict, init=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "controls", frozen(self.controls))

    @property
    def vehicles(self) -> int:
        return int(self.controls.shape[1])

    @property
    def pieces(self) -> int:
        return len(self.controls) - 5

    def only(self, vehicles: list[int]) -> "Spline":
        return replace(self, controls=self.controls[:, vehicles])

    def offsets(self, sigma: float) -> Floats:
        return np.einsum("c,cna->na", basis(len(self.controls), np.array([sigma]))[0], self.controls)

    @property
    def closest(self) -> Approach | None:
        return self.clearance(1.0)

    def clearance(self, downwash: float) -> Approach | None:
        """Exact, by the certificate for tracks. That takes σ for time, and wants them off the ground."""
        if downwash not in self._clearances:
            controls = squashed(self.controls, downwash)
            controls[..., 2] += 1 - controls[..., 2].min()
            edges, count = _WINDOWS / 2 * np.arange(self.pieces + 1), self.vehicles
            spans = np.tile(np.column_stack([edges[:-1], edges[1:]]), (count, 1))
            curves = np.ascontiguousarray(bezier_pieces(controls)).reshape(-1, 6, 3)
            found = least_distance(
                Show(("",) * count, self.pieces * np.arange(count + 1), spans, curves), AIR
            )
            self._clearances[downwash] = None
            if found:
                pair = min(found.vehicles), max(found.vehicles)
                self._clearances[downwash] = Approach(found.value, pair, float(found.time / edges[-1]))
        return self._clearances[downwash]

    def keeps(self, safety: Safety) -> bool:
        clearance = self.clearance(safety.downwash)
        return clearance is None or far_enough(clearance.distance, safety)

    @cached_property
    def extremes(self) -> list[int]:
        """Those that go fastest and most sharply somewhere along the way. Of a small swarm, all."""
        if self.vehicles <= SMALL_SWARM:
            return list(range(self.vehicles))
        steps = np.diff(self.controls, axis=0)
        sizes = [np.hypot(steps[..., 0], steps[..., 1]), steps[..., 2], -steps[..., 2]]
        sizes += [np.linalg.norm(np.diff(steps, order, axis=0), axis=2) for order in (1, 2)]
        return np.unique(np.concatenate([size.argmax(axis=1) for size in sizes])).tolist()
