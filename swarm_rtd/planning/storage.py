"""A plan on disk: a NumPy .npz with a JSON header and each segment's coefficients."""

import io
import json
from itertools import pairwise
from pathlib import Path as FilePath
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, Field, TypeAdapter, ValidationError

from swarm_rtd.arrays import Floats
from swarm_rtd.errors import InputError
from swarm_rtd.formats.archive import Archive
from swarm_rtd.formats.json_values import parse_json
from swarm_rtd.formats.limits import MAX_DURATION, MAX_PLAN_BYTES, MAX_VEHICLES
from swarm_rtd.formats.shows.lights import Cue, Lights
from swarm_rtd.formats.shows.show import Show
from swarm_rtd.formats.shows.track_set import SHORTEST_PIECE, excess
from swarm_rtd.mission import Airspace, ControllerSettings, Emergency, Safety, Vehicle
from swarm_rtd.mission.fields import Number
from swarm_rtd.mission.schema import Blend
from swarm_rtd.planning.imported import ImportedSegment
from swarm_rtd.planning.paths.path import Path
from swarm_rtd.planning.paths.spline import Spline
from swarm_rtd.planning.plan import Plan
from swarm_rtd.planning.segment import Phase, Segment, Steady
from swarm_rtd.planning.timing.blends import Pace

PLAN_FORMAT = "swarm-rtd plan"
PLAN_VERSION = (
    2  # 1 had no obstacles, polygons, splines, paces, integral action, spares, emergencies or lights
)
_SHOW_ARRAYS = ("first", "spans", "controls")
_JOIN_TOLERANCE = 1e-5
_LONGEST_SHOW = 101 * MAX_DURATION  # s, at the largest stretch
_MOST_CONTROLS = 2000  # of a spline
_LARGEST = 1e15  # of any number in a plan

_Value = Annotated[Number, Field(ge=-_LARGEST, le=_LARGEST)]
_Vector = tuple[_Value, _Value, _Value]
_Angles = tuple[Annotated[Number, Field(ge=-10, le=10)], Annotated[Number, Field(ge=-1e8, le=1e8)]]
_CUES = TypeAdapter(list[tuple[str, _Value, _Value]])


class _SegmentEntry(BaseModel):
    label: str
    phase: Phase
    duration: Annotated[Number, Field(gt=0, le=MAX_DURATION)]
    blend: Blend
    bend: _Vector
    headings: tuple[_Value, _Value]
    at_pads: bool
    why: str
    centers: tuple[_Vector, _Vector]
    velocities: tuple[_Vector, _Vector]
    method: str
    angles: tuple[_Angles, _Angles] | None  # a spline has none
    theorem1_bound: float | None = None
    swell: float | None = None
    spares: Annotated[tuple[Annotated[int, Field(ge=0)], ...], Field(fail_fast=True)] = ()
    ordered: bool = False


class _ImportedEntry(BaseModel):
    label: str
    why: str
    names: Annotated[list[str], Field(min_length=1, fail_fast=True)]


def save_plan(plan: Plan, path: FilePath | str) -> None:
    """Write a new file. An existing one is never replaced."""
    with open(path, "xb") as file:
        file.write(plan_bytes(plan))


def plan_bytes(plan: Plan) -> bytes:
    header = {
        "format": PLAN_FORMAT,
        "version": PLAN_VERSION,
        "vehicle": plan.vehicle.model_dump(),
        "safety": plan.safety.model_dump(),
        "controller": plan.controller.model_dump(),
        "airspace": plan.airspace.model_dump(),
        "emergency": plan.emergency.model_dump(),
        "survives": plan.survives,
        "cues": plan.cues,
        "lit": plan.lights is not None,
        "segments": [_describe(segment) for segment in plan.segments],
    }
    arrays: dict[str, Any] = {}
    if plan.lights:
        arrays = {f"lights_{name}": array for name, array in vars(plan.lights).items()}
    for index, segment in enumerate(plan.segments):
        if isinstance(segment, Segment):
            path = segment.path
            arrays[f"coefficients_{index}"] = path.controls if isinstance(path, Spline) else path.coefficients
            if segment.blend == "cruise":
                arrays[f"pace_{index}"] = segment.rise.controls
        else:
            arrays |= {f"{name}_{index}": getattr(segment.show, name) for name in _SHOW_ARRAYS}
    np.savez_compressed(file := io.BytesIO(), header=np.array(json.dumps(header)), **arrays)
    return file.getvalue()


