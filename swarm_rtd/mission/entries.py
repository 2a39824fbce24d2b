"""What all entries of `formations` share."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, WithJsonSchema, field_validator, model_validator
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

from swarm_rtd.arrays import Floats
from swarm_rtd.formats.colours import Colour, Colours, colour_names, parse_colour
from swarm_rtd.mission.fields import (
    MIN_DURATION,
    Coordinate,
    Count,
    Positive,
    Seconds,
    Section,
    Vector,
    about_the_vertical,
    key_error,
    nearest_word,
)

Plane = Literal["xy", "xz", "yz"]
FileName = Annotated[str, Field(min_length=1)]

_EXPECTED = 'expected a colour such as "#ff8000", orange or [255, 128, 0]'
_ONE_COLOUR = [
    {"type": "string"},
    {
        "type": "array",
        "items": {"type": "integer", "minimum": 0, "maximum": 255},
        "minItems": 3,
        "maxItems": 3,
    },
]


def _colour(value: Any) -> Colour:
    if isinstance(value, str):
        if colour := parse_colour(value):
            return colour
        if near := nearest_word(value, colour_names()):
            raise ValueError(f"not a colour; did you mean {near!r}?")
    elif isinstance(value, list | tuple) and [type(n) is int and 0 <= n <= 255 for n in value] == [True] * 3:
        if max(value) == 1:
            raise ValueError("red, green and blue run to 255, so this could not be seen")
        return value[0], value[1], value[2]
    raise ValueError(_EXPECTED + ", in quotes, since # begins a comment" * (value in (None, "")))


def _colours(value: Any) -> tuple[Colour, ...]:
    several = (
        isinstance(value, list | tuple)
        and value
        and all(isinstance(one, str | list | tuple) for one in value)
    )
    return tuple(map(_colour, value if several else [value]))


@dataclass(frozen=True, eq=False)
class Figure:
    points: Floats  # (N, 3) m
    colours: Colours | None = None  # (N, 3), where its file gives them
    notes: tuple[str, ...] = ()


class Entry(Section):
    """The keys that every formation takes."""

    name: Annotated[str, Field(min_length=1, max_length=200, coerce_numbers_to_str=True)] | None = None
    color: Annotated[
        tuple[Colour, ...],
        BeforeValidator(_colours),
        WithJsonSchema({"anyOf": [*_ONE_COLOUR, {"type": "array", "items": {"anyOf": _ONE_COLOUR}}]}),
    ] = Field(
        default=(), description="of its lights: one, or one for each point. Default: its file's, or white"
    )
    center: Vector | None = None
    velocity: Vector = (0.0, 0.0, 0.0)
    hold: Seconds = 0.0
    spin: Coordinate = 0.0
    heading: Coordinate | None = None
    duration: Annotated[Seconds, Field(ge=MIN_DURATION)] | None = None
    at: Seconds | None = Field(default=None, description="s into the mission at which it is reached")
    rotate: Vector = (0.0, 0.0, 0.0)
    scale: Positive = 1.0
    park: Vector | None = None
    match: Literal["any", "order"] = Field(default="any", description="with order, vehicle k takes point k")

    _one_angle = field_validator("rotate", mode="before")(about_the_vertical)

    @model_validator(mode="after")
    def _times_agree(self) -> Self:
        if self.spin and not self.hold:
            raise key_error("spin", "a formation spins during its 'hold', so it needs one")
        if self.at is not None and self.duration:
            raise key_error("at", "cannot go with 'duration', since the move lasts until then")
        return self

    def offsets(self, points: Floats) -> Floats:
        """The points about their centroid, turned and scaled."""
        turn = Rotation.from_euler("xyz", self.rotate, degrees=True)
        return self.scale * turn.apply(points - points.mean(axis=0))


class Shape(Entry):
    """A formation that is generated. It has no place of its own unless `center` gives it one."""

    def stated_count(self) -> int | None:
        """How many points the entry asks for, or None if it takes the swarm's number."""
        raise NotImplementedError

    def build(self, count: int, folder: Path, spacing: float) -> Floats:
        """The points, shape (count, 3), about any origin. `spacing` is for a shape that was given no size."""
        raise NotImplementedError

    def figure(self, count: int, folder: Path, spacing: float) -> Figure:
        """As `build`, with any colours."""
        return Figure(self.build(count, folder, spacing) if count > 1 else np.zeros((1, 3)))


class Scaled(Shape):
    """A figure sized either by its own measure or by the distance between its closest two points."""

    size_keys: ClassVar[tuple[str, ...]]
    count: Count | None = None
    spacing: Positive | None = None

    @model_validator(mode="after")
    def _one_size(self) -> Self:
        if len(given := [key for key in ("spacing", *self.size_keys) if getattr(self, key)]) > 1:
            raise ValueError(f"give either {given[0]!r} or {given[1]!r}, not both")
        return self

    @property
    def size_key(self) -> str:
        """The one that is given, or else the usual one."""
        return next((key for key in self.size_keys if getattr(self, key)), self.size_keys[0])

    def stated_count(self) -> int | None:
        return self.count

    def build(self, count: int, folder: Path, spacing: float) -> Floats:
        return self.sized(self.unit_figure(count, folder), spacing)

    def sized(self, unit: Floats, spacing: float) -> Floats:
        if size := getattr(self, self.size_key):
            return unit * size
        # Points that coincide cannot be scaled apart. The planner names them.
        return unit * (self.spacing or spacing) / (cKDTree(unit).query(unit, k=2)[0][:, 1].min() or 1.0)

    def unit_figure(self, count: int, folder: Path) -> Floats:
        """The points at a size of 1."""
        raise NotImplementedError


def in_plane(flat: Floats, plane: Plane) -> Floats:
    points = np.zeros((len(flat), 3))
    points[:, ["xyz".index(axis) for axis in plane]] = flat
    return points
