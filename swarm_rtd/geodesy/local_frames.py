"""Between the world frame and each PX4 vehicle's own north-east-down frame."""

import numpy as np
from numpy.typing import ArrayLike

from swarm_rtd.arrays import Floats, Ints
from swarm_rtd.geodesy import to_world
from swarm_rtd.mission import Origin

_PX4_EARTH_RADIUS = 6_371_000.0  # m


def swap_axes(vectors: Floats) -> Floats:
    """East-north-up to north-east-down, or back."""
    return np.ascontiguousarray(vectors[..., [1, 0, 2]] * [1, 1, -1])


class LocalFrames:
    """PX4 measures position from its estimator's origin, on a sphere. Its metres then differ from true
    ones by up to 0.6 %, which is 0.6 m at 100 m, so each frame has a scale as well as an offset.
    """

    def __init__(self, vehicles: int, origin: Origin, shared: bool = False) -> None:
        """If `shared`, every frame is the world's own with its axes swapped, wherever its origin is said to be."""
        self.origin = origin
        self.height_errors = np.zeros(vehicles)  # m by which each vehicle is known to overstate its height
        self._shared = shared
        self._offsets = np.full((vehicles, 3), 0.0 if shared else np.nan)
        self._axes = np.tile(swap_axes(np.eye(3)), (vehicles, 1, 1))  # world metres for each local one
        self._inverses = self._axes.copy()

    def place(self, vehicle: int, geodetic: ArrayLike) -> None:
        """Set a vehicle's origin: latitude and longitude in degrees, altitude in metres."""
        if self._shared:
            return
        place = np.asarray(geodetic, dtype=np.float64)
        metre = np.degrees(1 / _PX4_EARTH_RADIUS)
        steps = np.array([[0, 0, 0], [metre, 0, 0], [0, metre / np.cos(np.radians(place[0])), 0], [0, 0, -1]])
        world = to_world(place + steps, self.origin)
        self._offsets[vehicle], self._axes[vehicle] = world[0], (world[1:] - world[0]).T
        self._inverses[vehicle] = np.linalg.inv(self._axes[vehicle])

    def to_world(self, vehicles: Ints, local: Floats) -> Floats:
        """NaN for a vehicle that has not been placed."""
        return self._zeros(vehicles) + np.einsum("mij,mj->mi", self._axes[vehicles], local)

    def to_local(self, vehicles: Ints, world: Floats) -> Floats:
        return np.einsum("mij,...mj->...mi", self._inverses[vehicles], world - self._zeros(vehicles))

    def _zeros(self, vehicles: Ints) -> Floats:
        return self._offsets[vehicles] - np.outer(self.height_errors[vehicles], [0, 0, 1])