def load_plan(path: FilePath | str) -> Plan:
    """Read a plan. Its certificate is not stored but worked out again, so it cannot be out of date."""
    return plan_from(path, None)


def plan_from(path: FilePath | str, content: bytes | None) -> Plan:
    archive = Archive(FilePath(path), MAX_PLAN_BYTES, content)
    try:
        header = parse_json(_header(archive), path)
        if header["format"] != PLAN_FORMAT or header["version"] not in (1, PLAN_VERSION):
            cause = (
                f"is a plan of version {header['version']!s:.20}; this swarm-rtd reads 1 and {PLAN_VERSION}"
            )
            raise InputError.at(path, None, cause)
        plan = Plan(
            tuple(
                _imported(_ImportedEntry(**entry), archive, index)
                if "names" in entry
                else _segment(_SegmentEntry(**entry), archive, index)
                for index, entry in enumerate(header["segments"])
            ),
            Vehicle(**header["vehicle"]),
            Safety(**header["safety"]),
            ControllerSettings(**header["controller"]),
            Airspace(**header["airspace"]),
            Emergency(**header.get("emergency", {})),
            header.get("survives") is True,
            _lights(archive) if header.get("lit") else None,
            tuple(Cue(*cue) for cue in _CUES.validate_python(header.get("cues", []))),
        )
        _check_whole(plan)
        return plan
    except ValidationError as failure:
        first = failure.errors()[0]
        cause = f"{'.'.join(map(str, first['loc']))}: {first['msg']}"
    except (ValueError, LookupError, TypeError, ArithmeticError) as error:
        cause = str(error)
    raise InputError.at(path, None, f"is damaged, or not a swarm-rtd plan ({cause:.200})")


def _header(archive: Archive) -> str:
    return _array(archive, "header", "U").tobytes().decode("utf-32-le")


def _array(archive: Archive, name: str, kind: str) -> np.ndarray:
    """Unlike np.load, this sets no memory aside for a size that the file merely states."""
    file = io.BytesIO(raw := archive.read(f"{name}.npy"))
    try:
        np.lib.format.read_magic(file)
        shape, fortran, dtype = np.lib.format.read_array_header_1_0(file)
    except Exception:  # the header is Python source, and fails in as many ways
        raise ValueError(f"{name} is not an array") from None
    if (
        dtype.kind != kind
        or not dtype.isnative
        or (kind != "U" and dtype.itemsize != (1 if kind == "u" else 8))
    ):
        raise ValueError(f"{name} holds the wrong type of value")
    array = np.frombuffer(raw, dtype, offset=file.tell()).reshape(shape, order="F" if fortran else "C")
    if kind != "U" and not -_LARGEST <= array.min() <= array.max() <= _LARGEST:
        raise ValueError(f"{name} holds values that are not numbers")
    return array


def _describe(segment: Segment | ImportedSegment) -> dict[str, Any]:
    if isinstance(segment, ImportedSegment):
        return {"label": segment.label, "method": "imported", "why": segment.why, "names": segment.show.names}
    path = segment.path
    return {
        "label": segment.label,
        "phase": segment.phase,
        "duration": segment.duration,
        "blend": segment.blend,
        "bend": segment.bend,
        "headings": segment.headings,
        "at_pads": segment.at_pads,
        "why": segment.why,
        "centers": [segment.start.center.tolist(), segment.end.center.tolist()],
        "velocities": [segment.start.velocity.tolist(), segment.end.velocity.tolist()],
        "method": path.method,
        "spares": segment.spares,
        "ordered": segment.ordered,
    } | (
        {"angles": None}
        if isinstance(path, Spline)
        else {
            "angles": [path.start_angles, path.end_angles],
            "theorem1_bound": path.theorem1_bound,
            "swell": path.swell,
        }
    )


