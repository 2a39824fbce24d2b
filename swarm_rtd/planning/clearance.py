"""Keeping a segment off the ground by arching the swarm's centre, which costs no separation."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.polynomial.polynomial import polyval

from swarm_rtd.arrays import Floats
from swarm_rtd.mission.schema import Blend
from swarm_rtd.planning.blends import RISE
from swarm_rtd.planning.path import Path
from swarm_rtd.planning.segment import Segment

_FRACTIONS = np.linspace(0, 1, 513)[1:-1]


@lru_cache(maxsize=4)
def _lowest_offsets(path: Path, blend: Blend) -> Floats:
    return np.array([path.offsets(sigma)[:, 2].min() for sigma in RISE[blend](_FRACTIONS)])


def lifted(segment: Segment, floor: float) -> Segment:
    """The segment with enough lift to keep every vehicle above `floor`. Its ends must be above it."""
    lowest = polyval(_FRACTIONS, segment.centre_polynomial[2]) + _lowest_offsets(segment.path, segment.blend)
    too_low = lowest < floor - 1e-9
    if not too_low.any():
        return segment
    sigma = RISE[segment.blend](_FRACTIONS[too_low])
    needed = ((floor - lowest[too_low]) / (4 * sigma * (1 - sigma))).max()
    # The spare covers what lies between the sampled fractions.
    return replace(segment, lift=float(1.02 * needed + 0.01))
