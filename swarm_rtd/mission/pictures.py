"""Formations that show something: text, a drawing, an image or a surface."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from swarm_rtd.arrays import Floats
from swarm_rtd.errors import InputError
from swarm_rtd.formats.colours import Colours
from swarm_rtd.formats.limits import MAX_PICTURE_POINTS
from swarm_rtd.formats.pictures.fonts import set_text
from swarm_rtd.formats.pictures.images import read_image
from swarm_rtd.formats.surfaces import read_triangles
from swarm_rtd.formats.svg.outlines import read_artwork
from swarm_rtd.mission import letters
from swarm_rtd.mission.entries import Figure, FileName, Plane, Scaled, in_plane
from swarm_rtd.mission.fields import Positive, key_error
from swarm_rtd.mission.outlines import spread_along
from swarm_rtd.mission.placing import covering, filling, outlining, tracing

STROKES = "strokes"  # the font of letters.py
_LIGHT, _HEAVY = 300, 800  # weights of a variable font
_DOT = 0.35  # of a capital's height
_UP = np.array([1, -1])  # rows count downwards


class Picture(Scaled):
    size_keys = ("width", "height")
    width: Positive | None = None
    height: Positive | None = None
    fill: Annotated[bool, Field(strict=True)] = Field(
        default=False, description="cover it, not just its lines"
    )

    def sampled(self, count: int, folder: Path) -> Figure:
        """At a size of 1."""
        raise NotImplementedError

    def unit_figure(self, count: int, folder: Path) -> Floats:
        return self.sampled(count, folder).points

    def figure(self, count: int, folder: Path, spacing: float) -> Figure:
        unit = self.sampled(max(count, 2), folder)
        if count == 1:
            return Figure(np.zeros((1, 3)), None if unit.colours is None else unit.colours[:1])
        return replace(unit, points=self.sized(unit.points, spacing))

    def measure(self, across: float, tall: float) -> float:
        """The one that `size_key` speaks of. A straight line has only its length."""
        own, other = (across, tall) if self.size_key == "width" else (tall, across)
        return own if own > 1e-9 * other else other or 1.0


class _Flat(Picture):
    plane: Plane = "xz"

    def unit(self, flat: Floats, extent: Floats | None = None, colours: Colours | None = None) -> Figure:
        size = self.measure(*(np.ptp(flat, axis=0) if extent is None else extent))
        return Figure(in_plane(flat / size, self.plane), colours)


class Text(_Flat):
    """Its height is that of a capital letter."""

    size_keys = ("height", "width")
    shape: Literal["text"]
    text: Annotated[str, Field(max_length=200, coerce_numbers_to_str=True)]
    font: FileName | None = Field(
        default=None, description="a .ttf or .otf file, or strokes. Default: Noto Sans"
    )

    @field_validator("text")
    @classmethod
    def _not_blank(cls, text: str) -> str:
        if not text.strip():
            raise ValueError("there is nothing to draw")
        return text

    @model_validator(mode="after")
    def _within_the_strokes(self) -> Self:
        if self.font == STROKES and self.fill:
            raise key_error("fill", "strokes have no inside; leave 'font' out")
        if self.font == STROKES and (letter := letters.lacking(self.text)):
            raise key_error(
                "text", f"cannot draw {letter!r}; 'strokes' has A to Z, 0 to 9, '+', '-' and space"
            )
        return self

    def sampled(self, count: int, folder: Path) -> Figure:
        if self.font == STROKES:
            flat, capital = spread_along(letters.strokes(self.text), count), 1.0
        else:
            font = folder / self.font if self.font else None
            covered, capital = set_text(self.text, font, _HEAVY if self.fill else _LIGHT)
            count = _within_the_limit(count)
            flat = _UP * (filling(covered, count) if self.fill else tracing(covered, count, _DOT * capital))
        return self.unit(flat, np.array([np.ptp(flat[:, 0]), capital]))


class Svg(_Flat):
    shape: Literal["svg"] = "svg"
    file: FileName

    def sampled(self, count: int, folder: Path) -> Figure:
        artwork = read_artwork(folder / self.file)
        if not (self.fill and artwork.ink.covered.any()):
            flat = spread_along(artwork.lines, count)
            return self.unit(flat, np.ptp(artwork.lines, axis=(0, 1)), artwork.colours_at(flat))
        flat = _UP * artwork.view.from_pixels(filling(artwork.ink.covered, _within_the_limit(count)))
        return self.unit(flat, None, artwork.colours_at(flat))


class Image(_Flat):
    shape: Literal["image"] = "image"
    file: FileName
    fill: Annotated[bool, Field(strict=True)] = Field(default=True, description="false keeps to its outline")

    def sampled(self, count: int, folder: Path) -> Figure:
        ink = read_image(folder / self.file)
        places = (filling if self.fill else outlining)(ink.covered, _within_the_limit(count))
        return self.unit(_UP * places, None, ink.colours_at(places))


class Mesh(Picture):
    """Its width is along the file's x, and its height along its z."""

    shape: Literal["mesh"] = "mesh"
    file: FileName
    fill: Literal[True] = Field(default=True, description="vehicles cover its surface")

    def sampled(self, count: int, folder: Path) -> Figure:
        points = covering(read_triangles(folder / self.file), _within_the_limit(count))
        across, deep, tall = np.ptp(points, axis=0)
        return Figure(points / self.measure(across if across > 1e-9 * deep else deep, tall))


def _within_the_limit(count: int) -> int:
    if count > MAX_PICTURE_POINTS:
        raise InputError(
            f"a picture takes at most {MAX_PICTURE_POINTS:,} vehicles, not {count:,}; give it a 'count'"
        )
    return count
