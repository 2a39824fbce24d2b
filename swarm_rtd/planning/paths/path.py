"""The shape of a transition, without its timing or its place."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from swarm_rtd.arrays import Floats, frozen
from swarm_rtd.mission import Safety
from swarm_rtd.planning.certificate.pairs import Approach, closest_approach, far_enough, squashed

Angles = tuple[float, float]

_TILT_ERROR = 0.005
SMALL_SWARM = 200
_DIRECTIONS = np.indices((3, 3, 3)).reshape(3, -1).T - 1.0


def frame_axes(gamma: float, mu: float) -> Floats:
    """The rotation whose columns are the paper's c1, c2 and c3."""
    cg, sg, cm, sm = np.cos(gamma), np.sin(gamma), np.cos(mu), np.sin(mu)
    return np.array([[cg * cm, -sm, sg * cm], [cg * sm, cm, sg * sm], [-sg, 0.0, cg]])


@dataclass(frozen=True, eq=False)
class Path:
    """Offsets from the swarm's centre: R(σ) (c[0] + c[1] σ + c[2] σ²) as the blend σ goes from 0 to 1.

    The angles (γ, μ) of the frame R go linearly in σ from `start_angles` to `end_angles`.
    """

    method: str
    coefficients: Floats  # (3, N, 3) m
    start_angles: Angles = (0.0, 0.0)
    end_angles: Angles = (0.0, 0.0)
    theorem1_bound: float | None = None  # m, for `rtd`
    swell: float | None = None  # for `assignment`
    _clearances: dict[float, Approach | None] = field(default_factory=dict, init=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "coefficients", frozen(self.coefficients))

    @classmethod
    def rigid(cls, offsets: Floats) -> "Path":
        """A formation that keeps its shape."""
        return cls("rigid", np.stack([offsets, 0 * offsets, 0 * offsets]))

    @property
    def vehicles(self) -> int:
        return int(self.coefficients.shape[1])

    def only(self, vehicles: list[int]) -> "Path":
        return replace(self, coefficients=self.coefficients[:, vehicles])

    def offsets(self, sigma: float) -> Floats:
        """Shape (N, 3), in world axes."""
        gamma, mu = (1 - sigma) * np.array(self.start_angles) + sigma * np.array(self.end_angles)
        constant, linear, quadratic = self.coefficients
        return (constant + sigma * (linear + sigma * quadratic)) @ frame_axes(gamma, mu).T

    @cached_property
    def closest(self) -> Approach | None:
        """The certificate. None for a single vehicle."""
        return closest_approach(self.coefficients)

    def clearance(self, downwash: float) -> Approach | None:
        """As `closest`, with heights divided by `downwash`. Exact unless the frame tilts; then a lower bound."""
        if downwash == 1:
            return self.closest
        if downwash not in self._clearances:
            self._clearances[downwash] = self._clearance(downwash)
        return self._clearances[downwash]

    def _clearance(self, downwash: float) -> Approach | None:
        # Turning about the vertical changes nothing. Within a slice the tilt is taken as fixed: being off by an
        # angle a changes a squashed distance by at most a · downwash of itself.
        tilt = self.end_angles[0] - self.start_angles[0]
        slices = max(1, math.ceil(abs(tilt) * downwash / (2 * _TILT_ERROR)))
        found = []
        for low, high in pairwise(np.linspace(0, 1, slices + 1).tolist()):
            axes = frame_axes(self.start_angles[0] + tilt * (low + high) / 2, 0.0)
            found.append(closest_approach(squashed(self.coefficients @ axes.T, downwash), low, high))
        worst = min(filter(None, found), key=lambda approach: approach.distance, default=None)
        return worst and replace(worst, distance=worst.distance * (1 - abs(tilt) * downwash / (2 * slices)))

    def keeps(self, safety: Safety) -> bool:
        clearance = self.clearance(safety.downwash)
        return clearance is None or far_enough(clearance.distance, safety)

    @cached_property
    def extremes(self) -> list[int]:
        """The vehicles that go furthest, fastest and most sharply in each direction. Of a small swarm, all."""
        if self.vehicles <= SMALL_SWARM:
            return list(range(self.vehicles))
        chosen = set()
        for sigma in np.linspace(0, 1, 7):
            before, now, after = (self.offsets(sigma + step) for step in (-1e-3, 0, 1e-3))
            for quantity in (now, after - before, after - 2 * now + before):
                chosen |= set((_DIRECTIONS @ quantity.T).argmax(axis=1).tolist())
                chosen.add(int(np.linalg.norm(quantity, axis=1).argmax()))
        return sorted(chosen)
