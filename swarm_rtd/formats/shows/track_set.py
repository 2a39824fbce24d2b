"""The tracks of a show as they are read, held to the limits."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from pathlib import Path

import numpy as np

from swarm_rtd.errors import InputError
from swarm_rtd.formats.colours import DARK, all_in
from swarm_rtd.formats.limits import MAX_CONTROL_POINTS, MAX_SAMPLES, MAX_VEHICLES, too_many
from swarm_rtd.formats.names import unique_labels
from swarm_rtd.formats.remarks import Remarks, quoted
from swarm_rtd.formats.shows.lights import Light, Lights
from swarm_rtd.formats.shows.motion import check_motion
from swarm_rtd.formats.shows.show import Show, Track
from swarm_rtd.formats.shows.yaw import YawRate

SHORTEST_PIECE = 1e-9  # s
JUMP_TOLERATED = 0.01  # m


class Style(Enum):
    """How a file gives a track."""

    SAMPLES = auto()
    WAYPOINTS = auto()
    POLYNOMIALS = auto()
    COMPILED = auto()  # Skybrush's Bézier pieces


@dataclass(frozen=True, eq=False)
class Member:
    """One vehicle of a show."""

    name: str  # as in `Show.names`
    track: Track
    style: Style
    file: str  # its short name
    own_name: str = ""  # what the file calls the vehicle
    stem: str = ""  # the file's name without a suffix, if the file is this vehicle's alone
    yaw: YawRate | None = None
    light: Light | None = None

    @property
    def place(self) -> str:
        """Where the user finds it."""
        return (
            quoted(self.file) if self.stem else f"{quoted(self.own_name or self.name)} in {quoted(self.file)}"
        )

    @property
    def labels(self) -> list[str]:
        """The shortest first."""
        if not self.stem:
            return [self.own_name or self.name, f"{self.own_name} ({self.name})" if self.own_name else ""]
        folders = self.file.split("/")[:-1]
        return [self.own_name, self.stem, "/".join([*folders[-1:], self.stem]), self.file]


class TrackSet:
    def __init__(self) -> None:
        self._members: dict[str, Member] = {}
        self._pieces = 0
        self._controls = 0  # of each piece, once all have the highest degree

    def __len__(self) -> int:
        return len(self._members)

    @property
    def members(self) -> list[Member]:
        return list(self._members.values())

    def add(self, member: Member, file: Path | str) -> None:
        if member.name in self._members:
            raise InputError.at(file, None, f"the vehicle {member.name!r:.80} has a track already")
        self._members[member.name] = member
        self._pieces += len(member.track.controls)
        self._controls = max(self._controls, member.track.controls.shape[1])
        if cause := excess(len(self), self._pieces, self._controls):
            raise InputError.at(file, None, cause)


def show_of(members: Sequence[Member], remarks: Remarks, limits: Mapping[str, float] | None = None) -> Show:
    """With all that there is to say about it."""
    for name, count in Counter(member.name for member in members).most_common(1):
        if count > 1:
            raise InputError.at(name, None, "is the name of two vehicles; rename the files of one")
    yaws = [(member.yaw.rate, n, member.yaw.time) for n, member in enumerate(members) if member.yaw]
    show = Show.of(
        {member.name: member.track for member in members},
        limits,
        fastest_yaw=max(yaws, key=lambda yaw: yaw[0], default=None),
        own_names=unique_labels([member.labels for member in members]),
    )
    for member in members:
        times, controls = member.track
        instants = np.flatnonzero(np.diff(times) == 0)
        sizes = np.linalg.norm(np.ptp(controls[instants], axis=1), axis=1)
        if sizes.max(initial=0) > JUMP_TOLERATED:
            jump = f"jumps by {sizes.max():.3f} m at {times[instants[sizes.argmax()]]:.2f} s"
            remarks.doubt("tracks that jump", f"the track of {member.place} {jump}")
    check_motion(show, lambda vehicle: members[vehicle].place, remarks)
    return replace(show, notes=remarks.notes, doubts=remarks.doubts, lights=_lights(members))


def _lights(members: Sequence[Member]) -> Lights | None:
    """Among others that have a light, a vehicle without one stays dark."""
    dark = Light(np.zeros(1), all_in(DARK, 1))
    return Lights.of([one.light or dark for one in members]) if any(one.light for one in members) else None


def excess(vehicles: int, pieces: int, controls: int) -> str | None:
    """Why a show is too large, if it is. Each of its pieces has `controls` control points."""
    for things, count, limit in (
        ("vehicles", vehicles, MAX_VEHICLES),
        ("samples", vehicles + pieces, MAX_SAMPLES),
        ("control points", pieces * controls, MAX_CONTROL_POINTS),
    ):
        if count > limit:
            return f"the show {too_many(things, limit)}"
    return None
