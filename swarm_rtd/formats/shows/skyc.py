"""Skybrush's compiled shows: a .skyc, or the same as one .json."""

import reprlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from swarm_rtd.arrays import Floats
from swarm_rtd.errors import InputError
from swarm_rtd.formats.limits import MAX_COORDINATE, MAX_DURATION
from swarm_rtd.formats.names import tidy
from swarm_rtd.formats.remarks import Remarks, quoted
from swarm_rtd.formats.shows.lights import Cue
from swarm_rtd.formats.shows.references import ShowFiles, Target
from swarm_rtd.formats.shows.show import Track, elevated
from swarm_rtd.formats.shows.skyc_lights import read_cues, read_lights
from swarm_rtd.formats.shows.skyc_settings import name_unread_keys, stated_limits
from swarm_rtd.formats.shows.track_set import SHORTEST_PIECE, Member, Style, TrackSet, excess
from swarm_rtd.formats.shows.yaw import YawRate, fastest_turn

_MAX_CONTROLS = 6
_ASTRAY = 1.0  # m, level, between a track's end and where the show says that the vehicle stands


def read_skyc(
    files: ShowFiles, path: Path, file: str, remarks: Remarks
) -> tuple[list[Member], dict[str, float], tuple[Cue, ...]]:
    """The vehicles, the limits that the show states, and its cues. `file` is its short name."""
    reader = _Reader(files, path, file, remarks)
    try:
        return reader.read()
    except KeyError as error:
        cause = f"the key {error!s:.80} is missing"
    except (TypeError, AttributeError, IndexError) as error:
        cause = f"is not laid out as Skybrush writes it ({error!s:.200})"
    except ValueError as error:
        cause = f"{error!s:.400}"
    raise InputError.at(path, None, f"{reader.place}: {cause}")


class _Reader:
    def __init__(self, files: ShowFiles, path: Path, file: str, remarks: Remarks) -> None:
        self._files, self._path, self._file, self._remarks = files, path, file, remarks
        self._seen: set[int] = set()
        self._tracks: dict[Target | int, tuple[Track, YawRate | None]] = {}
        self._turns: dict[Target | int, tuple[YawRate | None, bool]] = {}
        self.place = "the show"

    def read(self) -> tuple[list[Member], dict[str, float], tuple[Cue, ...]]:
        top = self._files.top
        if top["version"] != 1:
            raise ValueError(f"version {reprlib.repr(top['version'])} is not known")
        self._section(top, "", "version", "settings", "swarm", "environment")
        settings = self._section(top.get("settings", {}), "settings.", "validation", "cues")
        if isinstance(top.get("environment"), dict):
            self._section(top["environment"], "environment.", "type")
        limits = stated_limits(
            self._files.resolved(settings.get("validation") or {}), self._file, self._remarks
        )
        drones = self._files.resolved(self._section(top["swarm"], "swarm.", "drones")["drones"])
        if cause := excess(len(drones), 0, 0):
            raise InputError.at(self._path, None, cause)
        tracks, controls, programs = TrackSet(), [], []
        for number, drone in enumerate(drones, 1):
            self.place = f"drone {number}"
            own = self._section(drone, "drones.", "type", "settings")["settings"]
            own = self._section(
                own, "drones.settings.", "trajectory", "name", "home", "landAt", "yawControl", "lights"
            )
            tracks.add(self._member(own), self._path)
            controls.append(own.get("yawControl"))
            programs.append(own.get("lights"))
        if not tracks:
            raise ValueError("it has no drones")
        duration = max(member.track.times[-1] for member in tracks.members)
        lights = read_lights(self._files, programs, duration, self._remarks)
        members = [
            replace(self._turning(member, control, "maxYawRate" in limits), light=light)
            for member, control, light in zip(tracks.members, controls, lights, strict=True)
        ]
        return members, limits, read_cues(self._files, settings.get("cues"), self._remarks)

    def _section(self, value: Any, where: str, *read: str) -> Any:
        """The mapping that `value` is or refers to. Its other keys are named."""
        section = self._files.resolved(value)
        if section and id(section) not in self._seen:
            self._seen.add(id(section))
            name_unread_keys(section, read, where, self._file, self._remarks)
        return section

    def _member(self, settings: dict[str, Any]) -> Member:
        given = settings["trajectory"]
        if (source := self._files.target(given) or id(given)) not in self._tracks:
            trajectory = self._files.resolved(given, keep=False)
            self._tracks[source] = _track(trajectory)
            name_unread_keys(
                trajectory, ("version", "points", "takeoffTime"), "trajectory.", self._file, self._remarks
            )
        (track, yaw), name = self._tracks[source], settings.get("name")
        name = tidy(str(name)[:200]) if type(name) in (str, int) else ""
        member = Member(self.place, track, Style.COMPILED, self._file, name, yaw=yaw)
        for key, end, words in (("home", 0, "begins"), ("landAt", -1, "ends")):
            if isinstance(point := settings.get(key), list) and len(point) in (3, 4):
                away = float(
                    np.linalg.norm(_numbers(point[:2], MAX_COORDINATE) - track.controls[end, end, :2])
                )
                if away > _ASTRAY:
                    clause = f"the track of {member.place} {words} {away:.1f} m from its {key}"
                    self._remarks.doubt("tracks that may be cut", f"{clause}, so a part may be missing")
        return member

    def _turning(self, member: Member, control: Any, limited: bool) -> Member:
        if control is None:
            return member
        self.place = f"{member.name}, yawControl"
        if (source := self._files.target(control) or id(control)) not in self._turns:
            self._turns[source] = _yaw_control(self._files.resolved(control, keep=False))
        yaw, automatic = self._turns[source]
        if automatic and limited:
            clause = f"{quoted(self._file)} lets vehicles turn with their paths (autoYaw), so maxYawRate is not checked"
            self._remarks.doubt("yaw controls", clause)
        return replace(member, yaw=max(filter(None, (yaw, member.yaw)), default=None))


