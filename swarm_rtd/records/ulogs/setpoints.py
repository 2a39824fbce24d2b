"""What the vehicles were told, from their own logs, for a flight whose plan is not at hand."""

from collections.abc import Sequence

import numpy as np

from swarm_rtd.arrays import Floats, Ints
from swarm_rtd.flight import Samples
from swarm_rtd.mission import PRESETS, Origin, Safety
from swarm_rtd.model import Motion
from swarm_rtd.records.ulogs.tracks import in_world, positions_at
from swarm_rtd.records.ulogs.ulog import OFFBOARD, Log, Series

_MAX_GAP = 0.65  # s: at the default 5 Hz, two may be missing
_NEAR_GROUND = 1.0  # m above the lowest point of the track
_DESCENT = 0.3  # m above its resting place, from which a vehicle comes down to land
_APART = 2.0**18  # s by which each vehicle's times are moved on, so that one search serves all


def logged_setpoints(log: Log, track: Samples, origin: Origin | None) -> Series:
    """World positions and velocities while armed and told where to be. Near the ground the height may be left
    free, as it is for touching down, and then follows the vehicle's own `track`.
    """
    times, local = log.setpoints.times, log.setpoints.values
    free = np.isnan(local[:, [1, 0, 2]])
    # Around a change of origin, it is not known from which of the two a setpoint is measured.
    before, after = (
        log.origins[
            np.clip(np.searchsorted(log.estimate.times, times + shift) - (shift < 0), 0, len(log.origins) - 1)
        ]
        for shift in (-1e-3, 1e-3)
    )
    places = np.where(before == after, before, np.nan)
    motion = in_world(np.hstack([np.nan_to_num(local[:, :3]), local[:, 3:]]), places, origin)
    motion[:, :3] = np.where(free, positions_at(track, times), motion[:, :3])
    motion[:, 3:][free | np.isinf(motion[:, 3:])] = np.nan
    kept = np.isfinite(motion[:, :3].sum(axis=1)) & ~free[:, :2].any(axis=1)
    kept &= ~free[:, 2] | (motion[:, 2] < track.positions[:, 2].min(initial=np.inf) + _NEAR_GROUND)
    if len(log.armed):
        kept &= log.armed.held(times)
    return _above_the_ground(Series(times[kept], motion[kept]), log, track)


def _above_the_ground(told: Series, log: Log, track: Samples) -> Series:
    """A landing's setpoint sinks on until PX4 has felt the ground, and no vehicle can follow it there.

    A vehicle that comes to rest in Offboard above where it took off has met something, and keeps its error.
    """
    changes, values = log.airborne.changes(), told.values.copy()
    if not (len(told) and len(track) and changes.values.any()):
        return told
    heights = np.interp(changes.times, track.times, track.positions[:, 2])
    home = heights[changes.values.argmax()]
    for index in np.flatnonzero(~changes.values[1:]) + 1:
        time, ground = changes.times[index], heights[index]
        if not len(log.modes) or log.modes.held(np.array([time]))[0] == OFFBOARD:
            ground = min(ground, home)
        high = (track.times < time) & (track.positions[:, 2] > ground + _DESCENT)
        since = track.times[high & (track.times > changes.times[index - 1])].max(initial=-np.inf)
        until = changes.times[index + 1 :].min(initial=np.inf)
        sunk = (told.times > since) & (told.times < until) & (values[:, 2] <= ground)
        if since > -np.inf:
            values[sunk, 2], values[sunk, 5] = ground, 0.0
    return Series(told.times, values)


class LoggedSetpoints:
    """A monitor's Reference. It joins the setpoints by cubics: holding each would invent an error at speed."""

    vehicle = PRESETS["paper"].vehicle  # for a rotor speed, which logs do not have

    def __init__(self, setpoints: Sequence[Series], safety: Safety) -> None:
        """Times count from the start of the flight."""
        self.vehicles, self.safety = len(setpoints), safety
        ends = Series(np.array([-_APART, _APART * len(setpoints)]), np.zeros((2, 6)))
        keys, values = [ends.times], [ends.values]
        for vehicle, series in enumerate(setpoints):
            near = np.abs(series.times) < _APART / 4
            keys.append(series.times[near] + vehicle * _APART)
            values.append(series.values[near])
        order = np.argsort(np.concatenate(keys), kind="stable")
        self._keys, self._values = np.concatenate(keys)[order], np.concatenate(values)[order]

    def sample_each(self, times: Floats, vehicles: Ints) -> Motion:
        keys = times + vehicles * _APART
        after = np.searchsorted(self._keys, keys, side="right")
        span = (self._keys[after] - self._keys[after - 1])[:, None]
        s, left, right = (
            (keys - self._keys[after - 1])[:, None] / span,
            self._values[after - 1],
            self._values[after],
        )
        step = right[:, :3] - left[:, :3]
        early, late = (np.nan_to_num(span * end[:, 3:] - step) for end in (left, right))
        out = np.zeros((len(times), 5, 3))
        out[:, 0] = left[:, :3] + s * step + s * (1 - s) * ((1 - s) * early - s * late)
        out[:, 1] = (step + (1 - s) * (1 - 3 * s) * early - s * (2 - 3 * s) * late) / span
        out[span[:, 0] > _MAX_GAP] = np.nan
        return Motion(out)
