"""Where vehicles may be."""

import math
from typing import Self

import numpy as np
from pydantic import model_validator

from swarm_rtd.arrays import Floats
from swarm_rtd.mission.fields import GroundPoint, NonNegative, Positive, Section, key_error

_SIDES = 64  # of the polygon that stands for a cylinder while a bend is sought


class Fence(Section):
    """Upright walls: a box from `min` to `max`, or a cylinder of `radius` about `center`."""

    min: GroundPoint | None = None
    max: GroundPoint | None = None
    center: GroundPoint | None = None
    radius: Positive | None = None

    @model_validator(mode="after")
    def _box_or_cylinder(self) -> Self:
        if self.radius and not (self.min or self.max):
            return self
        if not (self.min and self.max) or self.radius or self.center:
            raise ValueError(
                "give 'min' and 'max' for a box, or 'radius' and perhaps 'center' for a cylinder"
            )
        if not (self.min[0] < self.max[0] and self.min[1] < self.max[1]):
            raise key_error("max", "must be greater than 'min' in both x and y")
        return self


class Airspace(Section):
    floor: NonNegative = 0.0
    ceiling: Positive | None = None
    fence: Fence | None = None

    @model_validator(mode="after")
    def _room(self) -> Self:
        if self.ceiling and self.ceiling <= self.floor:
            raise key_error("ceiling", "must be above the floor")
        return self

    def inset(self, margin: float) -> Floats:
        """`margin` inside: floor, ceiling; west, east, south, north; x, y and radius. Infinite where open."""
        fence = self.fence or Fence.model_construct()
        west, south = fence.min or (-math.inf, -math.inf)
        east, north = fence.max or (math.inf, math.inf)
        walls = [self.floor, self.ceiling or math.inf, west, east, south, north]
        walls += [*(fence.center or (0.0, 0.0)), fence.radius or math.inf]
        return np.array(walls) + margin * np.array([1, -1, 1, -1, 1, -1, 0, 0, -1])

    def takeoff_height(self, delta: float) -> float:
        """Where the straight climb ends unless the mission says."""
        lowest, highest = self.inset(delta)[:2]
        return float(max(lowest, min(max(2.0, lowest + delta), (lowest + highest) / 2)))

    def beyond(self, points: Floats, margin: float) -> dict[str, Floats]:
        """How far each point is past being `margin` inside each kind of wall."""
        floor, ceiling, west, east, south, north, centre_x, centre_y, radius = self.inset(margin)
        x, y, z = np.moveaxis(points, -1, 0)
        if not self.fence:
            fence = np.full(z.shape, -np.inf)
        elif self.fence.radius:
            fence = np.hypot(x - centre_x, y - centre_y) - radius
        else:
            fence = np.max([west - x, x - east, south - y, y - north], axis=0)
        return {"floor": floor - z, "ceiling": z - ceiling, "fence": fence}

    def half_spaces(self, margin: float) -> tuple[Floats, Floats]:
        """Normals and distances, with normal · p ≤ distance inside. The floor comes first."""
        floor, ceiling, west, east, south, north, centre_x, centre_y, radius = self.inset(margin)
        angles = np.linspace(0, math.tau, _SIDES, endpoint=False)
        around = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
        normals = np.vstack([[[0, 0, -1], [0, 0, 1], [-1, 0, 0], [1, 0, 0], [0, -1, 0], [0, 1, 0]], around])
        distances = np.array(
            [-floor, ceiling, -west, east, -south, north, *(around @ [centre_x, centre_y, 0] + radius)]
        )
        return normals[np.isfinite(distances)], distances[np.isfinite(distances)]
