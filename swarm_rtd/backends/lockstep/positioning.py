"""How each vehicle is told where it is: by ordinary GNSS, by RTK or by motion capture."""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from pymavlink.dialects.v20 import common as mavlink

from swarm_rtd.arrays import Floats, native
from swarm_rtd.backends.faults.drawn import Mishap, Troubles, level
from swarm_rtd.backends.lockstep.earth import Earth, attitude, centimetres, place
from swarm_rtd.backends.lockstep.packets import Packets
from swarm_rtd.backends.lockstep.wandering import Wandering
from swarm_rtd.backends.model.airframes import BIAS_TIME, NOISE_TIME
from swarm_rtd.mission.simulator import Positioning
from swarm_rtd.model import PERIOD

ALOFT = 0.05  # m above the ground
SLOW = 0.1  # s between two changes of the errors that last
MARKER_NOISE, _ANGLE_NOISE = 0.001, 0.005  # m and rad, in each pose from motion capture
_SATELLITES, _UNKNOWN = 18, 0xFFFF
_TIME_OF_DAY = 50  # periods


@dataclass(frozen=True)
class Receiver:
    """Each error is a standard deviation on a level axis, in metres, with the seconds for which it lasts."""

    common: tuple[float, float]  # to the whole swarm
    own: tuple[float, float]
    vertical: float  # times as much
    speed: float  # m/s of noise
    interval: int  # periods
    delay: int  # periods
    fix: int | None  # MAVLink's GPS_FIX_TYPE; None if it sends a pose

    @property
    def parameters(self) -> dict[str, float]:
        """What PX4's estimator must know of it."""
        return {"EKF2_GPS_DELAY" if self.fix else "EKF2_EV_DELAY": round(1000 * PERIOD * self.delay)}


RECEIVERS: Mapping[Positioning, Receiver] = {
    "gnss": Receiver((0.7, 300.0), (0.3, 60.0), 2.0, 0.05, 5, 5, mavlink.GPS_FIX_TYPE_3D_FIX),
    "rtk": Receiver((0.01, 300.0), (0.01, 10.0), 2.0, 0.03, 5, 5, mavlink.GPS_FIX_TYPE_RTK_FIXED),
    "motion_capture": Receiver((0.002, 300.0), (0.001, 10.0), 1.0, 0.0, 1, 1, None),
}


