"""Motion that no vehicle could make, which means that a file was misread."""

from collections.abc import Callable

import numpy as np

from swarm_rtd.arrays import Floats, Ints
from swarm_rtd.formats.remarks import Remarks
from swarm_rtd.formats.shows.show import Show, bernstein

TOP_SPEED = 100.0  # m/s
TOP_ACCELERATION = 150.0  # m/s²
_SHORTEST_STEP = 1e-3  # s; over less, rounding would count as speed
_WINDOW = 0.1  # s; over less, a corner between two samples would count as acceleration
_BATCH = 20_000  # pieces


def check_motion(show: Show, place: Callable[[int], str], remarks: Remarks) -> None:
    """By chords of the curves, so whatever is reported does happen."""
    found: dict[int, str] = {}
    for start in range(0, len(show.spans), _BATCH):
        owners, times, velocities = _chords(show, slice(max(start - 1, 0), start + _BATCH))
        for values, top, words in (
            (np.linalg.norm(velocities, axis=1), TOP_SPEED, "moves at {:,.0f} m/s"),
            (_accelerations(owners, times, velocities), TOP_ACCELERATION, "accelerates at {:,.0f} m/s²"),
        ):
            beyond = np.flatnonzero(values > top)
            beyond = beyond[np.argsort(-values[beyond], kind="stable")]
            for chord in beyond[np.unique(owners[beyond], return_index=True)[1]].tolist():
                found.setdefault(int(owners[chord]), f"{words.format(values[chord])} at {times[chord]:.2f} s")
    for vehicle, motion in sorted(found.items()):
        remarks.doubt(
            "tracks that no vehicle could fly",
            f"the track of {place(vehicle)} {motion}, which no vehicle can. "
            "Check the units, and that the rows are all of one vehicle",
        )


def _chords(show: Show, pieces: slice) -> tuple[Ints, Floats, Floats]:
    """Each chord's vehicle, middle time and velocity."""
    controls, spans = show.controls[pieces], show.spans[pieces]
    count = controls.shape[1] - 1
    shares, lengths = np.linspace(0, 1, count + 1), spans[:, 1:] - spans[:, :1]
    steps = np.diff(bernstein(count, shares), axis=0) @ controls
    velocities = steps / np.maximum(lengths / count, _SHORTEST_STEP)[..., None]
    middles = spans[:, :1] + lengths * (shares[1:] + shares[:-1]) / 2
    return np.repeat(show.owners[pieces], count), middles.ravel(), velocities.reshape(-1, 3)


def _accelerations(owners: Ints, times: Floats, velocities: Floats) -> Floats:
    """From each chord to the next, or to the first that is a window later, whichever is more."""
    clock, found = owners * (times.max() + 1) + times, np.zeros(len(times))
    for later in (np.arange(1, len(times) + 1), np.searchsorted(clock, clock + _WINDOW)):
        later = np.minimum(later, len(times) - 1)
        change = np.linalg.norm(velocities[later] - velocities, axis=1) * (owners[later] == owners)
        found = np.maximum(found, change / np.maximum(times[later] - times, _WINDOW))
    return found
