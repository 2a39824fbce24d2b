"""Tracks that seem to lack a part: an end, a beginning, or rows in between."""

from collections.abc import Sequence

import numpy as np

from swarm_rtd.formats.remarks import Remarks, listed
from swarm_rtd.formats.shows.show import Track
from swarm_rtd.formats.shows.track_set import Member, Style

_GROUND = 0.2  # m, below which a vehicle may be standing
_AT_ONCE = 0.2  # s by which tracks may differ and still end together
_LONGEST_STEP = 1.0  # s; tracks may also differ by less than one step, up to this
_AT_REST = 0.05  # m/s
_HOLE = 2.5  # usual steps
_SHORTEST_HOLE = 0.7  # s
_KIND = "tracks that may be cut"


def check_cuts(members: Sequence[Member], remarks: Remarks) -> None:
    """A vehicle waits where its track begins and stays where it ends. In mid-air, that may not be meant."""
    first = min((member.track for member in members), key=lambda track: track.times[0])
    last = max((member.track for member in members), key=lambda track: track.times[-1])
    flying = any(_flies(member.track) for member in members)
    one_clock = all(np.array_equal(member.track.times, first.times) for member in members)
    hovering = []
    for member in () if one_clock else members:
        times, controls = member.track
        for end, other, words, others in (
            (-1, last, "ends", "go on until"),
            (0, first, "begins", "start at"),
        ):
            if not _short_of(member, abs(times[end] - other.times[end]), end):
                continue
            when = f"at {times[end]:g} s, while others {others} {other.times[end]:g} s"
            if flying and controls[end, end, 2] <= _GROUND:  # if none flies, the tracks are in a plane
                if member.style is not Style.COMPILED and not _flies(member.track):
                    clause = f"the track of {member.place} never leaves the ground, and {words} {when}"
                    remarks.doubt(_KIND, f"{clause}. {_remedy(end)}")
            elif _is_meant(member, other, end):
                hovering.append(member.place)
            else:
                remarks.doubt(_KIND, f"the track of {member.place} {words} in the air {when}. {_remedy(end)}")
        if member.style is Style.SAMPLES and (hole := _hole(member.track)):
            remarks.doubt(
                _KIND, f"the track of {member.place} has no samples from {hole[0]:g} to {hole[1]:g} s"
            )
    if hovering:
        remarks.note(
            f"Taken to hover before or after a track that is shorter than others: {listed(hovering)}."
        )


def _remedy(end: int) -> str:
    return f"If the vehicle stays there, give it a point at the {'end' if end else 'start'} of the show"


def _flies(track: Track) -> bool:
    return bool(track.controls[..., 2].max() > _GROUND)


def _short_of(member: Member, gap: float, end: int) -> bool:
    """Vehicles that are sampled in turn end less than a step apart."""
    times = member.track.times
    step = times[-1] - times[-2] if end else times[1] - times[0]
    return bool(
        gap > _AT_ONCE and (member.style is not Style.SAMPLES or gap > 0.999 * min(step, _LONGEST_STEP))
    )


def _is_meant(member: Member, longest: Track, end: int) -> bool:
    """Crazyswarm's polynomials go from rest to rest. A compiled show may be a part that is in the air throughout."""
    times, controls = member.track
    if member.style is Style.POLYNOMIALS:
        steps = np.linalg.norm(controls[[0, -1], [1, -1]] - controls[[0, -1], [0, -2]], axis=1)
        return bool((steps * (controls.shape[1] - 1) <= _AT_REST * np.diff(times)[[0, -1]]).all())
    on_ground = longest.controls[end, end, 2] <= _GROUND and _flies(longest)
    return member.style is Style.COMPILED and not on_ground


def _hole(track: Track) -> tuple[float, float] | None:
    """The first long step of a track that is otherwise sampled evenly, unless the vehicle is where it was."""
    steps = np.diff(track.times)
    if len(steps) < 4 or steps.max() < max(_SHORTEST_HOLE, _HOLE * steps.min()):
        return None
    usual = np.median(steps)
    if np.mean(np.abs(steps - usual) <= usual / 4) < 0.75:
        return None
    moved = np.linalg.norm(track.controls[:, -1] - track.controls[:, 0], axis=1) > 0.01
    holes = np.flatnonzero(moved & (steps >= max(_SHORTEST_HOLE, _HOLE * usual)))
    return (float(track.times[holes[0]]), float(track.times[holes[0] + 1])) if len(holes) else None
