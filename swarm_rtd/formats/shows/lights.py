"""What a show's lights do, and the named moments of its timeline."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from swarm_rtd.arrays import Floats, Ints
from swarm_rtd.formats.colours import Colours


class Cue(NamedTuple):
    name: str
    time: float  # s
    until: float  # s; the same, unless it is a formation that is held


class Light(NamedTuple):
    """One vehicle's. It fades evenly from each colour to the next, and switches where two times are the same."""

    times: Floats  # (K,) s, which never fall
    colours: Colours  # (K, 3)

    def at(self, times: Floats) -> Colours:
        channels = [np.interp(times, self.times, own) for own in self.colours.T]
        return np.stack(channels, axis=-1).round().astype(np.uint8)

    def simplified(self) -> "Light":
        """Without the colours that are the same as those on either side."""
        changes = np.diff(self.colours, axis=0).any(axis=1)
        kept = np.append(changes, False) | np.append(False, changes)
        kept[0] |= not kept.any()
        return Light(self.times[kept], self.colours[kept])


@dataclass(frozen=True, eq=False)
class Lights:
    """Every vehicle's Light, one after the other."""

    first: Ints  # (N + 1,) the index of each one's first colour
    times: Floats
    colours: Colours

    @classmethod
    def of(cls, lights: Sequence[Light]) -> "Lights":
        first = np.cumsum([0, *(len(light.times) for light in lights)])
        return cls(first, *(np.concatenate(part) for part in zip(*lights, strict=True)))

    @classmethod
    def together(cls, times: Floats, colours: Colours) -> "Lights":
        """From colours of shape (K, N, 3), which all vehicles reach at the same times."""
        count = colours.shape[1]
        return cls(
            len(times) * np.arange(count + 1), np.tile(times, count), colours.swapaxes(0, 1).reshape(-1, 3)
        )

    def own(self, vehicle: int) -> Light:
        part = slice(self.first[vehicle], self.first[vehicle + 1])
        return Light(self.times[part], self.colours[part])

    def at(self, times: Floats) -> Colours:
        """Shape (K, N, 3)."""
        return np.stack([self.own(vehicle).at(times) for vehicle in range(len(self.first) - 1)], axis=-2)

    def only(self, vehicles: Sequence[int] | Ints) -> "Lights":
        return Lights.of([self.own(vehicle).simplified() for vehicle in vehicles])

    def played(self, start: float, stretch: float) -> "Lights":
        return replace(self, times=start + stretch * self.times)
