"""The entries of `formations`: their keys, and the points that they stand for."""

import math
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from swarm_rtd.arrays import Floats
from swarm_rtd.mission.entries import Entry, FileName, Plane, Scaled, Shape, in_plane
from swarm_rtd.mission.fields import (
    MAX_VEHICLES,
    Positive,
    ThreeCounts,
    TwoCounts,
    Vector,
    key_error,
)
from swarm_rtd.mission.pictures import Image, Mesh, Svg, Text

_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


class Points(Entry):
    shape: Literal["points"] = "points"
    points: Annotated[list[Vector], Field(min_length=1)]


class File(Entry):
    shape: Literal["file"] = "file"
    file: FileName


class _Lattice(Shape):
    spacing: Positive
    counts: tuple[int, ...]

    @model_validator(mode="after")
    def _not_too_many(self) -> Self:
        if self.stated_count() > MAX_VEHICLES:
            raise key_error("counts", f"{self.stated_count():,} vehicles; the limit is {MAX_VEHICLES:,}")
        return self

    def stated_count(self) -> int:
        return math.prod(self.counts)

    def build(self, count: int, folder: Path, spacing: float) -> Floats:
        return self.spacing * np.indices(self.counts, dtype=np.float64).reshape(len(self.counts), count).T


class Cuboid(_Lattice):
    shape: Literal["cuboid"]
    counts: ThreeCounts


class Grid(_Lattice):
    shape: Literal["grid"]
    counts: TwoCounts
    plane: Plane = "xy"

    def build(self, count: int, folder: Path, spacing: float) -> Floats:
        return in_plane(super().build(count, folder, spacing), self.plane)


class _Round(Scaled):
    size_keys = ("radius",)
    radius: Positive | None = None


class Disk(_Round):
    """A sunflower: equal area for each point, and no two in line with the centre."""

    shape: Literal["disk"]
    plane: Plane = "xy"

    def unit_figure(self, count: int, folder: Path) -> Floats:
        index = np.arange(count, dtype=np.float64)
        radius = np.sqrt((index + 0.5) / (count - 0.5))
        return in_plane(radius[:, None] * _circle(index * _GOLDEN_ANGLE), self.plane)


class Ring(_Round):
    shape: Literal["ring"]
    plane: Plane = "xy"

    def unit_figure(self, count: int, folder: Path) -> Floats:
        return in_plane(_circle(np.linspace(0, 2 * np.pi, count, endpoint=False)), self.plane)


class Sphere(_Round):
    """A Fibonacci shell."""

    shape: Literal["sphere"]

    def unit_figure(self, count: int, folder: Path) -> Floats:
        index = np.arange(count, dtype=np.float64)
        height = 1 - (2 * index + 1) / count
        return np.column_stack([np.sqrt(1 - height**2)[:, None] * _circle(index * _GOLDEN_ANGLE), height])


class Line(Scaled):
    size_keys = ("length",)
    shape: Literal["line"]
    length: Positive | None = None
    direction: Vector = (1.0, 0.0, 0.0)

    @field_validator("direction")
    @classmethod
    def _not_zero(cls, direction: Vector) -> Vector:
        if math.hypot(*direction) < 1e-9:
            raise ValueError("a direction cannot be zero")
        return direction

    def unit_figure(self, count: int, folder: Path) -> Floats:
        return np.outer(np.linspace(0, 1, count), self.direction) / math.hypot(*self.direction)


KINDS: dict[str, type[Entry]] = {
    kind.__name__.lower(): kind
    for kind in (Cuboid, Grid, Disk, Ring, Sphere, Line, Text, Svg, Image, Mesh, Points, File)
}


def _circle(angles: Floats) -> Floats:
    return np.column_stack([np.cos(angles), np.sin(angles)])
