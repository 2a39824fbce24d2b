"""Start positions from crazyflies.yaml."""

from difflib import get_close_matches
from pathlib import Path

import numpy as np

from swarm_rtd.arrays import Floats
from swarm_rtd.formats.document import Place, parse_yaml
from swarm_rtd.formats.limits import MAX_COORDINATE


def read_robots(text: str, path: Path) -> tuple[list[str], Floats]:
    """The names or ids, and the positions.

    Crazyswarm lists `crazyflies`. Crazyswarm2 maps `robots`, some of which may be disabled.
    """
    document = parse_yaml(text, path)
    top = document.data if isinstance(document.data, dict) else {}
    robots: dict[Place, object]
    if isinstance(top.get("crazyflies"), list):
        key, robots = (
            "initialPosition",
            {("crazyflies", n): robot for n, robot in enumerate(top["crazyflies"])},
        )
    elif isinstance(top.get("robots"), dict):
        key, robots = "initial_position", {("robots", name): robot for name, robot in top["robots"].items()}
    else:
        raise document.error((), "expected a list 'crazyflies' or a mapping 'robots'")
    names, points = [], []
    for place, robot in robots.items():
        if not isinstance(robot, dict):
            raise document.error(place, f"expected a mapping with {key!r}")
        for word in robot:
            if word != "enabled" and get_close_matches(word.lower(), ["enabled"], cutoff=0.8):
                raise document.error((*place, word), "unknown key; did you mean 'enabled'?")
        if not isinstance(enabled := robot.get("enabled", True), bool):
            raise document.error((*place, "enabled"), "expected true or false")
        if not enabled:
            continue
        point = robot.get(key)
        numbers = isinstance(point, list) and all(
            type(v) in (int, float) and abs(v) <= MAX_COORDINATE for v in point
        )
        if not numbers or len(robot[key]) != 3:
            raise document.error((*place, key), "expected three numbers, as in [x, y, z]")
        names.append(place[1] if isinstance(place[1], str) else str(robot.get("id", place[1] + 1)))
        points.append(point)
    if not points:
        raise document.error((), "no robot is enabled")
    return names, np.array(points, dtype=np.float64)
