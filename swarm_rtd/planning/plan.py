"""A whole flight as an immutable value."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from swarm_rtd.arrays import Flags, Floats, Ints, frozen
from swarm_rtd.checks.bounds import WALLS
from swarm_rtd.formats.colours import WHITE, Colours
from swarm_rtd.formats.shows.lights import Cue, Lights
from swarm_rtd.mission import Airspace, ControllerSettings, Emergency, Safety, Vehicle
from swarm_rtd.model import SETTLING_TIME, Motion
from swarm_rtd.model.parts import Sampled
from swarm_rtd.planning.certificate.envelope import Demand, sampled_demands, segment_demands
from swarm_rtd.planning.certificate.pairs import far_enough
from swarm_rtd.planning.imported import ImportedSegment
from swarm_rtd.planning.segment import Extreme, Phase, Segment

_TIME_ROUNDING = 1e-9  # s; a time this near the start of a segment belongs to it


@dataclass(frozen=True, eq=False)
class Plan(Sampled):
    """Segments flown one after another from t = 0. Before and after, the swarm coasts. A Trajectory."""

    segments: tuple[Segment | ImportedSegment, ...]
    vehicle: Vehicle
    safety: Safety
    controller: ControllerSettings
    airspace: Airspace = field(default_factory=Airspace)
    emergency: Emergency = field(default_factory=Emergency)
    survives: bool = False  # it was made to let any one vehicle stop at any instant
    lights: Lights | None = None  # None is white throughout
    cues: tuple[Cue, ...] = ()  # when each formation is reached and left

    @property
    def vehicles(self) -> int:
        return self.segments[0].vehicles

    @cached_property
    def starts(self) -> Floats:
        """When each segment starts, and last when the plan ends."""
        return frozen(np.cumsum([0.0, *(segment.duration for segment in self.segments)]))

    @property
    def duration(self) -> float:
        return float(self.starts[-1])

    @property
    def starts_on_ground(self) -> bool:
        return self.segments[0].phase is Phase.TAKE_OFF

    @property
    def ends_on_ground(self) -> bool:
        return self.segments[-1].phase is Phase.LANDING

    @cached_property
    def demands(self) -> dict[str, Demand]:
        """What the planned motion asks of the vehicles and of the airspace, by the name of each limit."""
        worst: dict[str, Demand] = {}
        for index, segment in enumerate(self.segments):
            at_pads = self._at_pads[index]
            for key, demand in segment_demands(segment, self.vehicle, self.airspace, self.safety).items():
                if not (at_pads and key == "floor") and (key not in worst or demand.peak > worst[key].peak):
                    worst[key] = replace(demand, time=demand.time + float(self.starts[index]))
        return worst

    @cached_property
    def coast(self) -> dict[str, Demand]:
        """How near the walls a swarm comes that does not land, and so flies straight on while it settles."""
        if self.ends_on_ground:
            return {}
        ends = self.duration + np.array([SETTLING_TIME, 0.0])
        motion = self.sample(ends).derivatives
        found = sampled_demands(ends, motion, self.vehicle, self.airspace, self.safety, straight=True)
        return {wall: found[wall] for wall in WALLS}

    @property
    def names(self) -> tuple[str, ...]:
        """The user's own for the vehicles, which only an imported show has."""
        return next((one.show.labels for one in self.segments if isinstance(one, ImportedSegment)), ())

    @property
    def certified(self) -> bool:
        """Whether at every instant vehicles are planned 2(δ + ε) apart, δ inside the airspace, and within limits."""
        clearances = filter(None, (segment.closest(self.safety.downwash) for segment in self.segments))
        apart = all(far_enough(found.value, self.safety) for found in clearances)
        return apart and all(demand.met for demand in (*self.demands.values(), *self.coast.values()))

    def heading(self, times: Floats) -> Floats:
        """Where the vehicles face at each time: radians from east towards north."""
        indices, out = self._indices(times), np.empty(len(times))
        for index in range(indices.min(), indices.max() + 1):
            segment, chosen = self.segments[index], indices == index
            start, end = segment.headings
            out[chosen] = start
            if end != start and isinstance(segment, Segment):
                fractions = np.clip((times[chosen] - self.starts[index]) / segment.duration, 0, 1)
                out[chosen] += (end - start) * segment.rise(fractions)
        return out

    def colours(self, times: Floats) -> Colours:
        """Shape (K, N, 3): the red, green and blue of each vehicle's light, from 0 to 255."""
        if self.lights:
            return self.lights.at(np.asarray(times))
        return np.full((*np.shape(times), self.vehicles, 3), WHITE, dtype=np.uint8)

    def at_pads(self, times: Floats) -> Flags:
        """Whether the swarm is on its pads, or on the straight way up or down, which alone may be below the floor."""
        return (
            self._at_pads[self._indices(times)]
            if self.starts_on_ground or self.ends_on_ground
            else np.zeros(np.shape(times), dtype=bool)
        )

    @cached_property
    def _at_pads(self) -> Flags:
        return np.array([isinstance(segment, Segment) and segment.at_pads for segment in self.segments])

    def segment_at(self, time: float) -> Segment | ImportedSegment:
        return self.segments[int(self._indices(np.asarray(time)))]

    def sample_each(self, times: Floats, vehicles: Ints) -> Motion:
        vehicles = np.asarray(vehicles, dtype=np.int64)
        if not len(vehicles):
            return Motion(np.empty((0, 5, 3)))
        if len(times) != len(vehicles) or not 0 <= vehicles.min() <= vehicles.max() < self.vehicles:
            raise IndexError(f"expected one vehicle index below {self.vehicles} for each time")
        first, last = self._indices(np.array([times.min(), times.max()])).tolist()
        indices = first if first == last else self._indices(times)
        local = times - self.starts[indices]
        local[np.abs(local) < _TIME_ROUNDING] = 0.0
        if first == last:
            return Motion(self.segments[first].evaluate(local, vehicles))
        out = np.empty((len(times), 5, 3))
        for index in range(first, last + 1):
            chosen = indices == index
            out[chosen] = self.segments[index].evaluate(local[chosen], vehicles[chosen])
        return Motion(out)

    def closest_in(self, index: int, downwash: float = 1.0) -> Extreme | None:
        """The least planned separation in one segment, heights divided by `downwash`. None for a single vehicle."""
        closest = self.segments[index].closest(downwash)
        return closest and replace(closest, time=closest.time + float(self.starts[index]))

    @property
    def closest(self) -> Extreme | None:
        """The exact least planned separation of the whole flight."""
        found = filter(None, map(self.closest_in, range(len(self.segments))))
        return min(found, key=lambda extreme: extreme.value, default=None)

    def _indices(self, times: Floats) -> Ints:
        return np.searchsorted(self.starts[1:-1], times + _TIME_ROUNDING, side="right")
