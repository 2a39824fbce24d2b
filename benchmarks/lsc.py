"""Missions from the files of the LSC planners: own goals in a room, with boxes. The tests use this too."""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from swarm_rtd import Mission, parse_mission

DELTA, EPSILON = 0.02, 0.13


def lsc_mission(agents: Path, boxes: Path | None = None, *, level: bool = False) -> Mission:
    """With `level`, floor and ceiling leave the vehicles no height but their own."""
    given = json.loads(agents.read_text())
    low, high = np.reshape(given["world"][0]["dimension"], (2, 3))
    start, goals = (
        np.array([agent[key] for agent in given["agents"]], dtype=float) for key in ("start", "goal")
    )
    if level:
        low[2] = high[2] = start[0, 2]
    low, high = low - DELTA, high + DELTA  # the room bounds the vehicles' centres
    rows = np.loadtxt(boxes, delimiter=",", ndmin=2) if boxes else []
    limits = {"max_speed": 1, "max_climb": 1, "max_descent": 1, "max_acceleration": 2, "max_jerk": None}
    return parse_mission(
        {
            "version": 2,
            "name": (boxes or agents).stem + " on one level" * level,
            "vehicle": {"preset": "x500", **limits},
            "safety": {"delta": DELTA, "epsilon": EPSILON, "downwash": 2},
            "controller": {"poles": [-8] * 4},
            "airspace": {
                "floor": max(low[2], 0),
                "ceiling": high[2],
                "fence": {"min": low[:2], "max": high[:2]},
                "obstacles": [{"box": {"center": row[:3], "size": row[3:]}} for row in rows],
            },
            "formations": [start, {"points": goals, "match": "order"}],
        }
    )


def lsc_missions(folder: Path) -> Iterator[Mission]:
    for agents in sorted(folder.glob("*.json")):
        maps = sorted(folder.glob(f"{agents.stem}_*.csv"))
        yield from (lsc_mission(agents, boxes, level=level) for boxes in maps for level in (False, True))
        if not maps:
            yield lsc_mission(agents)
