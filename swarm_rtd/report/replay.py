"""The formations on a replay's timeline, and the moment at which it opens."""

from typing import Any

import numpy as np

from swarm_rtd.arrays import Floats
from swarm_rtd.planning import Plan, Segment

_ALOFT = 1.0  # m


def timeline(plan: Plan | None, times: Floats, clocks: Floats, positions: Floats) -> dict[str, Any]:
    """`clocks` says how far into the plan each frame is, and `positions` is (frames, vehicles, 3)."""
    reached, rising = np.unique(np.maximum.accumulate(clocks), return_index=True)
    cues = [
        {
            "name": cue.name,
            **dict(zip(("time", "until"), np.interp(cue[1:], reached, times[rising]).tolist(), strict=True)),
        }
        for cue in (plan.cues if plan else ())
        if cue.time <= reached[-1] + 1e-6
    ]
    formed = plan and cues and all(isinstance(segment, Segment) for segment in plan.segments)
    return {
        "clocks": clocks.tolist(),
        "cues": cues,
        "named": bool(plan and plan.cues),
        "opening": cues[0]["time"] if formed else _stillest(times, positions),
    }


def _stillest(times: Floats, positions: Floats) -> float:
    """Of the frames in which the swarm is well up, the one in which it moves least."""
    known = np.nan_to_num(positions, posinf=0.0, neginf=0.0).astype(np.float64)
    speeds = np.linalg.norm(np.diff(known, axis=0), axis=2).mean(axis=1) / np.maximum(np.diff(times), 1e-3)
    heights = np.median(known[:-1, :, 2], axis=1)
    high = heights >= max(_ALOFT, 0.6 * heights.max())
    return float(times[np.where(high, speeds.round(2), np.inf).argmin()])
