"""From a mission file to a checked Mission."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel, ValidationError

from swarm_rtd.arrays import Floats, frozen
from swarm_rtd.errors import InputError
from swarm_rtd.mission import shapes
from swarm_rtd.mission.document import Document, Place, parse_yaml
from swarm_rtd.mission.fields import suggestion
from swarm_rtd.mission.presets import PRESETS
from swarm_rtd.mission.schema import (
    ControllerSettings,
    GroundSettings,
    MissionFile,
    Origin,
    PlannerSettings,
)
from swarm_rtd.mission.simulator import SimulatorSettings
from swarm_rtd.mission.table import read_points
from swarm_rtd.mission.text import read_text
from swarm_rtd.mission.vehicles import Safety, Vehicle

_Model = TypeVar("_Model", bound=BaseModel)


@dataclass(frozen=True, eq=False)
class Formation:
    offsets: Floats  # (N, 3) m, about the centroid
    center: Floats | None  # (3,) m, the centroid on arrival; None leaves it to the planner
    velocity: Floats  # (3,) m/s
    hold: float = 0.0  # s to stay in this formation


@dataclass(frozen=True, eq=False)
class Ground:
    """Where the vehicles stand. Vehicle k starts on pad k."""

    offsets: Floats  # (N, 3) m, the pads about their centroid
    center: Floats | None  # (3,) m; None puts the pads under the start of the mission
    takeoff_height: float  # m of straight climb before the swarm moves sideways


@dataclass(frozen=True, eq=False)
class Mission:
    name: str
    preset: str
    vehicle: Vehicle
    safety: Safety
    planner: PlannerSettings
    controller: ControllerSettings
    formations: tuple[Formation, ...]
    ground: Ground
    starts_on_ground: bool  # the file has a `ground` section, so even the model takes off and lands
    origin: Origin | None
    simulator: SimulatorSettings
    folder: Path  # what the names of other files are relative to
    text: str  # the file as it was read
    files: tuple[Path, ...]  # the other files that it names

    @property
    def vehicles(self) -> int:
        return len(self.formations[0].offsets)


def load_mission(path: Path | str) -> Mission:
    """Read and check a mission file. Raises InputError with file, line and cause."""
    return parse_mission(read_text(Path(path)), path)


def parse_mission(text: str, path: Path | str = "mission.yaml") -> Mission:
    """Check a mission's text. `path` names it in errors, and its folder is where `file` entries are."""
    document = parse_yaml(text, Path(path))
    if not isinstance(document.data, dict):
        raise InputError.at(path, 1, "expected a mission: 'version: 1' and a list of 'formations'")
    top = _validate(MissionFile, document.data, document, ())
    preset, vehicle = _vehicle(top.vehicle, document)
    safety = _validate(Safety, PRESETS[preset].safety.model_dump() | top.safety, document, ("safety",))
    entries = [_entry(data, document, ("formations", index)) for index, data in enumerate(top.formations)]
    files = {
        index: document.path.parent / entry.file
        for index, entry in enumerate(entries)
        if isinstance(entry, shapes.File)
    }
    formations = _formations(entries, files, document)
    return Mission(
        name=top.name or document.path.stem,
        preset=preset,
        vehicle=vehicle,
        safety=safety,
        planner=top.planner,
        controller=top.controller,
        formations=formations,
        ground=_ground(top.ground or GroundSettings(), len(formations[0].offsets), safety, document),
        starts_on_ground=top.ground is not None,
        origin=top.origin,
        simulator=top.simulator,
        folder=document.path.parent,
        text=text,
        files=tuple(dict.fromkeys(files.values())),
    )


def _validate(model: type[_Model], data: Any, document: Document, place: Place) -> _Model:
    try:
        return model.model_validate(data)
    except ValidationError as failure:
        error = failure.errors()[0]
    place, context, value = (*place, *error["loc"]), error.get("ctx", {}), error["input"]
    if error["type"] == "key":
        raise document.error((*place, context["key"]), context["cause"])
    if error["type"] == "missing":
        raise document.error(place[:-1], f"the key {place[-1]!r} is missing")
    if error["type"] == "literal_error":
        known = re.findall(r"'(.*?)'", context["expected"])
        raise document.error(place, f"{value!r:.60} is not known; {suggestion(value, known)}")
    if error["type"] in ("model_type", "dict_type"):
        cause = "expected a mapping of keys to values"
    else:
        cause = error["msg"].removeprefix("Value error, ").replace("Input should be", "expected")
    raise document.error(place, cause if isinstance(value, dict) else f"{cause}; found {value!r:.60}")


