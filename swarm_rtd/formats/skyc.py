"""Skybrush's compiled shows: a .skyc, or the same as one .json."""

import json
import reprlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from swarm_rtd.arrays import Floats
from swarm_rtd.errors import InputError
from swarm_rtd.formats.archive import zipped
from swarm_rtd.formats.limits import MAX_COORDINATE, MAX_DURATION
from swarm_rtd.formats.references import ShowFiles, Target
from swarm_rtd.formats.show import Show, Track, elevated
from swarm_rtd.formats.track_set import SHORTEST_PIECE, TrackSet, excess

STATED_LIMITS = ("minDistance", "maxAltitude", "maxVelocityXY", "maxVelocityZ")
_MAX_CONTROLS = 6


def read_skyc(path: Path) -> Show:
    tracks, limits = _read(path)
    return tracks.show(limits)


def _read(path: Path) -> tuple[TrackSet, dict[str, float]]:
    files, place, tracks = ShowFiles(path), "the show", TrackSet()
    top, resolved = files.top, files.resolved
    shared: dict[Target | int, Track] = {}
    try:
        if top["version"] != 1:
            raise ValueError(f"version {reprlib.repr(top['version'])} is not known")
        stated = resolved(resolved(top.get("settings", {})).get("validation", {}))
        limits = {
            key: float(_numbers([stated[key]], MAX_COORDINATE)[0])
            for key in STATED_LIMITS
            if stated.get(key) is not None
        }
        drones = resolved(resolved(top["swarm"])["drones"])
        if cause := excess(len(drones), 0, 0):
            raise InputError.at(path, None, cause)
        for number, drone in enumerate(drones, 1):
            place = f"drone {number}"
            trajectory = resolved(resolved(drone)["settings"])["trajectory"]
            if (source := files.target(trajectory) or id(trajectory)) not in shared:
                shared[source] = _track(resolved(trajectory, keep=False))
            tracks.add(place, shared[source], path)
        if not tracks:
            raise ValueError("it has no drones")
    except KeyError as error:
        raise InputError.at(path, None, f"{place}: the key {error!s:.80} is missing") from None
    except (TypeError, AttributeError, IndexError) as error:
        raise InputError.at(path, None, f"{place}: is not laid out as Skybrush writes it ({error})") from None
    except ValueError as error:
        raise InputError.at(path, None, f"{place}: {error}") from None
    return tracks, limits


def skyc_bytes(title: str, tracks: Iterable[Track], limits: Mapping[str, float]) -> bytes:
    """For cubic tracks whose times are whole milliseconds."""
    drones, files = [], {}
    for number, (times, exact) in enumerate(tracks, 1):
        controls = np.round(exact, 5).tolist()
        points = [[float(times[0]), controls[0][0], []]]
        points += [
            [time, piece[3], piece[1:3]] for time, piece in zip(times[1:].tolist(), controls, strict=True)
        ]
        file = f"drones/drone_{number}/trajectory.json"
        files[file] = json.dumps({"version": 1, "points": points})
        settings = {
            "name": f"Drone {number}",
            "home": controls[0][0],
            "trajectory": {"$ref": f"./{file}#"},
        }
        drones.append({"type": "generic", "settings": settings})
    show = {
        "version": 1,
        "meta": {"title": title},
        "settings": {"validation": limits},
        "swarm": {"drones": drones},
    }
    return zipped({"show.json": json.dumps(show)} | files)


def _numbers(values: list[Any], limit: float) -> Floats:
    for value in values:
        if type(value) not in (int, float) or not abs(value) <= limit:
            raise ValueError(f"{reprlib.repr(value)} is not a number within ±{limit:,.0f}")
    return np.array(values, dtype=np.float64)


def _positions(points: list[Any]) -> Floats:
    for point in points:
        if not isinstance(point, list) or len(point) != 3:
            raise ValueError(f"{reprlib.repr(point)} is not a point [x, y, z]")
    return _numbers([value for point in points for value in point], MAX_COORDINATE).reshape(-1, 3)


def _track(trajectory: dict[str, Any]) -> Track:
    """A point's control points shape the piece that ends there. Times count from the vehicle's own take-off."""
    points, take_off = trajectory["points"], trajectory.get("takeoffTime")
    sound = all(len(point) == 3 and isinstance(point[2], list) for point in points)
    if trajectory.get("version", 1) != 1 or not points or not sound:
        raise ValueError("expected a trajectory of version 1, with points [time, position, controls]")
    if len(points) == 1:
        points = points * 2
    times = _numbers([point[0] for point in points], MAX_DURATION)
    times += _numbers([0 if take_off is None else take_off], MAX_DURATION)
    steps = np.diff(times)
    if times[0] < 0 or (steps[steps != 0] < SHORTEST_PIECE).any() or times[-1] > MAX_DURATION:
        raise ValueError(f"its times must rise, from 0 to at most {MAX_DURATION:.0f} s")
    ends, counts = (
        _positions([point[1] for point in points]),
        np.array([len(point[2]) for point in points[1:]]),
    )
    if counts.max() > _MAX_CONTROLS:
        raise ValueError(f"a piece has more than {_MAX_CONTROLS} control points")
    controls = np.empty((len(counts), counts.max() + 2, 3))
    for count in np.unique(counts):
        pieces = np.flatnonzero(counts == count)
        inner = _positions([control for piece in pieces.tolist() for control in points[piece + 1][2]])
        own = [ends[pieces, None], inner.reshape(len(pieces), count, 3), ends[pieces + 1, None]]
        controls[pieces] = elevated(np.concatenate(own, axis=1), counts.max() + 1)
    return Track(times, controls)
