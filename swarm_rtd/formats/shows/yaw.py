"""How fast a file asks a vehicle to turn. Angles are taken as written: from 350° to 10° is a turn of 340°."""

from typing import NamedTuple

import numpy as np

from swarm_rtd.arrays import Floats
from swarm_rtd.formats.shows.show import bernstein

_INSTANT = 1e-3  # s; a turn that takes no time is rated as if it took this
_BATCH = 5_000  # pieces


class YawRate(NamedTuple):
    rate: float  # degrees/s
    time: float  # s


def fastest_turn(times: Floats, angles: Floats) -> YawRate:
    """Of Bézier pieces from times[k] to times[k + 1], whose control points are angles[k], in degrees."""
    spans = np.diff(times)
    slopes = np.diff(angles) * (angles.shape[1] - 1) / np.where(spans > 0, spans, _INSTANT)[:, None]
    degree = slopes.shape[1] - 1
    coarse = bernstein(degree, np.linspace(0, 1, 129 if degree > 1 else 2)).T
    peaks = [
        np.abs(slopes[start : start + _BATCH] @ coarse).max(axis=1) for start in range(0, len(spans), _BATCH)
    ]
    piece, shares = int(np.concatenate(peaks).argmax()), np.linspace(0, 1, 2049 if degree > 1 else 2)
    rates = np.abs(bernstein(degree, shares) @ slopes[piece])
    return YawRate(float(rates.max()), float(times[piece] + shares[rates.argmax()] * spans[piece]))
