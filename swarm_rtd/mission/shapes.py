"""The entries of `formations`: their keys, and the points that they stand for."""

import math
from pathlib import Path
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator
from scipy.spatial import cKDTree

from swarm_rtd.arrays import Floats
from swarm_rtd.formats.svg.outlines import read_outlines
from swarm_rtd.mission import letters
from swarm_rtd.mission.fields import (
    MAX_VEHICLES,
    MIN_DURATION,
    Coordinate,
    Count,
    Positive,
    Seconds,
    Section,
    ThreeCounts,
    TwoCounts,
    Vector,
    about_the_vertical,
    key_error,
)
from swarm_rtd.mission.outlines import spread_along

Plane = Literal["xy", "xz", "yz"]
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


class Entry(Section):
    """The keys that every formation takes."""

    center: Vector | None = None
    velocity: Vector = (0.0, 0.0, 0.0)
    hold: Seconds = 0.0
    spin: Coordinate = 0.0
    heading: Coordinate | None = None
    duration: Annotated[Seconds, Field(ge=MIN_DURATION)] | None = None
    rotate: Vector = (0.0, 0.0, 0.0)
    scale: Positive = 1.0
    park: Vector | None = None
    match: Literal["any", "order"] = Field(default="any", description="with order, vehicle k takes point k")

    _one_angle = field_validator("rotate", mode="before")(about_the_vertical)

    @model_validator(mode="after")
    def _spins_while_holding(self) -> Self:
        if self.spin and not self.hold:
            raise key_error("spin", "a formation spins during its 'hold', so it needs one")
        return self


class Points(Entry):
    shape: Literal["points"] = "points"
    points: Annotated[list[Vector], Field(min_length=1)]


class File(Entry):
    shape: Literal["file"] = "file"
    file: Annotated[str, Field(min_length=1)]


class Shape(Entry):
    """A formation that is generated. It has no place of its own unless `center` gives it one."""

    def stated_count(self) -> int | None:
        """How many points the entry asks for, or None if it takes the swarm's number."""
        raise NotImplementedError

    def build(self, count: int, folder: Path, spacing: float) -> Floats:
        """The points, shape (count, 3), about any origin. `spacing` is for a shape that was given no size."""
        raise NotImplementedError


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
        return _in_plane(super().build(count, folder, spacing), self.plane)


class _Scaled(Shape):
    """A figure sized either by its own measure or by the distance between its closest two points."""

    size_key: ClassVar[str]
    count: Count | None = None
    spacing: Positive | None = None

    @model_validator(mode="after")
    def _one_size(self) -> Self:
        if self.spacing and getattr(self, self.size_key):
            raise ValueError(f"give either 'spacing' or {self.size_key!r}, not both")
        return self

    def stated_count(self) -> int | None:
        return self.count

    def build(self, count: int, folder: Path, spacing: float) -> Floats:
        points = self.unit_figure(count, folder)
        if size := getattr(self, self.size_key):
            return points * size
        # Points that coincide cannot be scaled apart. The planner names them.
        return points * (self.spacing or spacing) / (cKDTree(points).query(points, k=2)[0][:, 1].min() or 1.0)

    def unit_figure(self, count: int, folder: Path) -> Floats:
        raise NotImplementedError


class _Round(_Scaled):
    size_key = "radius"
    radius: Positive | None = None


class Disk(_Round):
    """A sunflower: equal area for each point, and no two in line with the centre."""

    shape: Literal["disk"]
    plane: Plane = "xy"

    def unit_figure(self, count: int, folder: Path) -> Floats:
        index = np.arange(count, dtype=np.float64)
        radius = np.sqrt((index + 0.5) / (count - 0.5))
        return _in_plane(radius[:, None] * _circle(index * _GOLDEN_ANGLE), self.plane)


class Ring(_Round):
    shape: Literal["ring"]
    plane: Plane = "xy"

    def unit_figure(self, count: int, folder: Path) -> Floats:
        return _in_plane(_circle(np.linspace(0, 2 * np.pi, count, endpoint=False)), self.plane)


class Sphere(_Round):
    """A Fibonacci shell."""

    shape: Literal["sphere"]

    def unit_figure(self, count: int, folder: Path) -> Floats:
        index = np.arange(count, dtype=np.float64)
        height = 1 - (2 * index + 1) / count
        return np.column_stack([np.sqrt(1 - height**2)[:, None] * _circle(index * _GOLDEN_ANGLE), height])


class Line(_Scaled):
    size_key = "length"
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


class Text(_Scaled):
    size_key = "height"
    shape: Literal["text"]
    text: Annotated[str, Field(max_length=200, coerce_numbers_to_str=True)]
    height: Positive | None = None
    plane: Plane = "xz"

    @field_validator("text")
    @classmethod
    def _drawable(cls, text: str) -> str:
        if not text.strip():
            raise ValueError("there is nothing to draw")
        for letter in text.upper():
            if letter not in letters.GLYPHS:
                raise ValueError(f"cannot draw {letter!r}; the font has A to Z, 0 to 9, '+', '-' and space")
        return text

    def unit_figure(self, count: int, folder: Path) -> Floats:
        return _in_plane(spread_along(letters.strokes(self.text), count), self.plane)


class Svg(_Scaled):
    size_key = "width"
    shape: Literal["svg"] = "svg"
    file: Annotated[str, Field(min_length=1)]
    width: Positive | None = None
    plane: Plane = "xz"

    def unit_figure(self, count: int, folder: Path) -> Floats:
        lines = read_outlines(folder / self.file)
        across, tall = np.ptp(lines, axis=(0, 1))
        width = across if across > 1e-9 * tall else tall  # an upright line has only its length
        return _in_plane(spread_along(lines, count) / width, self.plane)


KINDS: dict[str, type[Entry]] = {
    kind.__name__.lower(): kind for kind in (Cuboid, Grid, Disk, Ring, Sphere, Line, Text, Svg, Points, File)
}


def _circle(angles: Floats) -> Floats:
    return np.column_stack([np.cos(angles), np.sin(angles)])


def _in_plane(flat: Floats, plane: Plane) -> Floats:
    points = np.zeros((len(flat), 3))
    points[:, ["xyz".index(axis) for axis in plane]] = flat
    return points
