"""From a mission file to a checked Mission."""

import math
import operator
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel, ValidationError

from swarm_rtd.arrays import Floats, frozen
from swarm_rtd.errors import InputError
from swarm_rtd.formats.document import Document, Place, parse_yaml
from swarm_rtd.formats.folders.holder import Holder, kind_of
from swarm_rtd.formats.folders.kinds import Kind
from swarm_rtd.formats.limits import MAX_OBSTACLES, too_many
from swarm_rtd.formats.points import read_points
from swarm_rtd.formats.shows.reading import Told, show_in
from swarm_rtd.formats.shows.show import Show
from swarm_rtd.formats.shows.track_set import excess
from swarm_rtd.formats.text import read_text
from swarm_rtd.formats.worlds.stock import world_file
from swarm_rtd.mission import shapes
from swarm_rtd.mission.airspace import Airspace
from swarm_rtd.mission.emergency import Emergency
from swarm_rtd.mission.entry_kinds import completed
from swarm_rtd.mission.faults import MAX_SEED, Faults
from swarm_rtd.mission.fields import suggestion
from swarm_rtd.mission.formations import Formation, build_formations, files_of, roomy_spacing, square_grid
from swarm_rtd.mission.from_python import as_document
from swarm_rtd.mission.misplaced import unknown_key
from swarm_rtd.mission.obstacles import Obstacle
from swarm_rtd.mission.own_parts import OwnParts
from swarm_rtd.mission.presets import PRESETS
from swarm_rtd.mission.reactions import Hazard, Reactions
from swarm_rtd.mission.scenery import Scenery, read_scenery
from swarm_rtd.mission.schema import (
    ControllerSettings,
    GroundSettings,
    MissionFile,
    Origin,
    PlannerSettings,
    TrajectorySettings,
)
from swarm_rtd.mission.simulator import Positioning, SimulatorSettings
from swarm_rtd.mission.vehicles import Safety, Vehicle
from swarm_rtd.options import Backend, Frame

KNOT = 0.25  # s of a show's own time between the points that it is smoothed through
_SHOWS = (Kind.ZIP, Kind.SHOW, Kind.TRACKS)
_Model = TypeVar("_Model", bound=BaseModel)


@dataclass(frozen=True, eq=False)
class Imported:
    """Another tool's show, flown in place of formations."""

    show: Show
    stretch: float  # times as long as in the file


@dataclass(frozen=True, eq=False)
class Ground:
    """Where the vehicles stand. Vehicle k starts on pad k."""

    offsets: Floats  # (N, 3) m, the pads about their centroid
    center: Floats | None  # (3,) m; None puts the pads under the start of the mission
    takeoff_height: float  # m of straight climb before the swarm moves sideways
    own_pads: bool = False  # vehicle k also lands on pad k


