"""Keeping a segment in the airspace by arching the swarm's centre, which costs no separation.

This only proposes a bend. The envelope decides whether the result stays inside.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.optimize import linprog

from swarm_rtd.arrays import Floats
from swarm_rtd.mission import Airspace
from swarm_rtd.planning.certificate.envelope import FRACTIONS, motions
from swarm_rtd.planning.paths.path import Path
from swarm_rtd.planning.paths.spline import Spline
from swarm_rtd.planning.segment import Phase, Segment, Steady
from swarm_rtd.planning.timing.blends import PACES, Pace

_INNER = slice(1, -1)
_SPARE = 0.002  # of the swarm's width, at the top of the arch: more than the envelope's allowance


def bent(segment: Segment, airspace: Airspace, delta: float) -> Segment:
    """With the least bend that keeps it δ inside. Where there is none, it clears the floor at least."""
    normals, distances = airspace.half_spaces(delta)
    resting = not (segment.start.velocity.any() or segment.end.velocity.any())
    # From rest to rest the pace has no bearing on where the swarm goes.
    rise = PACES["quintic"] if resting and segment.blend == "cruise" else segment.rise
    centre = replace(segment, path=Path.rigid(np.zeros((1, 3))), pace=rise).sample(FRACTIONS)[:, 0, 0]
    reach = _reach(segment.path, rise, airspace)
    room = distances[:, None] - reach - normals @ centre.T
    sigma = np.clip(rise(FRACTIONS[_INNER]), 1e-11, 1 - 1e-11)
    # The bend must satisfy normal · bend ≤ most, for each wall.
    most = (room[:, _INNER] / (4 * sigma * (1 - sigma))).min(axis=1)
    most = np.where(room.min(axis=1) > -1e-9, np.maximum(most, 0), most)
    if (most >= 0).all():
        return segment
    most = np.minimum(most, 1e9) - 0.01 - _SPARE * np.abs(reach).max()
    lift = (0.0, 0.0, max(0.0, float(-most[0])))
    if len(most) == 1:
        return replace(segment, bend=lift)
    solved = linprog(np.ones(6), np.hstack([normals, -normals]), most)
    return replace(segment, bend=tuple((solved.x[:3] - solved.x[3:]).tolist()) if solved.success else lift)


@lru_cache(maxsize=4)
def _reach(path: Path | Spline, pace: Pace, airspace: Airspace) -> Floats:
    """Shape (walls, K): how far the swarm extends from its centre towards each wall."""
    still, normals = Steady(np.zeros(3), np.zeros(3)), airspace.half_spaces(0.0)[0]
    batches = motions(Segment("", Phase.TRANSITION, path, still, still, 1.0, pace=pace), FRACTIONS, 1)
    return np.max([np.tensordot(normals, motion[0], 1).max(axis=1) for _, motion in batches], axis=0)
