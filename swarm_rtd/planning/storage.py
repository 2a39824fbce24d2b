"""A plan on disk: a NumPy .npz with a JSON header and each segment's coefficients."""

import json
import zlib
from itertools import pairwise
from pathlib import Path as FilePath
from typing import Any
from zipfile import BadZipFile

import numpy as np

from swarm_rtd.arrays import Floats, Ints
from swarm_rtd.errors import InputError
from swarm_rtd.formats.show import Show, Track
from swarm_rtd.mission import Airspace, ControllerSettings, Safety, Vehicle
from swarm_rtd.planning.blends import RISE
from swarm_rtd.planning.imported import ImportedSegment
from swarm_rtd.planning.path import Path
from swarm_rtd.planning.plan import Plan
from swarm_rtd.planning.segment import Phase, Segment, Steady

PLAN_FORMAT = "swarm-rtd plan"
PLAN_VERSION = 1
_SHOW_ARRAYS = ("first", "spans", "controls")
_JOIN_TOLERANCE = 1e-5


def save_plan(plan: Plan, path: FilePath | str) -> None:
    """Write a new file. An existing one is never replaced."""
    header = {
        "format": PLAN_FORMAT,
        "version": PLAN_VERSION,
        "vehicle": plan.vehicle.model_dump(),
        "safety": plan.safety.model_dump(),
        "controller": plan.controller.model_dump(),
        "airspace": plan.airspace.model_dump(),
        "segments": [_describe(segment) for segment in plan.segments],
    }
    arrays: dict[str, Any] = {}
    for index, segment in enumerate(plan.segments):
        if isinstance(segment, Segment):
            arrays[f"coefficients_{index}"] = segment.path.coefficients
        else:
            arrays |= {f"{name}_{index}": getattr(segment.show, name) for name in _SHOW_ARRAYS}
    with open(path, "xb") as file:
        np.savez_compressed(file, header=np.array(json.dumps(header)), **arrays)


def load_plan(path: FilePath | str) -> Plan:
    """Read a plan. Its certificate is not stored but worked out again, so it cannot be out of date."""
    try:
        with open(path, "rb") as file, np.load(file, allow_pickle=False) as archive:
            header = json.loads(archive["header"].item())
            if (header["format"], header["version"]) != (PLAN_FORMAT, PLAN_VERSION):
                cause = (
                    f"is a plan of version {header['version']}; this swarm-rtd reads version {PLAN_VERSION}"
                )
                raise InputError.at(path, None, cause)
            plan = Plan(
                tuple(
                    _imported(entry, *(archive[f"{name}_{index}"] for name in _SHOW_ARRAYS))
                    if entry["method"] == "imported"
                    else _segment(entry, archive[f"coefficients_{index}"])
                    for index, entry in enumerate(header["segments"])
                ),
                Vehicle(**header["vehicle"]),
                Safety(**header["safety"]),
                ControllerSettings(**header["controller"]),
                Airspace(**header["airspace"]),
            )
        _check_whole(plan)
    except OSError as error:
        raise InputError.at(path, None, f"cannot be read: {error.strerror or error}") from None
    except (ValueError, LookupError, TypeError, EOFError, RuntimeError, BadZipFile, zlib.error) as error:
        raise InputError.at(path, None, f"is damaged, or not a swarm-rtd plan ({error})") from None
    return plan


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
        "angles": [path.start_angles, path.end_angles],
        "theorem1_bound": path.theorem1_bound,
        "swell": path.swell,
    }


def _segment(entry: dict[str, Any], coefficients: Floats) -> Segment:
    centers, velocities = (
        np.array(entry[key], dtype=float).reshape(2, 3) for key in ("centers", "velocities")
    )
    start, end = map(Steady, centers, velocities)
    (gamma_0, mu_0), (gamma_1, mu_1) = entry["angles"]
    path = Path(
        str(entry["method"]),
        coefficients.reshape(3, -1, 3),
        (gamma_0, mu_0),
        (gamma_1, mu_1),
        entry["theorem1_bound"],
        entry["swell"],
    )
    if entry["blend"] not in RISE or not entry["duration"] > 0:
        raise ValueError("a segment has no valid timing")
    phase, (east, north, up), (heading_0, heading_1) = Phase(entry["phase"]), entry["bend"], entry["headings"]
    return Segment(
        str(entry["label"]),
        phase,
        path,
        start,
        end,
        entry["duration"],
        entry["blend"],
        (east, north, up),
        (heading_0, heading_1),
        bool(entry["at_pads"]),
        str(entry["why"]),
    )


def _imported(entry: dict[str, Any], first: Ints, spans: Floats, controls: Floats) -> ImportedSegment:
    tracks = {}
    for name, (begin, end) in zip(entry["names"], pairwise(first), strict=True):
        times = np.append(spans[begin:end, 0], spans[end - 1, 1])
        tracks[str(name)] = Track(times, controls[begin:end].reshape(len(times) - 1, 6, 3))
        if not (np.diff(times) > 0).all() or not np.isfinite(controls).all():
            raise ValueError("a track is not sound")
    return ImportedSegment(str(entry["label"]), Show.of(tracks), str(entry["why"]))


def _check_whole(plan: Plan) -> None:
    """The certificate speaks of each segment alone, so it holds only if they join up."""
    if len({segment.vehicles for segment in plan.segments}) != 1:
        raise ValueError("its segments differ in their number of vehicles")
    if not np.isfinite(plan.sample((plan.starts[:-1] + plan.starts[1:]) / 2).derivatives).all():
        raise ValueError("it holds values that are not numbers")
    everyone = np.arange(plan.vehicles)
    for before, after in pairwise(plan.segments):
        arriving = before.evaluate(np.full(plan.vehicles, float(before.duration)), everyone)
        if (
            np.abs(arriving - after.evaluate(np.zeros(plan.vehicles), everyone))[:, :2].max()
            > _JOIN_TOLERANCE
        ):
            raise ValueError(f"{after.label!r} does not start where {before.label!r} ends")