@dataclass(frozen=True, eq=False)
class Mission:
    name: str
    preset: str
    vehicle: Vehicle
    safety: Safety
    planner: PlannerSettings
    controller: ControllerSettings
    formations: tuple[Formation, ...]
    trajectory: Imported | None  # if so, there are no formations
    airspace: Airspace
    ground: Ground
    starts_on_ground: bool  # the file has a `ground` section, so even the model takes off and lands
    origin: Origin | None
    simulator: SimulatorSettings
    reactions: Reactions
    faults: Faults
    path: Path  # the names of other files are relative to its folder
    text: str  # the file as it was read
    files: tuple[Path, ...]  # the other files that it names
    copies: Mapping[Path, Path] = field(default_factory=dict)  # as in Document
    parts: OwnParts = field(default_factory=OwnParts)
    scenery: Scenery = field(default_factory=Scenery)  # of its world; the obstacles are in `airspace` too
    emergency: Emergency = field(default_factory=Emergency)
    names_preset: bool = True  # otherwise `preset` is a default

    @property
    def vehicles(self) -> int:
        return len(self.ground.offsets)

    @property
    def survives(self) -> bool:
        """Whether its plan must let any one vehicle stop at any instant."""
        return self.planner.survive == "stop"

    @property
    def positioning(self) -> Positioning:
        return self.simulator.positioning or PRESETS[self.preset].positioning

    @property
    def doubts(self) -> tuple[str, ...]:
        """What may be in the way and is not checked. Each keeps a verdict from being `pass`."""
        return self.scenery.remarks(self.simulator.ignore).doubts

    @property
    def notes(self) -> tuple[str, ...]:
        own = (note for formation in self.formations for note in formation.notes)
        return (*own, *self.scenery.remarks(self.simulator.ignore).notes)

    @property
    def own_obstacles(self) -> tuple[Obstacle, ...]:
        """Those that did not come from its world."""
        from_world = set(map(id, self.scenery.obstacles))
        return tuple(one for one in self.airspace.obstacles if id(one) not in from_world)

    def in_world(self, path: Path, first: Sequence[Path] = ()) -> "Mission":
        """The same mission in this SDF file. Models are looked for in the folders `first`, then beside it."""
        return self.with_scenery(read_scenery(path, x500=self.preset.startswith("x500"), first=first))

    def with_scenery(self, scenery: Scenery) -> "Mission":
        """The same mission, with this in place of what its world added."""
        obstacles = self.own_obstacles + scenery.obstacles
        if len(obstacles) > MAX_OBSTACLES:
            raise InputError.at(self.path, None, f"with its world, it {too_many('obstacles', MAX_OBSTACLES)}")
        return replace(
            self, scenery=scenery, airspace=self.airspace.model_copy(update={"obstacles": obstacles})
        )

    def with_parts(self, **parts: Any) -> "Mission":
        """The same mission with a `controller`, `dynamics` or path `method` of your own. None changes nothing."""
        given = {key: part for key, part in parts.items() if part is not None}
        return replace(self, parts=replace(self.parts, **given))

    def for_backend(self, backend: Backend) -> "Mission":
        """The same mission as that backend flies it: `lockstep` takes the x500 where no preset is named."""
        if self.names_preset or backend != Backend.LOCKSTEP:
            return self
        document = replace(parse_yaml(self.text, self.path), copies=self.copies)
        x500 = mission_in(document, self.text, self.scenery, "x500")
        changed = ("preset", "vehicle", "safety", "formations", "ground")
        return replace(self, names_preset=True, **{key: getattr(x500, key) for key in changed})

    def with_seed(self, seed: int) -> "Mission":
        """The same mission, with its faults drawn anew."""
        if not 0 <= seed <= MAX_SEED:
            raise InputError(f"--seed must be from 0 to {MAX_SEED}, not {seed}")
        return replace(self, faults=self.faults.model_copy(update={"seed": operator.index(seed)}))


def load_mission(path: Path | str) -> Mission:
    """Read and check a mission file. Raises InputError with file, line and cause."""
    kind, suffix = kind_of(Path(path)), Path(path).suffix.lower()
    if kind in _SHOWS or (kind is not Kind.MISSION and suffix in (".skyc", ".zip", ".csv")):
        cause = f"is not a mission. To fly a show, write one that says 'trajectory: {Path(path).name}'"
        raise InputError.at(path, None, cause)
    return parse_mission(read_text(Path(path)), path)


def parse_mission(text: str | Mapping[str, Any], path: Path | str = "mission.yaml") -> Mission:
    """Check a mission's text, or its keys as a dict. `path` names it in errors; `file` entries are in its folder.

    A dict may hold NumPy arrays: for any list, for a whole formation, and as a trajectory's `times` and `positions`.
    """
    if isinstance(text, Mapping):
        return mission_in(*as_document(text, Path(path)))
    return mission_in(parse_yaml(text, Path(path)), text)


