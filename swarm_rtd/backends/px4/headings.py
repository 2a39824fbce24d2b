"""From the way a vehicle faces on its pad to the plan's heading, gently.

Told to turn at once as it lifts off, a vehicle saturates its motors and swings aside by a good part of δ.
"""

import math

import numpy as np

from swarm_rtd.arrays import Flags, Floats

_RATE = math.radians(30)  # per second


class Headings:
    def __init__(self, vehicles: int) -> None:
        self.rates = np.zeros(vehicles)  # per second, between the last two answers
        self._offsets, self._asked = np.zeros((2, vehicles))
        self._times = np.full(vehicles, np.inf)

    def eased(self, wanted: Floats, actual: Floats, landed: Flags, times: Floats) -> Floats:
        """What to ask for at these times. All angles are in radians; `actual` is NaN where it is not known."""
        elapsed, self._times = np.maximum(times - self._times, 0.0), times
        closing = self._offsets - np.clip(self._offsets, -_RATE * elapsed, _RATE * elapsed)
        self._offsets = np.where(landed, np.nan_to_num(_wrapped(actual - wanted)), closing)
        before, self._asked = self._asked, _wrapped(wanted + self._offsets)
        self.rates = _wrapped(self._asked - before) / np.where(landed | (elapsed == 0), np.inf, elapsed)
        return self._asked


def _wrapped(angles: Floats) -> Floats:
    return (angles + math.pi) % math.tau - math.pi
