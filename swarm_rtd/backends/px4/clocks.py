"""What time it is on each vehicle, between its reports."""

from collections import deque

import numpy as np

from swarm_rtd.arrays import Flags, Floats
from swarm_rtd.backends.px4.wire import WALL, Clock

_RATE_WINDOW = 1.0  # s of wall time
_MAX_COAST = 0.06  # s of vehicle time that is assumed to pass while no vehicle at all reports


class VehicleClocks:
    """A simulator's clock runs at any rate and may stall, so wall time only fills in between reports.

    A vehicle that has not been heard for longer than that is taken to have moved on as far as the others have.
    """

    def __init__(self, vehicles: int, clock: Clock = WALL) -> None:
        self._clock = clock
        self.rate = 1.0  # vehicle seconds for each wall second
        self._stamps = np.zeros(vehicles)
        self._arrivals = np.zeros(vehicles)
        self._unread = np.zeros(vehicles, dtype=bool)  # it has reported since the last reading
        self._last_known = np.zeros((vehicles, vehicles))  # row k: all clocks, as read after k's last report
        self._past: deque[tuple[float, Floats, Floats]] = deque()

    @property
    def last_heard(self) -> float:
        return float(self._arrivals.max())

    def hear(self, vehicle: int, stamp: float, arrival: float) -> None:
        if stamp > self._stamps[vehicle]:
            self._stamps[vehicle], self._arrivals[vehicle], self._unread[vehicle] = stamp, arrival, True

    def read(self, now: float) -> Floats:
        """Every vehicle's clock at the wall time `now`; zero for one that has not been heard."""
        self._measure_rate(now)
        heard, last, coast = self._arrivals > 0, self.last_heard, _MAX_COAST / self.rate
        clocks = np.where(heard, self._stamps + self.rate * (min(now, last + coast) - self._arrivals), 0.0)
        if heard.all():
            self._carry_the_silent(clocks, recent=last - self._arrivals <= coast)
        return clocks

    def stamp(self, vehicle: int) -> float:
        """The last time that a vehicle has reported."""
        return float(self._stamps[vehicle])

    def latest(self) -> float:
        """The time now on the clock that is furthest on."""
        return float(self.read(self._clock.now()).max())

    def _carry_the_silent(self, clocks: Floats, recent: Flags) -> None:
        known = self._last_known.diagonal()
        if (silent := ~recent & (known > 0)).any():
            # A clock that had stopped was guessed too far on. It counts from where it goes on again.
            witnesses = np.ix_(silent, recent)
            self._last_known[witnesses] = then = np.minimum(self._last_known[witnesses], clocks[recent])
            carried = np.maximum(
                known[silent] + np.median(clocks[recent] - then, axis=1), self._stamps[silent]
            )
            clocks[silent] = np.where(self._unread[silent], np.minimum(carried, clocks[silent]), carried)
        self._last_known[self._unread] = clocks
        self._unread[:] = False

    def _measure_rate(self, now: float) -> None:
        if self._past and now - self._past[-1][0] < _RATE_WINDOW / 10:
            return
        self._past.append((now, self._stamps.copy(), self._arrivals.copy()))
        while len(self._past) > 2 and now - self._past[1][0] >= _RATE_WINDOW:
            self._past.popleft()
        _, stamps, arrivals = self._past[0]
        moved = (arrivals > 0) & (self._arrivals - arrivals > _RATE_WINDOW / 4)
        if moved.any():
            self.rate = float(np.median((self._stamps - stamps)[moved] / (self._arrivals - arrivals)[moved]))
