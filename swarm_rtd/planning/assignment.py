"""Least-squared-distance assignment, with the swarm swelling on the way just enough to certify."""

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from swarm_rtd.arrays import Floats
from swarm_rtd.planning.path import Path

_SWELL_STEPS = 7


def assignment_path(start: Floats, goals: Floats, separation: float) -> Path:
    """Vehicle i leaves start[i] for one of `goals`. Both are (N, 3), about their centroids.

    At full swell no pair comes closer than in either formation, so two legal formations always join.
    """
    end = goals[linear_sum_assignment(cdist(start, goals, "sqeuclidean"))[1]]

    def swollen(swell: float) -> Path:
        bulge = swell * (start + end)
        return Path("assignment", np.stack([start, end - start + bulge, -bulge]), swell=swell)

    best = swollen(0.0)
    if best.keeps(separation):
        return best
    best, too_little, enough = swollen(1.0), 0.0, 1.0
    for _ in range(_SWELL_STEPS):
        swell = (too_little + enough) / 2
        if (trial := swollen(swell)).keeps(separation):
            best, enough = trial, swell
        else:
            too_little = swell
    return best