def _vehicle(given: Any, document: Document) -> tuple[str, Vehicle]:
    overrides = dict(given) if isinstance(given, dict) else {"preset": given}
    preset = overrides.pop("preset", "paper")
    if not isinstance(preset, str) or preset not in PRESETS:
        place = ("vehicle", "preset") if isinstance(given, dict) else ("vehicle",)
        raise document.error(place, f"{preset!r:.60} is not a preset; {suggestion(preset, PRESETS)}")
    for key in overrides:
        if key in Safety.model_fields:
            raise document.error(("vehicle", key), "this key belongs under 'safety'")
        if key not in Vehicle.model_fields:
            known = ["preset", *Vehicle.model_fields]
            raise document.error(("vehicle", key), f"unknown key; {suggestion(key, known)}")
    values = PRESETS[preset].vehicle.model_dump() | overrides
    return preset, _validate(Vehicle, values, document, ("vehicle",))


def _entry(data: dict[str, Any], document: Document, place: Place) -> shapes.Entry:
    kind = data.get("shape", next((key for key in ("points", "file") if key in data), None))
    if kind is None:
        known = dict.fromkeys(key for entry in shapes.KINDS.values() for key in entry.model_fields)
        for key in data:
            if key not in known:
                raise document.error((*place, key), f"unknown key; {suggestion(key, known)}")
        raise document.error(place, "a formation needs 'shape', 'points' or 'file'")
    if not isinstance(kind, str) or kind not in shapes.KINDS:
        raise document.error(
            (*place, "shape"), f"{kind!r:.60} is not a shape; {suggestion(kind, shapes.KINDS)}"
        )
    return _validate(shapes.KINDS[kind], data, document, place)


def _formations(
    entries: list[shapes.Entry], files: dict[int, Path], document: Document
) -> tuple[Formation, ...]:
    given: dict[int, Floats] = {}
    counts: dict[int, int] = {}
    for index, entry in enumerate(entries):
        if isinstance(entry, shapes.Shape):
            if (stated := entry.stated_count()) is not None:
                counts[index] = stated
            continue
        try:
            given[index] = (
                np.array(entry.points) if isinstance(entry, shapes.Points) else read_points(files[index])
            )
        except InputError as error:
            raise document.error(("formations", index, "file"), str(error)) from None
        counts[index] = len(given[index])
    if not counts:
        raise document.error(("formations", 0), "no formation says how many vehicles there are; add 'count'")
    first, count = next(iter(counts.items()))
    for index, other in counts.items():
        if other != count:
            cause = f"has {other} points, but formation {first + 1} has {count}; they must be equal"
            raise document.error(("formations", index), cause)

    formations = []
    for index, entry in enumerate(entries):
        if isinstance(entry, shapes.Shape):
            points = entry.build(count) if count > 1 else np.zeros((1, 3))
            center = None if entry.center is None else frozen(entry.center)
        else:
            points = given[index]
            center = frozen(points.mean(axis=0) if entry.center is None else entry.center)
        offsets = frozen(points - points.mean(axis=0))
        formations.append(Formation(offsets, center, frozen(entry.velocity), entry.hold))
    return tuple(formations)


def _ground(settings: GroundSettings, count: int, safety: Safety, document: Document) -> Ground:
    if settings.pads is not None:
        if len(settings.pads) != count:
            raise document.error(("ground", "pads"), f"has {len(settings.pads)} pads for {count} vehicles")
        flat = np.array(settings.pads)
        center = flat.mean(axis=0)
    else:
        spacing = settings.spacing or math.ceil(12.5 * safety.planned_separation) / 10
        rows, columns = np.divmod(np.arange(count), math.ceil(math.sqrt(count)))
        flat = spacing * np.column_stack([columns, rows])
        center = settings.center
    height = settings.takeoff_height or max(2.0, 2 * safety.delta)
    if height < safety.delta:
        cause = f"must be at least delta, {safety.delta:g} m, or a vehicle could touch the ground"
        raise document.error(("ground", "takeoff_height"), cause)
    offsets = np.column_stack([flat - flat.mean(axis=0), np.zeros(count)])
    return Ground(frozen(offsets), None if center is None else frozen([*center, 0.0]), height)
