"""Noticing within a few samples that one vehicle is no longer heard, where its link is steady enough to tell."""

import numpy as np

from swarm_rtd.arrays import Flags, Floats
from swarm_rtd.flight.hazards.detection import STALE
from swarm_rtd.model import PERIOD
from swarm_rtd.planning import Plan

_UNUSUAL = 2.5  # times the longest wait that has lately ended well
_MEMORY = 30.0  # s in which such a wait is half forgotten


class Silence:
    """A vehicle's wait is how much older its last position is than the newest, so a common delay does not count."""

    def __init__(self, plan: Plan) -> None:
        self._least = plan.emergency.detection - PERIOD
        self._fixed = plan.survives  # its certificate counts on the time that is stated
        self._waits = np.zeros(plan.vehicles)
        self._longest, self._time = 0.0, -np.inf

    def quiet(self, now: Floats, heard: Floats) -> Flags:
        """Call it at each tick, with the time on each vehicle's clock and that of its last position."""
        ages, time = now - heard, float(now[0])
        waits, before = ages - ages.min(), self._waits
        self._waits = waits
        self._longest, self._time = self._longest * 0.5 ** (max(time - self._time, 0.0) / _MEMORY), time
        if before.max() > self._longest:
            self._longest = float(before[(waits < before) & (before < STALE)].max(initial=self._longest))
        return waits > (self._least if self._fixed else max(self._least, _UNUSUAL * (self._longest + PERIOD)))
