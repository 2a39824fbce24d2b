"""What is kept of a flight for pictures. It has a fixed size however long the flight, and keeps the extremes."""

from collections.abc import Hashable

import numpy as np

from swarm_rtd.arrays import Floats, Ints, compiled
from swarm_rtd.flight.monitor.alignment import Frames
from swarm_rtd.model import PERIOD

SLOT = 0.1  # s, the finest step of a history or a replay
MAX_POINTS = 2000  # of a history
_POSITIONS = 400_000  # in a replay
_FRAMES = 60, 800  # in a replay: the fewest, whatever the number of vehicles, and the most


def frames_kept(vehicles: int) -> int:
    return int(np.clip(_POSITIONS // vehicles, *_FRAMES))


@compiled
def peaks(times: Floats, badness: Floats, width: float) -> Ints:
    """The index of the worst reading in each `width` of time, in order of time."""
    first = np.floor(times.min() / width)
    worst = np.full(int(np.floor(times.max() / width) - first) + 1, -1)
    for index in range(len(times)):
        slot = int(np.floor(times[index] / width) - first)
        if worst[slot] < 0 or badness[index] > badness[worst[slot]]:
            worst[slot] = index
    return worst[worst >= 0]


def thinned(history: list[tuple[float, float]], sign: int = 1) -> list[tuple[float, float]]:
    """About MAX_POINTS at most, in order: the largest of each stretch of time, or the least if `sign` is -1."""
    if not history:
        return []
    times, values = np.ascontiguousarray(np.array(history).T)
    badness = np.where(np.isnan(values), np.inf, sign * values)
    return [history[index] for index in peaks(times, badness, max(SLOT, np.ptp(times) / MAX_POINTS))]


class Replay:
    """Evenly spaced frames, whose spacing doubles as the flight goes on, and the instant of each extreme."""

    def __init__(self) -> None:
        self._stride = round(SLOT / PERIOD)
        self._even: dict[int, np.ndarray] = {}
        self._pinned: dict[Hashable, tuple[float, np.ndarray]] = {}

    def add(self, frames: Frames) -> None:
        first = round(frames.times[0] / PERIOD)
        for offset in range(-first % self._stride, len(frames.times), self._stride):
            self._even[first + offset] = frames.positions[offset].astype(np.float32)
        while len(self._even) > frames_kept(frames.positions.shape[1]):
            self._stride *= 2
            self._even = {number: frame for number, frame in self._even.items() if number % self._stride == 0}
        self._pinned["end"] = float(frames.times[-1]), frames.positions[-1]

    def pin(self, name: Hashable, time: float, frames: Frames) -> None:
        """Keep this instant, in place of the last one of that name."""
        place = min(max((time - frames.times[0]) / PERIOD, 0), len(frames.times) - 1)
        before, share = int(place), place % 1
        positions = frames.positions[before]
        if share > 1e-6:
            positions = positions + share * (frames.positions[before + 1] - positions)
        self._pinned[name] = float(frames.times[0] + place * PERIOD), positions

    def frames(self) -> tuple[Floats, np.ndarray]:
        """Times (F,) and positions (F, N, 3)."""
        kept = [*((number * PERIOD, frame) for number, frame in self._even.items()), *self._pinned.values()]
        by_time = {round(time, 6): frame for time, frame in kept}
        times = sorted(by_time)
        return np.array(times), np.array([by_time[time] for time in times], dtype=np.float32)
