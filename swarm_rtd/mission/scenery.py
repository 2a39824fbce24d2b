"""What a Gazebo world adds to a mission: obstacles, and the names of what could not be read."""

import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError
from scipy.spatial.transform import Rotation

from swarm_rtd.arrays import Floats
from swarm_rtd.errors import InputError, printable
from swarm_rtd.formats.limits import MAX_COORDINATE
from swarm_rtd.formats.remarks import Remarks, listed, quoted
from swarm_rtd.formats.worlds.geometry import Shape
from swarm_rtd.formats.worlds.reading import WorldShapes
from swarm_rtd.formats.worlds.stock import STANDING_HEIGHT
from swarm_rtd.mission.fields import Section
from swarm_rtd.mission.obstacles import Obstacle

_THINNEST = 0.001  # m, which a flat shape is given
_LONGEST_NAME = 200


class Scenery(Section):
    obstacles: tuple[Obstacle, ...] = ()  # in the world frame
    unread: tuple[tuple[str, str], ...] = ()  # names, each with the reason
    notes: tuple[str, ...] = ()

    def remarks(self, ignore: Sequence[str]) -> Remarks:
        """What is unread is a doubt, unless `ignore` names it or a model that it is part of."""
        remarks, ignored, used = Remarks(), [], set[str]()
        for sentence in self.notes:
            remarks.note(sentence)
        for name, why in self.unread:
            if named := {one for one in ignore if f"{name}::".startswith(f"{one}::")}:
                ignored.append(quoted(name))
                used |= named
            else:
                remarks.doubt(
                    "parts of the world that are not checked",
                    f"{quoted(name)} in the world is not checked: {printable(why)}. "
                    "If it is out of the way, name it in simulator.ignore",
                )
        if ignored:
            remarks.note(f"Not checked in the world, as simulator.ignore allows: {listed(ignored)}.")
        if idle := [quoted(one) for one in ignore if one not in used]:
            remarks.note(f"simulator.ignore names nothing that is unread as {listed(idle)}.")
        return remarks


def read_scenery(path: Path, *, x500: bool, first: Sequence[Path] = ()) -> Scenery:
    """An `x500` is known to stand STANDING_HEIGHT above Gazebo's ground. Another vehicle may stand lower."""
    if not os.path.isfile(path):
        return Scenery(notes=(f"The world {quoted(str(path))} was not found, so nothing in it is checked.",))
    world, names = WorldShapes(path, first), dict[Obstacle, str]()
    for name, shape in world.shapes:  # a visual mostly repeats its collision
        try:
            names.setdefault(Obstacle(**_entry(shape, 0.0 if x500 else STANDING_HEIGHT)), name)
        except ValidationError:
            raise InputError.at(path, None, f"{quoted(name)} is not within {MAX_COORDINATE:,.0f} m") from None
    notes = [f"Obstacles from the world {quoted(path.name)}: {len(names):,}."] * bool(names)
    if world.loose:
        notes.append(f"Not static, and taken to stay where they are: {listed(map(quoted, world.loose))}.")
    return Scenery(
        obstacles=tuple(one.model_copy(update={"name": name[:_LONGEST_NAME]}) for one, name in names.items()),
        unread=tuple(dict.fromkeys(world.unread)),
        notes=tuple(notes),
    )


def _entry(shape: Shape, rise: float) -> dict[str, Any]:
    """In the world frame, and large enough to hold the shape when that is up to `rise` higher."""
    center = shape.center + np.array([0, 0, rise / 2 - STANDING_HEIGHT])
    half = np.maximum(shape.half, _THINNEST / 2) + np.abs(shape.turn[2]) * rise / 2
    if shape.kind == "sphere":
        return {"sphere": {"center": _plain(center), "radius": _plain(half)[2]}}
    if shape.kind == "cylinder":
        radius, height, base = _plain(np.array([half[0], 2 * half[2], center[2] - half[2]]))
        return {"cylinder": {"center": _plain(center)[:2], "radius": radius, "height": height, "base": base}}
    with warnings.catch_warnings(action="ignore"):  # on its side, a box has many sets of angles, all right
        rotate = Rotation.from_matrix(shape.turn).as_euler("xyz", degrees=True)
    return {"box": {"center": _plain(center), "size": _plain(2 * half), "rotate": _plain(rotate)}}


def _plain(values: Floats) -> list[float]:
    return [round(value, 9) + 0.0 for value in values.tolist()]
