"""A log's positions in the world frame."""

import numpy as np

from swarm_rtd.arrays import Floats
from swarm_rtd.flight import Samples
from swarm_rtd.flight.monitor.alignment import MAX_GAP
from swarm_rtd.geodesy import to_world
from swarm_rtd.geodesy.local_frames import LocalFrames, swap_axes
from swarm_rtd.mission import Origin
from swarm_rtd.records.ulogs.ulog import Log

_LIFT_OFF = 0.05  # m above where the vehicle stood
_UNSEEN = 1.0  # s
_FROZEN = 1.0  # m that the velocity adds up to, while the position stays exactly as it is


def in_world(local: Floats, places: Floats, origin: Origin | None) -> Floats:
    """Local positions and velocities, (M, 6), each measured from its own place on Earth, (M, 3).

    NaN where that is not known. Without `origin`, every local frame is taken to be the world frame.
    """
    out = np.hstack([swap_axes(local[:, :3]), swap_axes(local[:, 3:])])
    if origin is None:
        return out
    out[:, :3] = np.nan
    known = np.flatnonzero(np.isfinite(places.sum(axis=1)))
    frames = LocalFrames(1, origin)
    for rows in np.split(known, 1 + np.flatnonzero(np.diff(places[known], axis=0).any(axis=1))):
        if len(rows):
            frames.place(0, places[rows[0]])
            out[rows, :3] = frames.to_world(0 * rows, local[rows, :3])
    return out


def estimated(log: Log, vehicle: int, origin: Origin | None) -> Samples:
    times, motion = log.estimate.times, in_world(log.estimate.values, log.origins, origin)
    airborne = log.airborne.held(times) if len(log.airborne) else np.ones(len(times), dtype=bool)
    return Samples(
        np.full(len(times), vehicle), times, motion[:, :3].copy(), motion[:, 3:].copy(), airborne
    ).usable()


def true(log: Log, vehicle: int, origin: Origin) -> Samples:
    """The simulator's ground truth. Empty if the log has none."""
    if len(log.truth) < 2:
        return Samples.joined([])
    times, positions = log.truth.times, to_world(log.truth.values, origin)
    airborne = positions[:, 2] > positions[0, 2] + _LIFT_OFF
    if len(log.airborne) and log.airborne.values[0]:
        airborne[:] = True  # the log began in the air, so the ground's height is not known
    velocities = np.gradient(positions, times, axis=0)
    return Samples(np.full(len(times), vehicle), times, positions, velocities, airborne).usable()


def standing_on(log: Log, track: Samples, start: float, end: float) -> Samples:
    """PX4 logs only while armed. A vehicle that stands when its log begins or ends is taken to stand there on."""
    if not len(track) or not len(log.airborne):
        return track
    flights, parts = log.airborne.times[log.airborne.values], [track]
    if (
        not log.airborne.values[0]
        and not (flights <= track.times[0]).any()
        and not _armed(log, -np.inf, track.times[0])
    ):
        parts.insert(0, _standing(track, 0, np.arange(track.times[0], start - MAX_GAP, -MAX_GAP / 2)[:0:-1]))
    # A log that stops before its vehicle was ever armed may have been cut, and shows nothing of later.
    landed = not log.airborne.held(track.times[-1:])[0] and not (flights >= track.times[-1]).any()
    if landed and ends_at_rest(log) and log.armed.values.any() and not _armed(log, track.times[-1], np.inf):
        parts.append(_standing(track, -1, np.arange(track.times[-1], end + MAX_GAP, MAX_GAP / 2)[1:]))
    return Samples.joined(parts)


def _armed(log: Log, start: float, end: float) -> bool:
    """Whether it was armed for long enough in between to have gone anywhere."""
    changes = log.armed.changes()
    edges = np.clip(np.append(changes.times, log.armed.times[-1:]), start, end)
    return bool(np.diff(edges)[changes.values.astype(bool)].sum() > _UNSEEN)


def frozen_at(log: Log) -> float | None:
    """When its position has stood still for long although its velocity has not, if ever."""
    times, motion = log.estimate.times, log.estimate.values
    spans = np.diff(times)[:, None]
    slips = np.diff(motion[:, :3], axis=0) - spans * (motion[1:, 3:] + motion[:-1, 3:]) / 2
    slips[(spans[:, 0] > MAX_GAP) | np.isin(times[1:], log.resets)] = 0.0
    slips[np.linalg.norm(np.diff(motion[:, :2], axis=0), axis=1) > 0] = 0.0
    slipped = np.linalg.norm(np.cumsum(slips[:, :2], axis=0), axis=1) > _FROZEN
    return float(times[slipped.argmax()]) if slipped.any() else None


def ends_at_rest(log: Log) -> bool:
    known = len(log.airborne) and len(log.armed) and not log.damage
    return bool(known and not log.airborne.values[-1] and not log.armed.values[-1])


def _standing(track: Samples, index: int, times: Floats) -> Samples:
    same = track[np.full(len(times), index)]
    return Samples(
        same.vehicles, times, same.positions, 0 * same.velocities, np.zeros(len(times), dtype=bool)
    )


def positions_at(track: Samples, times: Floats) -> Floats:
    """By straight lines; NaN outside the track and within its gaps."""
    if len(track) < 2:
        return np.full((len(times), 3), np.nan)
    out = np.column_stack([np.interp(times, track.times, axis, np.nan, np.nan) for axis in track.positions.T])
    after = np.clip(np.searchsorted(track.times, times), 1, len(track) - 1)
    out[track.times[after] - track.times[after - 1] > MAX_GAP] = np.nan
    return out
