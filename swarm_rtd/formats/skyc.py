"""Skybrush's compiled shows: a .skyc, or the same as one .json."""

import json
import posixpath
from collections.abc import Iterable, Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from swarm_rtd.arrays import Floats
from swarm_rtd.errors import InputError
from swarm_rtd.formats.archive import MAX_SHOW_BYTES, Archive, zipped
from swarm_rtd.formats.points import MAX_COORDINATE
from swarm_rtd.formats.show import MAX_SHOW_DURATION, Show, Track, elevated
from swarm_rtd.formats.text import read_text

STATED_LIMITS = ("minDistance", "maxAltitude", "maxVelocityXY", "maxVelocityZ")
_MAX_CONTROLS = 6


def read_skyc(path: Path) -> Show:
    archive = None if path.suffix.lower() == ".json" else Archive(path)

    def resolved(value: Any) -> Any:
        if not isinstance(value, dict) or "$ref" not in value:
            return value
        target, _, pointer = value["$ref"].partition("#")
        name = posixpath.normpath(unquote(target))
        if archive is None or name not in archive.names:
            raise ValueError(f"the reference {value['$ref']!r:.80} is not to a file in the same archive")
        value = _json(archive.text(name), archive.label(name))
        for key in filter(None, pointer.split("/")):
            value = value[int(key) if isinstance(value, list) else key]
        return value

    top = (
        _json(archive.text("show.json"), archive.label("show.json"))
        if archive
        else _json(read_text(path, MAX_SHOW_BYTES), path)
    )
    place, tracks = "the show", {}
    try:
        if top["version"] != 1:
            raise ValueError(f"version {top['version']!r:.20} is not known")
        stated = resolved(resolved(top.get("settings", {})).get("validation", {}))
        limits = {
            key: float(_numbers(stated[key], (), MAX_COORDINATE))
            for key in STATED_LIMITS
            if stated.get(key) is not None
        }
        for number, drone in enumerate(resolved(resolved(top["swarm"])["drones"]), 1):
            place = f"drone {number}"
            tracks[place] = _track(resolved(resolved(resolved(drone)["settings"])["trajectory"]))
        if not tracks:
            raise ValueError("it has no drones")
    except KeyError as error:
        raise InputError.at(path, None, f"{place}: the key {error} is missing") from None
    except (ValueError, TypeError, AttributeError, IndexError, OverflowError) as error:
        raise InputError.at(path, None, f"{place}: {error}") from None
    return Show.of(tracks, limits)


def skyc_bytes(title: str, tracks: Iterable[Track], limits: Mapping[str, float]) -> bytes:
    """For cubic tracks whose times are whole milliseconds."""
    drones = []
    for number, (times, exact) in enumerate(tracks, 1):
        controls = np.round(exact, 5).tolist()
        points = [[float(times[0]), controls[0][0], []]]
        points += [
            [time, piece[3], piece[1:3]] for time, piece in zip(times[1:].tolist(), controls, strict=True)
        ]
        settings = {
            "name": f"Drone {number}",
            "home": controls[0][0],
            "trajectory": {"version": 1, "points": points},
        }
        drones.append({"type": "generic", "settings": settings})
    show = {
        "version": 1,
        "meta": {"title": title},
        "settings": {"validation": limits},
        "swarm": {"drones": drones},
    }
    return zipped({"show.json": json.dumps(show)})


def _json(text: str, name: Path | str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError.at(name, error.lineno, f"not valid JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise InputError.at(
            name, None, "not valid JSON: it is nested too deeply, or a number is too long"
        ) from None


def _numbers(value: Any, shape: tuple[int, ...], limit: float) -> Floats:
    numbers = np.array(value)
    if numbers.shape != shape or numbers.dtype.kind not in "if" or not (np.abs(numbers) <= limit).all():
        raise ValueError(
            f"{value!r:.80} is not {'a number' if not shape else 'points [x, y, z]'} within ±{limit:,.0f}"
        )
    return numbers.astype(np.float64)


def _track(trajectory: dict[str, Any]) -> Track:
    """A point's control points shape the piece that ends there. Times count from the vehicle's own take-off."""
    points = trajectory["points"]
    if trajectory.get("version", 1) != 1 or not points or any(len(point) != 3 for point in points):
        raise ValueError("expected a trajectory of version 1, with points [time, position, controls]")
    take_off = _numbers(trajectory.get("takeoffTime") or 0, (), MAX_SHOW_DURATION)
    times = take_off + np.array([_numbers(point[0], (), MAX_SHOW_DURATION) for point in points])
    if times[0] < 0 or (np.diff(times) < 0).any() or times[-1] > MAX_SHOW_DURATION:
        raise ValueError(f"its times must rise, from 0 to at most {MAX_SHOW_DURATION:.0f} s")
    if len(points) == 1:
        points, times = points * 2, times[[0, 0]]
    degree = 1 + max(len(point[2]) for point in points[1:])
    if degree > 1 + _MAX_CONTROLS:
        raise ValueError(f"a piece has more than {_MAX_CONTROLS} control points")
    pieces = [[before[1], *after[2], after[1]] for before, after in pairwise(points)]
    return Track(
        times, np.array([elevated(_numbers(p, (len(p), 3), MAX_COORDINATE), degree) for p in pieces])
    )