class Positions:
    """The slow errors stand still until `begin`, so that a flight has the same ones however long its start took."""

    def __init__(self, kind: Positioning, earth: Earth, troubles: Troubles) -> None:
        count, receiver = len(troubles.masses), RECEIVERS[kind]
        self._receiver, self._earth, self._troubles = receiver, earth, troubles
        slow, axes = np.random.default_rng([troubles.seed, 4]), np.array([1, 1, receiver.vertical])
        self._common = Wandering(slow, (3,), receiver.common[0] * axes, receiver.common[1], SLOW)
        self._own = Wandering(slow, (count, 3), receiver.own[0] * axes, receiver.own[1], SLOW)
        self._noise = Wandering(slow, (count, 3), troubles.noise, NOISE_TIME, SLOW)
        self._flown = np.zeros((count, 1))  # how far the mission's own errors have set in, from 0 to 1
        self._jumps, self._errors = np.zeros((2, count, 3))
        self._waiting: deque[list[np.ndarray]] = deque([[]] * receiver.delay)
        self._fixes = fixes = Packets(mavlink.MAVLINK_MSG_ID_HIL_GPS, count)
        self._poses = Packets(mavlink.MAVLINK_MSG_ID_VISION_POSITION_ESTIMATE, count)
        self._pose = self._poses.columns("x", 6)
        self._resets = self._poses.columns("reset_counter", 1)
        if receiver.fix:
            stated = 100 * np.hypot(receiver.common[0], receiver.own[0])  # cm
            fixes["eph"], fixes["epv"] = np.ceil(np.sqrt(2) * stated), np.ceil(receiver.vertical * stated)
            fixes["fix_type"], fixes["satellites_visible"], fixes["cog"] = receiver.fix, _SATELLITES, _UNKNOWN

    def suffer(self, mishap: Mishap) -> None:
        if mishap.kind == "estimator_reset":
            self._jumps[mishap.vehicle] += (jump := mishap.size * level(mishap.bearing))
            self._errors[mishap.vehicle] += jump
            self._resets[mishap.vehicle] += 1

    def drift(self, state: Floats, moving: bool) -> None:
        """Call it every SLOW seconds. The errors change only if they are `moving`."""
        if moving:
            self._common.step()
            self._own.step()
        self._errors = self._common.values + self._own.values + self._jumps
        if moving and (self._troubles.noise or self._troubles.biases.any()):
            self._noise.step()
            self._flown += (state[:, 2:3] > ALOFT) * (1 - self._flown) * SLOW / BIAS_TIME
            self._errors += self._flown * (self._noise.values - self._troubles.biases)

    def sense(self, period: int, state: Floats, anchors: Floats, noise: Floats) -> list[np.ndarray]:
        """Call it in each period, with standard normal `noise`, (N, 6). Returns the packets that arrive in it."""
        receiver, fixes, sent = self._receiver, self._fixes, []
        if not receiver.fix:
            _pose(state, self._errors, noise, self._pose)
            sent.append(self._poses.seal().copy())
        elif period % receiver.interval == 0:
            columns = fixes.columns("lat", 3), fixes.columns("vn", 3), fixes.columns("vel", 1)
            _fix(state, anchors, self._errors, receiver.speed, noise, *columns)
        # Under motion capture a receiver has no fix, but its time of day still puts the logs on one clock.
        if period % (receiver.interval if receiver.fix else _TIME_OF_DAY) == 0:
            fixes["time_usec"] = self._earth.utc(period * PERIOD)
            sent.append(fixes.seal().copy())
        self._waiting.append(sent)
        return self._waiting.popleft()


@native
def _fix(
    state: Floats,
    anchors: Floats,
    errors: Floats,
    deviation: float,
    noise: Floats,
    places: np.ndarray,
    velocities: np.ndarray,
    speeds: np.ndarray,
) -> None:
    for n in range(len(state)):
        place(
            anchors,
            n,
            state[n, 0] + errors[n, 0],
            state[n, 1] + errors[n, 1],
            state[n, 2] + errors[n, 2],
            places,
        )
        east, north = state[n, 3] + deviation * noise[n, 0], state[n, 4] + deviation * noise[n, 1]
        centimetres(east, north, state[n, 5] + deviation * noise[n, 2], n, velocities)
        speeds[n, 0] = np.rint(math.hypot(float(velocities[n, 0]), float(velocities[n, 1])))


@native
def _pose(state: Floats, errors: Floats, noise: Floats, out: np.ndarray) -> None:
    """North, east, down, roll, pitch and yaw."""
    for n in range(len(state)):
        w, x, y, z = attitude(state, n)
        out[n, 0] = state[n, 1] + errors[n, 1] + MARKER_NOISE * noise[n, 0]
        out[n, 1] = state[n, 0] + errors[n, 0] + MARKER_NOISE * noise[n, 1]
        out[n, 2] = -state[n, 2] - errors[n, 2] + MARKER_NOISE * noise[n, 2]
        out[n, 3] = math.atan2(w * x + y * z, 0.5 - x * x - y * y) + _ANGLE_NOISE * noise[n, 3]
        out[n, 4] = math.asin(min(max(2 * (w * y - x * z), -1.0), 1.0)) + _ANGLE_NOISE * noise[n, 4]
        out[n, 5] = math.atan2(w * z + x * y, 0.5 - y * y - z * z) + _ANGLE_NOISE * noise[n, 5]
