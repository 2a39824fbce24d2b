"""Where vehicles may be."""

import math
from functools import lru_cache
from typing import Annotated, Self

import numpy as np
import shapely
from pydantic import Field, model_validator

from swarm_rtd.arrays import Flags, Floats, frozen
from swarm_rtd.errors import printable
from swarm_rtd.formats.limits import MAX_FENCE_CORNERS, MAX_OBSTACLES
from swarm_rtd.mission.fields import GroundPoint, NonNegative, Positive, Section, key_error
from swarm_rtd.mission.obstacles import Obstacle
from swarm_rtd.mission.solids import COLUMNS, clearances, solid

_TALL = 1e9  # m
SHOW_HEIGHT = 2.5  # m, up to which show drones go straight up
_SIDES = 64  # of the polygon that stands for a cylinder while a bend is sought


class Fence(Section):
    """Upright walls: a box from `min` to `max`, a cylinder of `radius` about `center`, or a `polygon`."""

    min: GroundPoint | None = None
    max: GroundPoint | None = None
    center: GroundPoint | None = None
    radius: Positive | None = None
    polygon: Annotated[tuple[GroundPoint, ...], Field(min_length=3, max_length=MAX_FENCE_CORNERS)] | None = (
        None
    )

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        given = {key for key, value in self if value is not None}
        if given not in ({"min", "max"}, {"radius"}, {"radius", "center"}, {"polygon"}):
            raise ValueError(
                "give 'min' and 'max' for a box, or 'radius' and perhaps 'center' for a cylinder, or a 'polygon'"
            )
        if self.min and self.max and not (self.min[0] < self.max[0] and self.min[1] < self.max[1]):
            raise key_error("max", "must be greater than 'min' in both x and y")
        if self.polygon and not (polygon := _polygon(self.polygon)).is_valid:
            raise key_error(
                "polygon",
                f"must go round an area once, without crossing itself: {shapely.is_valid_reason(polygon)}",
            )
        return self


@lru_cache(maxsize=8)
def _polygon(corners: tuple[tuple[float, float], ...]) -> shapely.Polygon:
    shapely.prepare(polygon := shapely.Polygon(corners))
    return polygon


@lru_cache(maxsize=8)
def _sides(corners: tuple[tuple[float, float], ...]) -> Floats:
    """As a table of solids without thickness."""
    rows, points = [], np.column_stack([corners, np.zeros(len(corners))])
    for start, end in zip(points, np.roll(points, -1, axis=0), strict=True):
        if length := float(np.linalg.norm(end - start)):
            x, y, _ = (end - start) / length
            rows.append(
                solid(
                    (start + end) / 2,
                    np.array([length / 2, 0, _TALL]),
                    np.array([[x, -y, 0], [y, x, 0], [0, 0, 1]]),
                )
            )
    return frozen(rows)


@lru_cache(maxsize=8)
def _solids(obstacles: tuple[Obstacle, ...]) -> Floats:
    return frozen([obstacle.shape.solid() for obstacle in obstacles]).reshape(-1, COLUMNS)


class Airspace(Section):
    floor: NonNegative = 0.0
    ceiling: Positive | None = None
    fence: Fence | None = None
    obstacles: Annotated[tuple[Obstacle, ...], Field(max_length=MAX_OBSTACLES)] = ()

    @property
    def solids(self) -> Floats:
        """The obstacles, as solids.py takes them."""
        return _solids(self.obstacles)

    @property
    def sides(self) -> Floats:
        """Those of a polygon fence, likewise."""
        return _sides(self.fence.polygon) if self.fence and self.fence.polygon else _solids(())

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
        if fence.polygon:
            west, south, east, north = _polygon(fence.polygon).bounds
        walls = [self.floor, self.ceiling or math.inf, west, east, south, north]
        walls += [*(fence.center or (0.0, 0.0)), fence.radius or math.inf]
        return np.array(walls) + margin * np.array([1, -1, 1, -1, 1, -1, 0, 0, -1])

    def takeoff_height(self, delta: float, version: int = 1) -> float:
        """Where the straight climb ends unless the mission says."""
        lowest, highest = self.inset(delta)[:2]
        height = max(lowest, min(max(2.0, lowest + delta), (lowest + highest) / 2))
        return float(max(height, SHOW_HEIGHT) if version > 1 and highest >= SHOW_HEIGHT else height)

    def beyond(
        self, points: Floats, margin: float, radius: float = 0.0, ends: Floats | None = None
    ) -> dict[str, Floats]:
        """How far each point, (..., 3), is past being `margin` inside each kind of wall, or clear of the obstacles.

        Those also count the vehicle's `radius`. With `ends`, obstacles and a polygon count all the way to them.
        """
        floor, ceiling, west, east, south, north, centre_x, centre_y, reach = self.inset(margin)
        x, y, z = np.moveaxis(points, -1, 0)
        fence = near = np.broadcast_to(-np.inf, z.shape)
        if self.fence and self.fence.polygon:
            inside, away = (
                self.inside_polygon(points),
                clearances(self.sides, points, ends),
            )
            if ends is not None and not inside.all():
                away[~inside] = clearances(self.sides, points[~inside])
            fence = margin + np.where(inside, -away, away)
        elif self.fence and self.fence.radius:
            fence = np.hypot(x - centre_x, y - centre_y) - reach
        elif self.fence:
            fence = np.max([west - x, x - east, south - y, y - north], axis=0)
        if self.obstacles:
            near = margin + radius - clearances(self.solids, points, ends)
        return {"floor": floor - z, "ceiling": z - ceiling, "fence": fence, "obstacle": near}

    def inside_polygon(self, points: Floats) -> Flags:
        assert self.fence and self.fence.polygon
        return shapely.contains_xy(_polygon(self.fence.polygon), points[..., 0], points[..., 1])

    def obstacle_at(self, point: Floats) -> str:
        """The nearest, in words."""
        index = int(
            np.argmin([clearances(self.solids[n : n + 1], point) for n in range(len(self.obstacles))])
        )
        name = self.obstacles[index].name
        return f"obstacle {index + 1}" + (f' ("{printable(name)}")' if name else "")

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
