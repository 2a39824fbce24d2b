"""One formation from a file: a table, Skybrush's static CSV, or crazyflies.yaml."""

from pathlib import Path

import numpy as np

from swarm_rtd.arrays import Floats
from swarm_rtd.formats.document import Place, parse_yaml
from swarm_rtd.formats.table import Table
from swarm_rtd.formats.text import read_text

MAX_COORDINATE = 1e6


def read_points(path: Path) -> Floats:
    """Shape (N, 3)."""
    if path.suffix.lower() in (".yaml", ".yml"):
        return _crazyflies(path)
    table = Table.parse(read_text(path), path, "xyz", headless="xyz")
    points = table.numbers(*"xyz")
    if len(far := np.flatnonzero(np.abs(points).max(axis=1) > MAX_COORDINATE)):
        raise table.error(far[0], f"the point is more than {MAX_COORDINATE:,.0f} m away")
    return points


def _crazyflies(path: Path) -> Floats:
    """Crazyswarm lists `crazyflies`. Crazyswarm2 maps `robots`, some of which may be disabled."""
    document = parse_yaml(read_text(path), path)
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
    points = []
    for place, robot in robots.items():
        if not isinstance(robot, dict):
            raise document.error(place, f"expected a mapping with {key!r}")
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
        points.append(point)
    if not points:
        raise document.error((), "no robot is enabled")
    return np.array(points, dtype=np.float64)
