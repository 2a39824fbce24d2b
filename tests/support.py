"""Missions for tests, and answers worked out without the product's own code."""

import json
from pathlib import Path

import numpy as np
from scipy.spatial.distance import pdist

from swarm_rtd import parse_mission, plan_mission

EXAMPLES = Path(__file__).parents[1] / "examples"


def mission_text(*formations, **sections):
    """Each formation is a mapping, or an array of points. JSON is YAML."""
    entries = [
        f if isinstance(f, dict) else {"points": np.asarray(f, dtype=float).tolist()} for f in formations
    ]
    return json.dumps({"version": 1, **sections, "formations": entries})


def mission_of(*formations, **sections):
    return parse_mission(mission_text(*formations, **sections))


def plan_of(*formations, **sections):
    return plan_mission(mission_of(*formations, **sections))


def brute_separation(frames):
    """The least distance between any two vehicles in any of the frames, each (N, 3)."""
    return min(pdist(frame).min() for frame in frames)


def scattered(random, count, spacing=2.0, height=50.0):
    """Random points whose closest two are `spacing` apart, all above `height`."""
    points = random.uniform(-1, 1, (count, 3))
    points *= spacing / pdist(points).min()
    return points + np.array([0, 0, height - points[:, 2].min()])


def running(pid):
    """Whether a process exists and is more than a zombie."""
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False
