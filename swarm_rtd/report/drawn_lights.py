"""A show's lights, as pages/lights.js takes them."""

import base64
from typing import Any

import numpy as np

from swarm_rtd.arrays import Ints
from swarm_rtd.formats.shows.lights import Lights
from swarm_rtd.planning import Plan
from swarm_rtd.report.pages import packed

_MOST = 1_000_000  # colours in a page; with more, each light is sampled evenly


def drawn_lights(plan: Plan | None, vehicles: Ints) -> dict[str, Any] | None:
    if not (plan and plan.lights):
        return None
    lights = plan.lights.only(vehicles)
    if len(lights.times) > _MOST:
        times = np.linspace(0, plan.duration, _MOST // len(vehicles))
        lights = Lights.together(times, lights.at(times))
    return {
        "first": lights.first.tolist(),
        "times": packed(lights.times),
        "colours": base64.b64encode(lights.colours.tobytes()).decode("ascii"),
    }
