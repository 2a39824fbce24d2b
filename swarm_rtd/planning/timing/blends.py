"""Polynomials in s = t/T that take a quantity smoothly from its start to its end. Powers ascend."""

from numpy.polynomial import Polynomial
from scipy.optimize import brentq

from swarm_rtd.mission.schema import Blend

# σ goes from 0 to 1. The quintic is the paper's; its jerk jumps at both ends, and the nonic's does not.
RISE: dict[Blend, Polynomial] = {
    "quintic": Polynomial([0, 0, 0, 10, -15, 6]),
    "nonic": Polynomial([0, 0, 0, 0, 0, 126, -420, 540, -315, 70]),
}
# As smooth as its σ, zero at both ends, and with slope 1 at the end: it carries a change of velocity.
END_SLOPE: dict[Blend, Polynomial] = {
    "quintic": Polynomial([0, 0, 0, -4, 7, -3]),
    "nonic": Polynomial([0, 0, 0, 0, 0, -56, 196, -260, 155, -35]),
}


def fraction_at(blend: Blend, sigma: float) -> float:
    """The s at which the blend reaches `sigma`."""
    return float(brentq(RISE[blend] - sigma, 0, 1)) if 0 < sigma < 1 else float(sigma)
