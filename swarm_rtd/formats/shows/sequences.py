"""Crazyswarm's sequences: a folder for each vehicle, whose numbered files are flown in turn."""

import posixpath
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from swarm_rtd.errors import InputError
from swarm_rtd.formats.limits import MAX_DURATION
from swarm_rtd.formats.names import VEHICLE_WORDS, family
from swarm_rtd.formats.remarks import Remarks, listed, quoted
from swarm_rtd.formats.shows.lights import Light
from swarm_rtd.formats.shows.show import Track
from swarm_rtd.formats.shows.track_set import Member, Style
from swarm_rtd.formats.shows.yaw import YawRate

_NUMBERED = re.compile(r"\D*([0-9]{1,6})")
_VEHICLE = re.compile(rf"(?:{VEHICLE_WORDS})[-_ ]?(?:\d+|[a-z])", re.IGNORECASE)
_BARE = re.compile(r"\d+|[a-z]", re.IGNORECASE)
_JOINED = 0.01  # m between one file's end and the next one's start
_TOGETHER = 0.01  # s
_KIND = "doubts about the sequences"


def joined(members: Sequence[Member], remarks: Remarks, *, relative: bool, counted: bool) -> list[Member]:
    """With each sequence as one vehicle. If `relative`, each file starts where the one before it ended.

    `counted` says that the user has stated how many vehicles there are, which settles a doubt about that.
    """
    folders: dict[str, list[Member]] = defaultdict(list)
    for member in members:
        folders[posixpath.dirname(member.file)].append(member)
    numbered = {folder: own for folder, own in folders.items() if folder and _are_numbered(own)}
    found = {folder: own for folder, own in numbered.items() if _is_sequence(folder, own)}
    if len(folders) == 1 and not counted:
        _doubt_lone_sequence(members, remarks)
    if len(numbered) < 2 or all(len(own) == 1 for own in found.values()):
        return list(members)
    found |= {folder: own for folder, own in numbered.items() if len(own) == 1}
    unsure = [quoted(folder) for folder in found if not _names_a_vehicle(folder)]
    if unsure and not counted:
        count = len(members) - sum(len(own) - 1 for own in found.values())
        remarks.doubt(
            _KIND,
            f"the files in {listed(unsure)} were read as one vehicle's sequence for each folder, but could be "
            f"several vehicles. If they are sequences, say --vehicles {count}; if not, put them in one folder",
        )
    remarks.note(
        "Each folder was read as one vehicle, which flies its numbered files in turn without a pause."
    )
    _compare(found, remarks)
    return [
        member
        for folder, own in folders.items()
        for member in ([_chained(folder, own, relative)] if folder in found else own)
    ]


def _number(member: Member) -> int:
    return int(re.findall(r"[0-9]+", member.stem)[0])


def _are_numbered(files: Sequence[Member]) -> bool:
    polynomials = all(file.style is Style.POLYNOMIALS and _NUMBERED.fullmatch(file.stem) for file in files)
    distinct = polynomials and len(set(map(_number, files))) == len(files)
    return distinct and len({family(file.stem) for file in files}) == 1


def _names_a_vehicle(folder: str) -> bool:
    name = posixpath.basename(folder)
    return bool(_VEHICLE.fullmatch(name) or _BARE.fullmatch(name))


def _is_sequence(folder: str, files: Sequence[Member]) -> bool:
    """Crazyswarm calls one vehicle's file pp1.csv or cf1.csv, and one step of a sequence 1.csv."""
    name = posixpath.basename(folder)
    if _VEHICLE.fullmatch(name):
        return True
    return not _are_vehicles(files) and (name.isdigit() or _follow_on(files))


def _are_vehicles(files: Sequence[Member]) -> bool:
    return bool(_VEHICLE.fullmatch(files[0].stem)) or files[0].stem.lower().startswith("pp")


def _follow_on(files: Sequence[Member]) -> bool:
    """Each begins where the one before it ends, or at the origin as a relative one does."""
    return all(
        np.linalg.norm(after.track.controls[0, 0] - before.track.controls[-1, -1]) <= _JOINED
        or not after.track.controls[0, 0].any()
        for before, after in pairwise(files)
    )


def _doubt_lone_sequence(files: Sequence[Member], remarks: Remarks) -> None:
    """One folder's files are vehicles, though they may be what is left of several sequences."""
    folder = posixpath.dirname(files[0].name.replace("\\", "/")).rpartition(":")[2]
    steps = len(files) > 1 and _are_numbered(files) and not _are_vehicles(files)
    if steps and _names_a_vehicle(folder) and _follow_on(files):
        remarks.doubt(
            _KIND,
            f"the files in {quoted(posixpath.basename(folder))} were read as {len(files)} vehicles, but could be "
            f"one vehicle's sequence. If they are vehicles, say --vehicles {len(files)}",
        )


def _compare(sequences: dict[str, list[Member]], remarks: Remarks) -> None:
    """All vehicles need the same steps. Unless these last equally long, the files do not say who waits."""
    steps = {_number(file) for files in sequences.values() for file in files}
    lasting: dict[int, list[float]] = defaultdict(list)
    first, last = min(*steps, 1), max(steps)
    for folder, files in sequences.items():
        own = set(map(_number, files))
        if count := last - first + 1 - len(own):
            absent = (str(n) for n in range(first, min(last + 1, first + len(own) + 30)) if n not in own)
            remarks.doubt(
                _KIND, f"the sequence in {quoted(folder)} has no file numbered {listed(absent, count)}"
            )
        for file in files:
            lasting[_number(file)].append(float(file.track.times[-1]))
    for step, durations in sorted(lasting.items()):
        if step < last and max(durations) - min(durations) > _TOGETHER:
            remarks.doubt(
                _KIND,
                f"the files numbered {step} last from {min(durations):g} to {max(durations):g} s, and nothing says "
                "whether the vehicles wait for each other. Make them equally long",
            )


def _chained(folder: str, files: Sequence[Member], relative: bool) -> Member:
    times, controls, yaws = [np.zeros(1)], [files[0].track.controls[:0]], []
    lights: list[Light] = []
    for file in files:
        start, own = float(times[-1][-1]), file.track.controls
        if relative and len(controls) > 1:
            own = own + (controls[-1][-1, -1] - own[0, 0])
        times.append(start + file.track.times[1:])
        controls.append(own)
        if file.light:
            lights.append(Light(start + file.light.times, file.light.colours))
        if file.yaw:
            yaws.append(YawRate(file.yaw.rate, start + file.yaw.time))
    name = re.sub(r"[/\\][^/\\]*$", "", files[0].name)
    if times[-1][-1] > MAX_DURATION:
        raise InputError.at(name, None, f"the sequence lasts longer than {MAX_DURATION:.0f} s")
    return replace(
        files[0],
        name=name,
        track=Track(np.concatenate(times), np.concatenate(controls)),
        file=folder,
        stem=posixpath.basename(folder),
        yaw=max(yaws, default=None),
        light=Light(*map(np.concatenate, zip(*lights, strict=True))) if lights else None,
    )
