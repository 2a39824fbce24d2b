"""How far the clocks of vehicles that each have their own have run apart."""

from collections import deque

import numpy as np

from swarm_rtd.arrays import Flags, Floats

_WINDOW = 50  # ticks


class Drift:
    """A late report makes a clock seem behind for a moment, so each is taken at its median over a second."""

    def __init__(self) -> None:
        self._window: deque[Floats] = deque(maxlen=_WINDOW)
        self._ticks, self._most = 0, 0.0

    def add(self, times: Floats, heard: Flags) -> None:
        """The flight time on each vehicle's clock. That of one which is not heard is a guess, and is left out."""
        self._window.append(np.where(heard, times, np.nan))
        self._ticks += 1
        if self._ticks % (_WINDOW // 2) == 0:
            self._most = self.most()

    def most(self) -> float:
        """In seconds, between any two clocks so far."""
        if not self._window:
            return 0.0
        times = np.array(self._window)
        times = times[:, np.isfinite(times).all(axis=0)]
        if not times.size:
            return self._most
        leads = np.median(times - np.median(times, axis=1, keepdims=True), axis=0)
        return max(self._most, float(np.ptp(leads)))
