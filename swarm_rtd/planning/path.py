"""The shape of a transition, without its timing or its place."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from swarm_rtd.arrays import Floats, frozen
from swarm_rtd.planning.certificate import ROUNDING, Approach, closest_approach

Angles = tuple[float, float]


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

    def __post_init__(self) -> None:
        object.__setattr__(self, "coefficients", frozen(self.coefficients))

    @classmethod
    def rigid(cls, offsets: Floats) -> "Path":
        """A formation that keeps its shape."""
        return cls("rigid", np.stack([offsets, 0 * offsets, 0 * offsets]))

    def offsets(self, sigma: float) -> Floats:
        """Shape (N, 3), in world axes."""
        gamma, mu = (1 - sigma) * np.array(self.start_angles) + sigma * np.array(self.end_angles)
        constant, linear, quadratic = self.coefficients
        return (constant + sigma * (linear + sigma * quadratic)) @ frame_axes(gamma, mu).T

    @cached_property
    def closest(self) -> Approach | None:
        """The certificate. None for a single vehicle."""
        return closest_approach(self.coefficients)

    def keeps(self, separation: float) -> bool:
        return self.closest is None or self.closest.distance >= separation - ROUNDING
