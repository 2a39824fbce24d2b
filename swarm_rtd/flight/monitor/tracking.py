"""How far each vehicle was from its setpoint, and in which direction."""

import numpy as np

from swarm_rtd.arrays import Floats, Ints, compiled
from swarm_rtd.flight.swarm import Samples
from swarm_rtd.model import Motion

_MOVING = 0.2  # m/s; a slower setpoint has no direction, so all of a level error is across it
_LEAST_TRAVEL = 1.0  # sum of squared speeds, below which lag means nothing


class Tracking:
    """Each property has one entry for each vehicle, NaN where it had nothing to follow."""

    def __init__(self, vehicles: int) -> None:
        self._sums = np.zeros((vehicles, 8))

    def add(self, samples: Samples, wanted: Motion) -> Floats:
        """Returns each sample's error, NaN where there is no setpoint."""
        return _split(samples.vehicles, samples.positions, wanted.derivatives, self._sums)

    @property
    def worst(self) -> Floats:
        """Shape (N, 4), m: the whole error, and along the track, across it and vertical."""
        return np.where(self._sums[:, 4:5] > 0, self._sums[:, :4], np.nan)

    @property
    def rms(self) -> Floats:
        return np.sqrt(self._sums[:, 5] / np.where(self._sums[:, 4] > 0, self._sums[:, 4], np.nan))

    @property
    def lag(self) -> Floats:
        """The delay, in seconds, that best explains the errors. Negative is ahead."""
        return self._sums[:, 6] / np.where(self._sums[:, 7] > _LEAST_TRAVEL, self._sums[:, 7], np.nan)


@compiled
def _split(vehicles: Ints, positions: Floats, wanted: Floats, sums: Floats) -> Floats:
    errors = np.empty(len(vehicles))
    for m, n in enumerate(vehicles):
        east, north = positions[m, 0] - wanted[m, 0, 0], positions[m, 1] - wanted[m, 0, 1]
        up = positions[m, 2] - wanted[m, 0, 2]
        errors[m] = error = np.sqrt(east**2 + north**2 + up**2)
        if np.isnan(error):
            continue
        vx, vy, vz = wanted[m, 1, 0], wanted[m, 1, 1], wanted[m, 1, 2]
        speed = np.sqrt(vx**2 + vy**2)
        along = abs(east * vx + north * vy) / speed if speed > _MOVING else 0.0
        across = np.sqrt(max(east**2 + north**2 - along**2, 0.0))
        for column, value in enumerate((error, along, across, abs(up))):
            sums[n, column] = max(sums[n, column], value)
        sums[n, 4] += 1
        sums[n, 5] += error**2
        sums[n, 6] -= east * vx + north * vy + up * vz
        sums[n, 7] += speed**2 + vz**2
    return errors
