"""Relative tracks, which Crazyswarm shifts so that each begins where its vehicle is."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from swarm_rtd.errors import InputError
from swarm_rtd.formats.names import tidy, unique_labels
from swarm_rtd.formats.points import read_point_file
from swarm_rtd.formats.remarks import Remarks, listed, quoted
from swarm_rtd.formats.shows.show import Track, bernstein
from swarm_rtd.formats.shows.track_set import Member, Style

_SAME = 0.01  # m
_CLEAR = 0.5  # m between the ground and the lowest point of tracks that begin after a take-off
_GIVE = "give the start positions with --starts crazyflies.yaml, or in a mission as 'starts'"


def hint_if_relative(members: Sequence[Member], remarks: Remarks) -> None:
    own = [member for member in members if member.style is Style.POLYNOMIALS]
    if not own:
        return
    starts = np.array([member.track.controls[0, 0] for member in own])
    if len(own) > 1 and np.ptp(starts, axis=0).max() <= _SAME:
        files = listed(member.place for member in own)
        remarks.doubt("relative tracks", f"{files} all begin at one point, so they look relative; {_GIVE}")
    elif len(own) == 1 and np.abs(starts).max() <= _SAME:
        remarks.note(f"The track of {own[0].place} begins at the origin. If it is relative, {_GIVE}.")
    else:
        remarks.note(f"The polynomials were taken as absolute positions. If they are relative, {_GIVE}.")


def started(members: Sequence[Member], path: Path, remarks: Remarks) -> list[Member]:
    """Each track shifted to its vehicle's position in `path`."""
    points, names, _ = read_point_file(path)
    chosen, how = _match(unique_labels([member.labels for member in members]), names, len(points), path)
    remarks.note(f"Each track was shifted to begin at its position in {quoted(path.name)}, matched by {how}.")
    if idle := sorted(set(range(len(points))) - set(chosen)):
        remarks.doubt(
            "vehicles without a track",
            f"{quoted(path.name)} also lists {listed(quoted(names[n]) for n in idle)}, for which there is no "
            "track. Disable or remove those that do not take part",
        )
    shifted = [
        member.track.controls + (points[n] - member.track.controls[0, 0])
        for member, n in zip(members, chosen, strict=True)
    ]
    heights = [bernstein(own.shape[1] - 1, np.linspace(0, 1, 9)) @ own[..., 2].T for own in shifted]
    lowest, highest = min(map(np.min, heights)), max(map(np.max, heights))
    rise = 0.0
    if np.abs(points[chosen, 2]).max() <= _CLEAR and (
        lowest < -_SAME or highest <= points[chosen, 2].max() + _SAME
    ):
        rise = _CLEAR - min(float(lowest), 0.0)
        remarks.note(
            f"The tracks cannot be flown from the ground, so all vehicles were taken to climb {rise:.2f} m first. "
            f"A take-off to less than {max(rise - _CLEAR, 0):.2f} m would lead into the ground."
        )
    return [
        replace(member, track=Track(member.track.times, own + np.array([0, 0, rise])))
        for member, own in zip(members, shifted, strict=True)
    ]


def _match(labels: Sequence[str], names: Sequence[str], count: int, path: Path) -> tuple[list[int], str]:
    """For each track, the index of its start."""
    keys: dict[str, Callable[[str], object]] = {"name": lambda name: tidy(name).casefold(), "number": _number}
    for how, key in keys.items():
        known = {key(name): index for index, name in enumerate(names)}
        chosen = [known[key(label)] for label in labels if key(label) in known]
        if len(known) == len(names) and None not in known and len(set(chosen)) == len(labels):
            return chosen, how
        if how == "name" and chosen and not all(label.isdigit() for label in labels):
            lacking = [quoted(label) for label in labels if key(label) not in known]
            cause = f"has no start for {listed(lacking)}" if lacking else "gives one name to several vehicles"
            raise InputError.at(path, None, cause)
    if count != len(labels):
        cause = f"has {count} start positions for {len(labels)} tracks, and their names do not match"
        raise InputError.at(path, None, cause)
    return list(range(count)), "order"


def _number(name: str) -> int | None:
    found = re.fullmatch(r"\D*([0-9]{1,9})", name)
    return int(found[1]) if found else None
