"""Where and when a mission's plan lies in logs that do not say."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment, minimize_scalar
from scipy.spatial.distance import cdist

from swarm_rtd.arrays import Floats, Ints
from swarm_rtd.planning import Plan
from swarm_rtd.records.ulogs.ulog import Series

_POINTS = 2000  # compared for each start that is tried
_STARTS = np.arange(-15.0, 3.0, 0.25)  # s from the first lift-off


def match_pads(standing: Floats, pads: Floats, *, may_shift: bool) -> tuple[Ints, Floats]:
    """The pad of each vehicle that stands at (M, 3), and the shift that puts them there on average."""

    def match(shift: Floats) -> tuple[float, Ints]:
        costs = cdist(standing + shift, pads, "sqeuclidean")
        rows, chosen = linear_sum_assignment(costs)
        return float(costs[rows, chosen].sum()), chosen

    shifts = [np.zeros(3), *(pads - standing[0] if may_shift else ())]
    chosen = min(map(match, shifts), key=lambda found: round(found[0], 6))[1]
    return chosen, (pads[chosen] - standing).mean(axis=0)


def find_start(plan: Plan, vehicles: Sequence[int], tracks: Sequence[Series], lift_off: float) -> float:
    """The time at which the plan best matches these positions, all on one clock."""
    times = np.concatenate([track.times for track in tracks])
    owners = np.repeat(vehicles, [len(track) for track in tracks])
    positions = np.concatenate([track.values[:, :3] for track in tracks])
    during = np.flatnonzero((times >= lift_off) & (times <= lift_off + plan.duration))
    chosen = during[:: 1 + len(during) // _POINTS]

    def mismatch(start: float) -> float:
        planned = plan.sample_each(times[chosen] - lift_off - start, owners[chosen]).position
        return float(np.linalg.norm(planned - positions[chosen], axis=1).sum())

    near = min(_STARTS.tolist(), key=mismatch)
    return lift_off + float(minimize_scalar(mismatch, bounds=(near - 0.25, near + 0.25)).x)