def _numbers(values: list[Any], limit: float) -> Floats:
    for value in values:
        if type(value) not in (int, float) or not abs(value) <= limit:
            raise ValueError(f"{reprlib.repr(value)} is not a number within ±{limit:,.0f}")
    return np.array(values, dtype=np.float64)


def _positions(points: list[Any]) -> Floats:
    """Shape (points, 4). The fourth number is the yaw, or NaN."""
    for point in points:
        if not isinstance(point, list) or len(point) not in (3, 4):
            raise ValueError(f"{reprlib.repr(point)} is not a point [x, y, z] or [x, y, z, yaw]")
    given = np.arange(4) < np.array([len(point) for point in points]).reshape(-1, 1)
    positions = np.full((len(points), 4), np.nan)
    positions[given] = _numbers([value for point in points for value in point], MAX_COORDINATE)
    return positions


def _yaw_control(control: dict[str, Any]) -> tuple[YawRate | None, bool]:
    """The fastest turn between its setpoints, and whether the vehicle turns with its path instead."""
    if control.get("version", 1) != 1 or not control.keys() <= {
        "version",
        "setpoints",
        "autoYaw",
        "autoYawOffset",
    }:
        raise ValueError("expected version 1, with setpoints or autoYaw")
    setpoints, automatic = control.get("setpoints") or [], bool(control.get("autoYaw"))
    if not all(isinstance(setpoint, list) and len(setpoint) == 2 for setpoint in setpoints):
        raise ValueError("expected setpoints [seconds, degrees]")
    times, angles = (_numbers([setpoint[n] for setpoint in setpoints], MAX_COORDINATE) for n in (0, 1))
    if ((np.diff(times) != 0) & (np.diff(times) < SHORTEST_PIECE)).any():
        raise ValueError("its times must rise")
    return (
        fastest_turn(times, np.column_stack([angles[:-1], angles[1:]])) if len(times) > 1 else None
    ), automatic


def _track(trajectory: dict[str, Any]) -> tuple[Track, YawRate | None]:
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
    turning = ~np.isnan(ends[:, 3])
    if turning.any():  # a point without a yaw keeps the one before
        ends[:, 3] = ends[np.maximum.accumulate(np.where(turning, np.arange(len(ends)), turning.argmax())), 3]
    controls = np.empty((len(counts), counts.max() + 2, 4))
    for count in np.unique(counts):
        pieces = np.flatnonzero(counts == count)
        inner = _positions([control for piece in pieces.tolist() for control in points[piece + 1][2]])
        parts = [ends[pieces, None], inner.reshape(len(pieces), count, 4), ends[pieces + 1, None]]
        own = np.concatenate(parts, axis=1)
        even = np.linspace(own[:, 0, 3], own[:, -1, 3], count + 2, axis=1)
        own[..., 3] = np.where(np.isnan(own[..., 3]), even, own[..., 3])
        controls[pieces] = elevated(own, counts.max() + 1)
    yaw = fastest_turn(times, controls[..., 3]) if turning.any() else None
    return Track(times, controls[..., :3].copy()), yaw
