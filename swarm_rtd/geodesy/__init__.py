"""The world frame on Earth: the plane tangent to WGS 84 at the origin, with z as height above it."""

import numpy as np
import pymap3d
from numpy.typing import ArrayLike

from swarm_rtd.arrays import Floats
from swarm_rtd.mission import Origin

# Where PX4's simulators stand unless told otherwise.
DEFAULT_ORIGIN = Origin(latitude=47.397742, longitude=8.545594, altitude=489.4)


def origin_at(geodetic: Floats) -> Origin:
    """At a place that was measured, and so is not held to the limits of a mission file."""
    latitude, longitude, altitude = geodetic.tolist()
    return Origin.model_construct(latitude=latitude, longitude=longitude, altitude=altitude)


def to_world(geodetic: ArrayLike, origin: Origin) -> Floats:
    """From (latitude, longitude, altitude) in degrees and metres, shape (..., 3)."""
    latitude, longitude, altitude = np.moveaxis(np.asarray(geodetic, dtype=np.float64), -1, 0)
    east, north, _ = pymap3d.geodetic2enu(
        latitude, longitude, altitude, origin.latitude, origin.longitude, origin.altitude
    )
    return np.stack([east, north, altitude - origin.altitude], axis=-1)


def to_geodetic(world: ArrayLike, origin: Origin) -> Floats:
    """The inverse of `to_world`."""
    east, north, up = np.moveaxis(np.asarray(world, dtype=np.float64), -1, 0)
    latitude, longitude, _ = pymap3d.enu2geodetic(
        east, north, up, origin.latitude, origin.longitude, origin.altitude
    )
    return np.stack([latitude, longitude, up + origin.altitude], axis=-1)
