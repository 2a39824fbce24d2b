"""Each kind of SDF geometry as a box, an upright cylinder or a sphere that holds it."""

from dataclasses import dataclass
from typing import Literal
from xml.etree.ElementTree import Element

import numpy as np

from swarm_rtd.arrays import Floats
from swarm_rtd.formats.worlds.elements import UnreadableError, is_true, numbers_in, text_in
from swarm_rtd.formats.worlds.resources import Resources

GROUND = 0.01  # m; what reaches no higher is the ground, or paint on it
_UPRIGHT = 1e-3  # the sine of a tilt that comes from writing π as 3.142
_LEVEL = 1e-5  # likewise, for a plane, which has no end


@dataclass(frozen=True, eq=False)
class Shape:
    """In Gazebo's frame."""

    kind: Literal["box", "cylinder", "sphere"]
    center: Floats
    half: Floats  # (3,) m, along its own axes
    turn: Floats  # (3, 3), with those axes as columns

    @property
    def heights(self) -> tuple[float, float]:
        """Of its lowest and its highest point."""
        reach = np.abs(self.turn[2]) @ self.half
        return self.center[2] - reach, self.center[2] + reach


def shape_of(form: Element, place: Floats, resources: Resources, *, visual: bool) -> Shape | None:
    """`form` is what a <geometry> holds. None for nothing, and for a ground plane."""
    turn, center = place[:3, :3], place[:3, 3]
    if form.tag == "empty":
        return None
    if form.tag == "plane":
        normal = turn @ numbers_in(form.find("normal"), 0, 0, 1)
        if np.hypot(*normal[:2]) < _LEVEL * normal[2] and center[2] <= GROUND:
            return None
        if not visual:  # a plane that collides has no edge, whatever its size says
            raise UnreadableError("it is a plane that is tilted or above the ground")
    if form.tag == "sphere":
        return Shape("sphere", center, np.full(3, _length(form, "radius")), np.eye(3))
    low, high = _bounds(form, resources)
    half = (high - low) / 2
    if form.tag == "cylinder" and (tilt := np.hypot(*turn[:2, 2])) < _UPRIGHT:
        return Shape("cylinder", center, half + tilt * half[[2, 2, 0]], np.eye(3))
    return Shape("box", center + turn @ (low + high) / 2, half, turn)


def _bounds(form: Element, resources: Resources) -> Floats:
    """The least and the greatest corner, in its own frame."""
    match form.tag:
        case "box":
            half = np.array(numbers_in(form.find("size"), 1, 1, 1, least=0)) / 2
        case "plane":
            half = np.array([*numbers_in(form.find("size"), 1, 1, least=0), 0]) / 2
            if any(numbers_in(form.find("normal"), 0, 0, 1)[:2]):  # its sides may then run any way
                half = np.full(3, np.linalg.norm(half))
        case "ellipsoid":
            half = np.array(numbers_in(form.find("radii"), 1, 1, 1, least=0))
        case "cylinder" | "cone" | "capsule":
            radius = _length(form, "radius")
            half = np.array([radius, radius, _length(form, "length") / 2 + radius * (form.tag == "capsule")])
        case "polyline":
            points = np.array([numbers_in(point, 0, 0) for point in form.findall("point")] or [[0, 0]])
            return np.array([[*points.min(axis=0), 0], [*points.max(axis=0), _length(form, "height")]])
        case "mesh":
            low, high = resources.bounds(form)
            if is_true(text_in(form, "submesh/center")):  # one of its parts, moved to the origin
                low, high = np.minimum(low, (low - high) / 2), np.maximum(high, (high - low) / 2)
            return np.sort(np.array([low, high]) * numbers_in(form.find("scale"), 1, 1, 1), axis=0)
        case _:
            raise UnreadableError(f"a <{form.tag:.40}> is not read")
    return np.array([-half, half])


def _length(form: Element, tag: str) -> float:
    return numbers_in(form.find(tag), 1, least=0)[0]