def _pace(controls: Floats) -> Pace:
    """Only one that rises from rest to rest keeps a path's certificate."""
    if controls.ndim != 1 or not 10 <= len(controls) <= _MOST_CONTROLS:
        raise ValueError(f"a pace has the shape {controls.shape}")
    if controls[:5].any() or (controls[-5:] != 1).any() or (np.diff(controls) < 0).any():
        raise ValueError("a pace does not rise from 0 to 1")
    return Pace.through(controls[4:-4])


def _segment(entry: _SegmentEntry, archive: Archive, index: int) -> Segment:
    values = _array(archive, f"coefficients_{index}", "f")
    rows = range(3, 4) if entry.angles else range(6, _MOST_CONTROLS)
    if values.ndim != 3 or len(values) not in rows or values.shape[2] != 3 or values.shape[1] > MAX_VEHICLES:
        raise ValueError(f"a segment's coefficients have the shape {values.shape}")
    if max(entry.spares, default=0) >= values.shape[1]:
        raise ValueError("a spare is not among the vehicles")
    start, end = map(Steady, np.array(entry.centers), np.array(entry.velocities))
    return Segment(
        entry.label,
        entry.phase,
        Path(entry.method, values, *entry.angles, entry.theorem1_bound, entry.swell)
        if entry.angles
        else Spline(entry.method, values),
        start,
        end,
        entry.duration,
        entry.blend,
        entry.bend,
        entry.headings,
        entry.at_pads,
        entry.why,
        _pace(_array(archive, f"pace_{index}", "f")) if entry.blend == "cruise" else None,
        entry.spares,
        entry.ordered,
    )


def _imported(entry: _ImportedEntry, archive: Archive, index: int) -> ImportedSegment:
    first, spans, controls = (
        np.array(_array(archive, f"{name}_{index}", kind), order="C")
        for name, kind in zip(_SHOW_ARRAYS, "iff", strict=True)
    )
    vehicles, pieces = len(entry.names), len(spans)
    if cause := excess(vehicles, pieces, 6):
        raise ValueError(cause)
    if (first.shape, spans.shape, controls.shape) != ((vehicles + 1,), (pieces, 2), (pieces, 6, 3)):
        raise ValueError("the arrays of a show do not fit together")
    if first[0] != 0 or first[-1] != pieces or (np.diff(first) < 1).any():
        raise ValueError("a track has no pieces")
    starts = np.roll(spans[:, 1], 1)
    starts[first[:-1]] = 0
    covered = (spans[:, 0] == starts).all() and (spans[first[1:] - 1, 1] == spans[-1, 1]).all()
    if not covered or np.diff(spans).min() < SHORTEST_PIECE or spans[-1, 1] > _LONGEST_SHOW:
        raise ValueError("a track's times are not sound")
    return ImportedSegment(entry.label, Show(tuple(entry.names), first, spans, controls), entry.why)


def _lights(archive: Archive) -> Lights:
    first, times, colours = (
        _array(archive, f"lights_{name}", kind)
        for name, kind in (("first", "i"), ("times", "f"), ("colours", "u"))
    )
    shaped = first.ndim == times.ndim == 1 and colours.shape == (len(times), 3)
    if not shaped or first[0] != 0 or first[-1] != len(times) or (np.diff(first) < 1).any():
        raise ValueError("the arrays of its lights do not fit together")
    return Lights(first, times, colours)


def _check_whole(plan: Plan) -> None:
    """The certificate speaks of each segment alone, so it holds only if they join up."""
    if len({segment.vehicles for segment in plan.segments}) != 1:
        raise ValueError("its segments differ in their number of vehicles")
    if plan.lights and len(plan.lights.first) != plan.vehicles + 1:
        raise ValueError("its lights are for another number of vehicles")
    everyone = np.arange(plan.vehicles)
    for segment in plan.segments:
        if not np.isfinite(segment.evaluate(np.full(plan.vehicles, segment.duration / 2), everyone)).all():
            raise ValueError("it holds values that are not numbers")
    for before, after in pairwise(plan.segments):
        arriving = before.evaluate(np.full(plan.vehicles, float(before.duration)), everyone)
        if (
            np.abs(arriving - after.evaluate(np.zeros(plan.vehicles), everyone))[:, :2].max()
            > _JOIN_TOLERANCE
        ):
            raise ValueError(f"{after.label!r} does not start where {before.label!r} ends")
