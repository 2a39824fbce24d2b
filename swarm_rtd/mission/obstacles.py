"""The entries of `airspace.obstacles`."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, field_validator, model_validator
from scipy.spatial.transform import Rotation

from swarm_rtd.arrays import Floats
from swarm_rtd.mission.fields import (
    Coordinate,
    GroundPoint,
    Positive,
    Section,
    Size,
    Vector,
    about_the_vertical,
)
from swarm_rtd.mission.solids import solid


class Box(Section):
    center: Vector
    size: Size
    rotate: Vector = Field(default=(0.0, 0.0, 0.0), description="degrees, as for formations")

    _one_angle = field_validator("rotate", mode="before")(about_the_vertical)

    @property
    def turn(self) -> Floats:
        """Its axes, as columns."""
        return Rotation.from_euler("xyz", self.rotate, degrees=True).as_matrix()

    def solid(self) -> Floats:
        return solid(np.array(self.center), np.array(self.size) / 2, self.turn)


class Cylinder(Section):
    """Upright."""

    center: GroundPoint
    radius: Positive
    height: Positive
    base: Coordinate = Field(default=0.0, description="m; the height of its lower end")

    def solid(self) -> Floats:
        half = np.array([0, 0, self.height / 2])
        return solid(np.array([*self.center, self.base]) + half, half, radius=self.radius)


class Ball(Section):
    center: Vector
    radius: Positive

    def solid(self) -> Floats:
        return solid(np.array(self.center), np.zeros(3), ball=self.radius)


class Obstacle(Section):
    box: Box | None = None
    cylinder: Cylinder | None = None
    sphere: Ball | None = None
    name: Annotated[str, Field(min_length=1, max_length=200)] | None = None

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        if sum(shape is not None for shape in (self.box, self.cylinder, self.sphere)) != 1:
            raise ValueError("an obstacle is one 'box', 'cylinder' or 'sphere'")
        return self

    @property
    def shape(self) -> Box | Cylinder | Ball:
        shape = self.box or self.cylinder or self.sphere
        assert shape is not None
        return shape