def mission_in(
    document: Document, text: str, scenery: Scenery | None = None, default: str = "paper"
) -> Mission:
    """With `scenery`, the world that it names is not read. `default` is the preset if it names none."""
    if not isinstance(document.data, dict):
        raise InputError.at(document.path, 1, "expected a mission: 'version: 2' and a list of 'formations'")
    top = _validate(MissionFile, document.data, document, ())
    given = top.vehicle if "vehicle" in top.model_fields_set else {}
    preset, vehicle = _vehicle(given, document, default)
    safety = _validate(Safety, PRESETS[preset].safety.model_dump() | top.safety, document, ("safety",))
    entries = [
        _entry(data, top.version, document, ("formations", index))
        for index, data in enumerate(top.formations)
    ]
    ground = top.ground or GroundSettings()
    formations: tuple[Formation, ...] = ()
    trajectory, pads = None, None
    if top.trajectory:
        with document.naming("trajectory"):
            trajectory = _imported(top.trajectory, document, ground)
        count, start = trajectory.show.vehicles, trajectory.show.positions(np.zeros(1))[0]
        if cause := excess(count, count * (math.ceil(trajectory.show.duration / KNOT) + 4), 6):
            raise document.error(("trajectory",), f"smoothed for flying, {cause}")
        if start[:, 2].max() <= safety.delta and not (ground.spacing or ground.center):
            pads = start  # the show takes off itself, so that is where its vehicles stand
    else:
        formations = build_formations(entries, top.vehicles, safety, document)
        count = len(formations[0].offsets)
    if ground.file:
        with document.naming("ground", "file"):
            pads = read_points(document.file(ground.file))
    elif ground.pads:
        pads = np.array(ground.pads)
    for index, incident in enumerate(top.faults.incidents):
        if (incident.vehicle or 0) > count:
            raise document.error(
                ("faults", "incidents", index, "vehicle"), f"there are only {count} vehicles"
            )
    _check_emergency(top, vehicle, document)
    _check_times(formations, top.ground is not None, document)
    mission = Mission(
        name=top.name or document.path.stem,
        preset=preset,
        vehicle=vehicle,
        safety=safety,
        planner=_planner(top),
        controller=top.controller,
        formations=formations,
        trajectory=trajectory,
        airspace=top.airspace,
        ground=_ground(ground, pads, count, safety, top, document),
        starts_on_ground=top.ground is not None,
        origin=top.origin,
        simulator=top.simulator,
        reactions=top.reactions,
        faults=top.faults,
        path=document.path,
        text=text,
        files=tuple(map(document.file, named_files(document))),
        copies=document.copies,
        emergency=top.emergency,
        names_preset=not isinstance(given, dict) or "preset" in given,
    )
    if scenery is not None:
        return mission.with_scenery(scenery)
    with document.naming("simulator", "world"):
        return mission.in_world(world_file(top.simulator.world, document.path.parent))


def named_files(document: Document) -> list[Path]:
    """As the mission names them, in the order of `Mission.files`."""
    top = _validate(MissionFile, document.data, document, ())
    names: list[Any] = [name for entry in top.formations for name in files_of(entry).values()]
    names += [top.ground and top.ground.file]
    names += [top.trajectory.file, top.trajectory.starts] if top.trajectory else []
    return list(dict.fromkeys(Path(str(name)) for name in names if name))


def _check_emergency(top: MissionFile, vehicle: Vehicle, document: Document) -> None:
    if beyond := top.emergency.beyond(vehicle):
        key, most = beyond
        raise document.error(
            ("emergency", key), f"the airframe has no more than {math.floor(10 * most) / 10:g}"
        )
    for hazard in (Hazard.STALE, Hazard.LEFT_OFFBOARD):
        if top.planner.survive == "stop" and top.reactions.to(hazard) == "warn":
            cause = "'survive: stop' counts on the others braking, which 'warn' turns off; use pause, abort or land"
            raise document.error(("reactions", str(hazard)), cause)


def _check_times(formations: Sequence[Formation], takes_off: bool, document: Document) -> None:
    if formations and formations[0].at and not takes_off:
        cause = "the mission begins in this formation, at 0 s; add a 'ground' section to take off before it"
        raise document.error(("formations", 0, "at"), cause)
    timed = [(index, one.at) for index, one in enumerate(formations) if one.at is not None]
    for (before, earlier), (index, later) in pairwise(timed):
        if later <= earlier:
            raise document.error(
                ("formations", index, "at"), f"must be after the {earlier:g} s of formation {before + 1}"
            )


