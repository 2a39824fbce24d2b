"""A whole flight as an immutable value."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from swarm_rtd.arrays import Floats, Ints, frozen
from swarm_rtd.mission import ControllerSettings, Safety, Vehicle
from swarm_rtd.model import Motion
from swarm_rtd.planning.blends import fraction_at
from swarm_rtd.planning.segment import Phase, Segment

_TIME_ROUNDING = 1e-9  # s; a time this near the start of a segment belongs to it


@dataclass(frozen=True)
class Extreme:
    """The worst value of some quantity, the vehicles that had it (indices from 0), and when."""

    value: float
    vehicles: tuple[int, ...]
    time: float


@dataclass(frozen=True, eq=False)
class Plan:
    """Segments flown one after another from t = 0. Before and after, the swarm coasts. A Trajectory."""

    segments: tuple[Segment, ...]
    vehicle: Vehicle
    safety: Safety
    controller: ControllerSettings

    @property
    def vehicles(self) -> int:
        return int(self.segments[0].path.coefficients.shape[1])

    @cached_property
    def starts(self) -> Floats:
        """When each segment starts, and last when the plan ends."""
        return frozen(np.cumsum([0.0, *(segment.duration for segment in self.segments)]))

    @property
    def duration(self) -> float:
        return float(self.starts[-1])

    @property
    def starts_on_ground(self) -> bool:
        """Whether the plan takes off from pads and ends on them."""
        return self.segments[0].phase is Phase.TAKE_OFF

    @property
    def certified(self) -> bool:
        """Whether planned positions stay 2(δ + ε) apart at every instant."""
        return all(segment.path.keeps(self.safety.planned_separation) for segment in self.segments)

    def segment_at(self, time: float) -> Segment:
        return self.segments[int(self._indices(np.asarray(time)))]

    def sample(self, time: float | Floats) -> Motion:
        """All vehicles: shape (N, 5, 3) for one time, (K, N, 5, 3) for K times."""
        times = np.asarray(time, dtype=np.float64)
        everyone = np.tile(np.arange(self.vehicles), times.size)
        flat = self.sample_each(np.repeat(times, self.vehicles), everyone).derivatives
        return Motion(flat.reshape(*times.shape, self.vehicles, 5, 3))

    def sample_each(self, times: Floats, vehicles: Ints) -> Motion:
        """Shape (M, 5, 3): vehicles[m] at times[m], for vehicles that each keep their own clock."""
        vehicles = np.asarray(vehicles, dtype=np.int64)
        if not len(vehicles):
            return Motion(np.empty((0, 5, 3)))
        if len(times) != len(vehicles) or not 0 <= vehicles.min() <= vehicles.max() < self.vehicles:
            raise IndexError(f"expected one vehicle index below {self.vehicles} for each time")
        indices = self._indices(times)
        local = times - self.starts[indices]
        local[np.abs(local) < _TIME_ROUNDING] = 0.0
        first, last = indices.min(), indices.max()
        if first == last:
            return Motion(self.segments[first].evaluate(local, vehicles))
        out = np.empty((len(times), 5, 3))
        for index in range(first, last + 1):
            chosen = indices == index
            out[chosen] = self.segments[index].evaluate(local[chosen], vehicles[chosen])
        return Motion(out)

    def closest_in(self, index: int) -> Extreme | None:
        """The exact least planned separation in one segment. None for a single vehicle."""
        segment = self.segments[index]
        if (closest := segment.path.closest) is None:
            return None
        time = self.starts[index] + segment.duration * fraction_at(segment.blend, closest.sigma)
        return Extreme(closest.distance, closest.pair, float(time))

    @property
    def closest(self) -> Extreme | None:
        """The exact least planned separation of the whole flight."""
        found = filter(None, map(self.closest_in, range(len(self.segments))))
        return min(found, key=lambda extreme: extreme.value, default=None)

    def _indices(self, times: Floats) -> Ints:
        return np.searchsorted(self.starts[1:-1], times + _TIME_ROUNDING, side="right")
