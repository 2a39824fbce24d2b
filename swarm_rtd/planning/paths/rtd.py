"""Rastgoftar's RTD: line both formations up along an axis, and keep that order while the frame turns."""

import math
from itertools import product

import numpy as np

from swarm_rtd.arrays import Floats
from swarm_rtd.planning.paths.frames import best_frames
from swarm_rtd.planning.paths.path import Path, frame_axes


def rtd_path(start: Floats, goals: Floats) -> Path:
    """Vehicle i leaves start[i] for one of `goals`. Both are (N, 3), about their centroids."""
    if len(start) == 1:
        return Path("rtd", np.zeros((3, 1, 3)))
    # The paper leaves ties open. Of equally good frames, take the two that turn the swarm least.
    frames = product(best_frames(start)[0], best_frames(goals)[0])
    start_angles, end_angles = min(frames, key=lambda pair: math.dist(*pair))
    before, unassigned = start @ frame_axes(*start_angles), goals @ frame_axes(*end_angles)
    order = before[:, 0].argsort()
    after = np.empty_like(before)
    after[order] = unassigned[unassigned[:, 0].argsort()]

    first, last = order[0], order[-1]
    span_0, span_1 = before[last, 0] - before[first, 0], after[last, 0] - after[first, 0]
    beta_0, beta_1 = (before[:, 0] - before[first, 0]) / span_0, (after[:, 0] - after[first, 0]) / span_1
    beta_star = min(np.diff(beta_0[order]).min(), np.diff(beta_1[order]).min())

    # v and w are linear in σ. u = u_first + β · span is a product of two linear terms.
    quadratic = np.zeros_like(before)
    quadratic[:, 0] = (beta_1 - beta_0) * (span_1 - span_0)
    return Path(
        "rtd",
        np.stack([before, after - before - quadratic, quadratic]),
        start_angles,
        end_angles,
        theorem1_bound=float(min(span_0, span_1) * beta_star),
    )
