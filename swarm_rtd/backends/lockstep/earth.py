"""The world frame as PX4's sensors meet it: places, the time of day, the air's pressure and the magnetic field."""

import math
import time

import numpy as np
from pygeomag import GeoMag

from swarm_rtd.arrays import Floats, native
from swarm_rtd.geodesy import to_geodetic
from swarm_rtd.mission import Origin

_REACH = 20.0  # m from its anchor, within which a place is linear to a tenth of a millimetre
_UNITS = np.array([1e7, 1e7, 1e3])
_STEPS = np.vstack([np.zeros(3), np.eye(3)])
_FIELD_YEAR = 2025.0  # PX4's own tables are of 2023 to 2026


class Earth:
    def __init__(self, origin: Origin) -> None:
        self.origin, self._began = origin, round(time.time())
        self._anchors = np.full((1, 5, 3), np.inf)
        found = GeoMag().calculate(
            origin.latitude, origin.longitude, origin.altitude / 1000, _FIELD_YEAR, True
        )
        self.field = 1e-5 * np.array([found.y, found.x, -found.z])  # gauss

    def utc(self, seconds: float) -> int:
        """In microseconds, so long after the simulation began."""
        return round(1e6 * seconds) + 1_000_000 * self._began

    def anchors(self, positions: Floats) -> Floats:
        """For `place`, (N, 5, 3): a point near each position, where that is on Earth, and how that changes."""
        if not np.abs(positions - self._anchors[:, 0]).max() < _REACH:
            near = to_geodetic(positions[:, None] + _STEPS, self.origin)
            slopes = (near[:, 1:] - near[:, :1] + 180) % 360 - 180
            self._anchors = np.concatenate(
                [positions[:, None], near[:, :1] * _UNITS, slopes * _UNITS], axis=1
            )
        return self._anchors


@native
def place(anchors: Floats, n: int, x: float, y: float, z: float, out: np.ndarray) -> None:
    """Fill row n of `out` with latitude, longitude and altitude, in MAVLink's whole units."""
    x, y, z = x - anchors[n, 0, 0], y - anchors[n, 0, 1], z - anchors[n, 0, 2]
    for axis in range(3):
        value = (
            anchors[n, 1, axis] + x * anchors[n, 2, axis] + y * anchors[n, 3, axis] + z * anchors[n, 4, axis]
        )
        out[n, axis] = np.rint((value + 18e8) % 36e8 - 18e8)


@native
def centimetres(east: float, north: float, up: float, n: int, out: np.ndarray) -> None:
    """Fill row n of `out` with a velocity as MAVLink has it: north, east and down, in 16 bits."""
    for axis, speed in enumerate((north, east, -up)):
        out[n, axis] = min(max(np.rint(100 * speed), -32767.0), 32767.0)


@native
def pressure(altitude: float) -> float:
    """In hectopascals, by the standard atmosphere."""
    return 1013.25 * max(1 - 2.25577e-5 * altitude, 0.0) ** 5.25588


@native
def attitude(state: Floats, n: int) -> tuple[float, float, float, float]:
    """As PX4 has it: the quaternion from forward-right-down to north-east-down."""
    w, x, y, z, half = state[n, 6], state[n, 7], state[n, 8], state[n, 9], math.sqrt(0.5)
    return half * (w + z), half * (x + y), half * (x - y), half * (w - z)
