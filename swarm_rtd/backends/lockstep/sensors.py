"""What each PX4 is sent in a step: its sensors, each with errors of its own, and the truth for its log."""

import numpy as np
from pymavlink.dialects.v20 import common as mavlink

from swarm_rtd.arrays import Floats, Ints, native
from swarm_rtd.backends.faults.drawn import Troubles
from swarm_rtd.backends.lockstep.bodies import turned
from swarm_rtd.backends.lockstep.earth import Earth, attitude, centimetres, place, pressure
from swarm_rtd.backends.lockstep.packets import Packets
from swarm_rtd.backends.lockstep.physics import Physics
from swarm_rtd.backends.lockstep.positioning import SLOW, Positions
from swarm_rtd.backends.lockstep.wandering import Wandering
from swarm_rtd.mission import Origin
from swarm_rtd.mission.simulator import Positioning

# On each axis of the accelerometer (m/s²), the gyroscope (rad/s) and the magnetometer (gauss); and the barometer (m).
NOISE = np.repeat([0.02, 0.002, 0.002, 0.1], [3, 3, 3, 1])  # of one sample
BIAS = np.repeat([0.02, 0.001, 0.002, 0.1], [3, 3, 3, 1])  # what calibration leaves
BIAS_TIME = 300.0  # s for which a bias lasts, as does the next
WEATHER = 0.2  # m by which all barometers drift together
_RANGES = np.repeat([156.0, 34.0, 8.0], 3)  # PX4 keeps the first two in 16 bits, for 16 g and 2,000 degrees/s
_INERTIAL, _SLOW = 0x3F, 0x1C0 | 0x1A00  # in fields_updated: the second is the magnetometer and the barometer
_TEMPERATURE = 15.0  # °C


class Sensors:
    def __init__(self, kind: Positioning, origin: Origin, troubles: Troubles) -> None:
        count, self._seed, self._earth = len(troubles.masses), troubles.seed, Earth(origin)
        self.positions = Positions(kind, self._earth, troubles)
        slow = np.random.default_rng([troubles.seed, 5])
        self._weather = Wandering(slow, (1,), WEATHER, BIAS_TIME, SLOW)
        self._biases = Wandering(slow, (count, len(BIAS)), BIAS, BIAS_TIME, SLOW)
        self._random, self._on, self._begun = np.random.default_rng(0), False, False
        self._sensors = Packets(mavlink.MAVLINK_MSG_ID_HIL_SENSOR, count)
        self._truth = truth = Packets(mavlink.MAVLINK_MSG_ID_HIL_STATE_QUATERNION, count)
        self._sensors["temperature"] = _TEMPERATURE
        self._readings = [
            self._sensors.columns(*run) for run in (("time_usec", 1), ("xacc", 10), ("fields_updated", 1))
        ]
        self._true = [truth.columns(*run) for run in (("attitude_quaternion", 7), ("lat", 3), ("vx", 3))]

    def switch_on(self) -> None:
        """Until now, PX4 is sent the time alone."""
        self._random, self._on = np.random.default_rng([self._seed, 6]), True

    def begin(self) -> None:
        """The errors that last begin to drift, and the noise no longer depends on how long the start took."""
        self._random, self._begun = np.random.default_rng([self._seed, 7]), True

    def sense(self, physics: Physics, boots: Ints) -> np.ndarray:
        """A row of bytes for each vehicle. Call it in each step. `boots` are the steps at which the clocks began."""
        state, earth, steps = physics.state, self._earth, round(SLOW * physics.rate)
        (period, part), step = divmod(physics.steps, physics.steps_per_period), physics.steps % steps
        if not step:
            if self._begun:
                self._biases.step()
                self._weather.step()
            self.positions.drift(state, self._begun)
            self._anchors, self._altitude = (
                earth.anchors(state[:, :3]),
                earth.origin.altitude + self._weather.values[0],
            )
            self._noise = self._random.standard_normal((steps, len(state), len(NOISE) + 6))
        clock = (
            physics.steps,
            physics.rate,
            self._on * (_INERTIAL | (0 if part or period % 2 else _SLOW)),
        )
        around = earth.field, self._altitude, self._biases.values, self._noise[step]
        _read(state, physics.felt, *around, boots, *clock, *self._readings)
        if part or not self._on:
            return self._sensors.seal()
        _tell_truth(state, self._anchors, *self._true)
        positions = self.positions.sense(period, state, self._anchors, self._noise[step, :, len(NOISE) :])
        # PX4 stamps the others with the time that it has from the first.
        return np.concatenate([self._sensors.seal(), self._truth.seal(), *positions], axis=1)


@native
def _read(
    state: Floats,
    felt: Floats,
    field: Floats,
    altitude: float,
    biases: Floats,
    noise: Floats,
    boots: Ints,
    step: int,
    rate: int,
    fresh: int,
    stamps: np.ndarray,
    readings: np.ndarray,
    updated: np.ndarray,
) -> None:
    """The vectors are forward, right and down."""
    for n in range(len(state)):
        x, y, z = turned(state, n, -1.0, field[0], field[1], field[2])
        true = felt[n, 0], felt[n, 1], felt[n, 2], state[n, 10], state[n, 11], state[n, 12], x, y, z
        for index in range(9):
            value = (
                (-true[index] if index % 3 else true[index])
                + biases[n, index]
                + NOISE[index] * noise[n, index]
            )
            readings[n, index] = min(max(value, -_RANGES[index]), _RANGES[index])
        readings[n, 9] = pressure(altitude + state[n, 2] + biases[n, 9] + NOISE[9] * noise[n, 9])
        stamps[n, 0], updated[n, 0] = max((step - boots[n]) * 1_000_000 // rate, 1), fresh


@native
def _tell_truth(
    state: Floats, anchors: Floats, turning: np.ndarray, places: np.ndarray, velocities: np.ndarray
) -> None:
    for n in range(len(state)):
        turning[n, 0], turning[n, 1], turning[n, 2], turning[n, 3] = attitude(state, n)
        turning[n, 4], turning[n, 5], turning[n, 6] = state[n, 10], -state[n, 11], -state[n, 12]
        place(anchors, n, state[n, 0], state[n, 1], state[n, 2], places)
        centimetres(state[n, 3], state[n, 4], state[n, 5], n, velocities)
