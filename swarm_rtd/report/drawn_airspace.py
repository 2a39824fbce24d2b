"""The obstacles and the fence, as pages/airspace.js takes them."""

import math
from typing import Any

import numpy as np

from swarm_rtd.mission import Airspace
from swarm_rtd.report.pages import packed

_SIDES = 96  # of the polygon that is drawn for a round fence


def drawn_airspace(airspace: Airspace) -> dict[str, Any]:
    return {
        "solids": packed(airspace.solids),
        "fence": _outline(airspace),
        "floor": airspace.floor,
        "ceiling": airspace.ceiling,
    }


def _outline(airspace: Airspace) -> list[tuple[float, float]]:
    if (fence := airspace.fence) is None:
        return []
    if fence.polygon:
        return list(fence.polygon)
    _, _, west, east, south, north, x, y, radius = airspace.inset(0.0).tolist()
    if fence.radius:
        angles = np.linspace(0, math.tau, _SIDES, endpoint=False).tolist()
        return [(x + radius * math.cos(angle), y + radius * math.sin(angle)) for angle in angles]
    return [(west, south), (east, south), (east, north), (west, north)]
