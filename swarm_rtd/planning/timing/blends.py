"""How the progress σ of a move goes from 0 to 1 with s = t/T. Powers ascend."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import Polynomial
from numpy.polynomial.polynomial import polyder, polyval
from scipy.optimize import brentq

from swarm_rtd.arrays import Floats, frozen
from swarm_rtd.mission.schema import Blend
from swarm_rtd.planning.splines import TO_POWERS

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


@dataclass(frozen=True, eq=False)
class Pace:
    """σ(s) in P pieces of equal length, each a polynomial of its own variable from 0 to 1."""

    pieces: Floats  # (P, powers)
    controls: Floats | None = None  # of the spline, if it is one

    @classmethod
    def through(cls, values: Floats) -> "Pace":
        """A smooth one, near these values at even times. They must rise from 0 to 1."""
        controls = frozen(np.pad(values, 4, "edge"))
        windows = np.lib.stride_tricks.sliding_window_view(controls, 6)
        pieces = (windows - windows[:, :1]) @ TO_POWERS.T
        pieces[:, 0] += windows[:, 0]
        return cls(frozen(pieces), controls)

    def __call__(self, fractions: Floats, order: int = 0) -> Floats:
        """σ, or its derivative by s."""
        count, places = len(self.pieces), np.asarray(fractions) * len(self.pieces)
        chosen = np.clip(places.astype(np.int64), 0, count - 1)
        return frozen(polyval(places - chosen, polyder(self.pieces[chosen].T, order, count), tensor=False))

    def fraction_at(self, sigma: float) -> float:
        """The s at which it reaches `sigma`."""
        inside = self(np.zeros(1))[0] < sigma < self(np.ones(1))[0]
        return float(brentq(lambda s: self(np.array([s]))[0] - sigma, 0, 1)) if inside else float(sigma)

    @cached_property
    def steepest(self) -> float:
        """The slope by s that it never exceeds."""
        if self.controls is None:
            return float(self(np.array([0.5]), 1)[0])
        return float(np.diff(self.controls).max() * len(self.pieces))


def even_pace(ramp: float) -> Pace:
    """Speeds up evenly for this share of the time, cruises, and slows down likewise."""
    middles = (np.arange(40) + 0.5) / 40
    gone = np.cumsum([0.0, *np.minimum(np.minimum(middles, 1 - middles), ramp)])
    return Pace.through(gone / gone[-1])


# A `cruise` move has a pace of its own. This one serves until then, and where nothing moves.
PACES: dict[Blend, Pace] = {name: Pace(frozen([rise.coef])) for name, rise in RISE.items()} | {
    "cruise": even_pace(0.25)
}
LINEAR = Pace(frozen([[0.0, 1.0]]))  # for the derivatives of a path by σ
GENTLE = Pace.through(RISE["quintic"](np.linspace(0, 1, 25)))