def _planner(top: MissionFile) -> PlannerSettings:
    given = top.planner
    cruises = top.version > 1 and given.method != "rtd" and "blend" not in given.model_fields_set
    return given.model_copy(update={"blend": "cruise"}) if cruises else given


def _imported(settings: TrajectorySettings, document: Document, ground: GroundSettings) -> Imported:
    told = Told(
        frame=Frame.of(settings.frame),
        starts=document.file(settings.starts) if settings.starts else None,
        vehicles=settings.vehicles,
        known=[document.file(ground.file)] if ground.file else (),
    )
    return Imported(show_in([Holder.open(document.file(settings.file))], told), settings.stretch)


def _validate(model: type[_Model], data: Any, document: Document, place: Place) -> _Model:
    try:
        return model.model_validate(data)
    except ValidationError as failure:
        error = failure.errors()[0]
    place, context, value = (*place, *error["loc"]), error.get("ctx", {}), error["input"]
    if error["type"] == "unknown_key":
        raise document.error((*place, context["key"]), unknown_key(context["key"], context["known"].split()))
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


def _vehicle(given: Any, document: Document, default: str) -> tuple[str, Vehicle]:
    overrides = dict(given) if isinstance(given, dict) else {"preset": given}
    preset = overrides.pop("preset", default)
    if not isinstance(preset, str) or preset not in PRESETS:
        place = ("vehicle", "preset") if isinstance(given, dict) else ("vehicle",)
        raise document.error(place, f"{preset!r:.60} is not a preset; {suggestion(preset, PRESETS)}")
    for key in overrides:
        if key in Safety.model_fields:
            raise document.error(("vehicle", key), "this key belongs under 'safety'")
        if key not in Vehicle.model_fields:
            known = ["preset", *Vehicle.model_fields]
            raise document.error(("vehicle", key), unknown_key(key, known))
    values = PRESETS[preset].vehicle.model_dump() | overrides
    return preset, _validate(Vehicle, values, document, ("vehicle",))


def _entry(data: dict[str, Any], version: int, document: Document, place: Place) -> shapes.Entry:
    with document.naming(*place, "file"):
        data = completed(data, version, document)
    kind = data.get("shape")
    if kind is None:
        known = dict.fromkeys(key for entry in shapes.KINDS.values() for key in entry.model_fields)
        for key in data:
            if key not in known:
                raise document.error((*place, key), unknown_key(key, known))
        raise document.error(place, "a formation needs 'shape', 'points' or 'file'")
    if not isinstance(kind, str) or kind not in shapes.KINDS:
        raise document.error(
            (*place, "shape"), f"{kind!r:.60} is not a shape; {suggestion(kind, shapes.KINDS)}"
        )
    return _validate(shapes.KINDS[kind], data, document, place)


def _ground(
    settings: GroundSettings,
    pads: Floats | None,
    count: int,
    safety: Safety,
    top: MissionFile,
    document: Document,
) -> Ground:
    if pads is None:
        offsets = square_grid(count, settings.spacing or roomy_spacing(safety))
        center = None if settings.center is None else frozen([*settings.center, 0.0])
    elif len(pads) == count:
        flat = np.column_stack([pads[:, :2], np.zeros(count)])
        offsets, center = flat - flat.mean(axis=0), frozen(flat.mean(axis=0))
    else:
        raise document.error(
            ("ground", "file" if settings.file else "pads"), f"has {len(pads)} pads for {count} vehicles"
        )
    lowest = top.airspace.inset(safety.delta)[0]
    height = settings.takeoff_height or top.airspace.takeoff_height(safety.delta, top.version)
    if height < lowest:
        cause = f"must be at least delta above the floor, at {lowest:g} m, or a vehicle could touch it"
        raise document.error(("ground", "takeoff_height"), cause)
    return Ground(frozen(offsets), center, float(height), settings.land_on == "own")
