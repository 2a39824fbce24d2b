"""The tracks of a show as they are read, held to the limits."""

from collections.abc import Mapping
from pathlib import Path

from swarm_rtd.errors import InputError
from swarm_rtd.formats.limits import MAX_CONTROL_POINTS, MAX_SAMPLES, MAX_VEHICLES, too_many
from swarm_rtd.formats.show import Show, Track

SHORTEST_PIECE = 1e-9  # s


class TrackSet:
    def __init__(self) -> None:
        self._tracks: dict[str, Track] = {}
        self._pieces = 0
        self._controls = 0  # of each piece, once all have the highest degree

    def __len__(self) -> int:
        return len(self._tracks)

    def add(self, vehicle: str, track: Track, file: Path | str) -> None:
        if vehicle in self._tracks:
            raise InputError.at(file, None, f"the vehicle {vehicle!r:.80} has a track already")
        self._tracks[vehicle] = track
        self._pieces += len(track.controls)
        self._controls = max(self._controls, track.controls.shape[1])
        if cause := excess(len(self), self._pieces, self._controls):
            raise InputError.at(file, None, cause)

    def show(self, limits: Mapping[str, float] | None = None) -> Show:
        return Show.of(self._tracks, limits)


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
