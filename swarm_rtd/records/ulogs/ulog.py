"""One ULog of PX4 1.13 or later, as arrays. Times are seconds on the log's own clock, and vectors north-east-down."""

import contextlib
import io
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from swarm_rtd.arrays import Floats, compiled
from swarm_rtd.errors import InputError
from swarm_rtd.formats.binary import ULOG_MARK
from swarm_rtd.records.ulogs.stamps import rising

TOPICS = (
    "vehicle_local_position",
    "vehicle_global_position_groundtruth",  # common to all vehicles, unlike the local one
    "trajectory_setpoint",
    "vehicle_status",
    "vehicle_land_detected",
    "vehicle_gps_position",
    "vehicle_gnss",  # in its place, after 1.18
    "actuator_motors",
    "actuator_outputs",
)
OFFBOARD = 14  # nav_state
_ARMED = 2
_HEADER = 16
_WARNING = ord("4")  # lower is worse
_ON_EARTH = (89.0, 180.001, 1e5)  # the largest latitude, longitude and altitude
_ROLLED = 1.0  # m; an armed vehicle that moves further has not landed, whatever its land detector says
_SLIPS, _SLIP_SHARE = (
    3,
    0.01,
)  # of the positions; more bad stamps than both mean that the clock itself went wrong
_FLAGS = ("xy_valid", "z_valid", "xy_global", "z_global")
_Columns = dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Series:
    times: Floats  # (M,) ascending
    values: np.ndarray  # (M, ...)

    def __len__(self) -> int:
        return len(self.times)

    def held(self, times: Floats) -> np.ndarray:
        """The last value at each time; before the first, the first."""
        return self.values[np.maximum(np.searchsorted(self.times, times, side="right") - 1, 0)]

    def changes(self) -> "Series":
        """The first value, and each that differs from the one before."""
        new = np.append(True, self.values[1:] != self.values[:-1])[: len(self)]
        return Series(self.times[new], self.values[new])


@dataclass(frozen=True, eq=False)
class Log:
    path: Path
    damage: str | None  # why some of it is missing
    system_id: int | None
    firmware: str | None
    simulator: str | None  # "sih", "gazebo", or "sitl" for any other; None on hardware
    estimate: Series  # (M, 6): position and velocity, where valid
    origins: (
        Floats  # (M, 3): the latitude, longitude and altitude that each estimate is measured from, or NaN
    )
    accuracy: Floats  # (M,) m, as the estimator states it
    resets: Floats  # (R,) when the estimator reset its position
    setpoints: Series  # (S, 6), NaN where not set
    truth: Series  # (T, 3): latitude, longitude, altitude
    airborne: Series
    armed: Series
    modes: Series  # nav_state
    failsafe: Series
    motors: Series  # the highest output, from 0 to 1
    utc: Series  # GPS time less the log's
    warnings: list[tuple[float, str]]
    boot_utc: float | None = None  # s: when the log's clock began, by the autopilot's own calendar
    bad_stamps: int = 0  # positions that were left out for their time stamps


def read_log(path: Path) -> Log:
    """As much as the file holds. Raises InputError if it is not a ULog at all."""
    log, damage = _parse(path)
    data: dict[str, _Columns] = {}
    for dataset in sorted(log.data_list if log else (), key=lambda found: found.multi_id):
        data.setdefault(dataset.name, dataset.data)
    parameters, info = (log.initial_parameters, log.msg_info_dict) if log else ({}, {})
    position, status = data.get("vehicle_local_position", {}), data.get("vehicle_status", {})
    estimate = _series(
        position, *"xyz", "vx", "vy", "vz", "ref_lat", "ref_lon", "ref_alt", "eph", "epv", *_FLAGS
    )
    valid = (estimate.values[:, 11:13] > 0).all(axis=1) & np.isfinite(estimate.values[:, :6].sum(axis=1))
    times, rows = estimate.times[valid], estimate.values[valid]
    placed = (rows[:, 13:15] > 0).all(axis=1) & (np.abs(rows[:, 6:9]) < _ON_EARTH).all(axis=1)
    counts = _series(position, "xy_reset_counter", "z_reset_counter")
    landed = _single(data.get("vehicle_land_detected", {}), "landed")
    arming = _single(status, "arming_state")
    armed = Series(arming.times, arming.values == _ARMED)
    stamps = position.get("timestamp", np.empty(0))
    bad_stamps = 1 + np.count_nonzero(np.diff(stamps)) - len(estimate) if len(estimate) else 0
    if bad_stamps > max(_SLIPS, _SLIP_SHARE * len(stamps)):
        damage = damage or f"has {bad_stamps} positions whose time stamps run backwards"
    boot, zone = info.get("boot_time_utc_us"), info.get("time_ref_utc", 0)
    simulator = "gazebo" if parameters.get("SIM_GZ_EN") else "sih" if "SIH_MASS" in parameters else "sitl"
    return Log(
        path=path,
        damage=damage,
        system_id=number if (number := parameters.get("MAV_SYS_ID")) in range(1, 256) else None,
        firmware=log.get_version_info_str() if log and isinstance(info.get("ver_sw_release"), int) else None,
        simulator=simulator if "SITL" in str(info.get("ver_hw")) else None,
        estimate=Series(times, rows[:, :6]),
        origins=np.where(placed[:, None], rows[:, 6:9], np.nan),
        accuracy=np.hypot(rows[:, 9], rows[:, 10]),
        resets=counts.times[1:][(np.diff(counts.values, axis=0) != 0).any(axis=1)],
        setpoints=_setpoints(data.get("trajectory_setpoint", {})),
        truth=_series(_stamped(data.get("vehicle_global_position_groundtruth", {})), "lat", "lon", "alt"),
        airborne=_airborne(Series(landed.times, landed.values == 0), armed, Series(times, rows[:, :3])),
        armed=armed,
        modes=_single(status, "nav_state", since="nav_state_timestamp"),
        failsafe=_single(status, "failsafe"),
        motors=_motors(data, parameters),
        utc=_utc(data.get("vehicle_gps_position") or _receiver(data.get("vehicle_gnss", {}))),
        warnings=[
            (message.timestamp / 1e6, " ".join(message.message.split()))
            for message in (log.logged_messages if log else ())
            if message.log_level <= _WARNING
        ],
        boot_utc=boot / 1e6 - zone if isinstance(boot, int) and isinstance(zone, int) and boot > 0 else None,
        bad_stamps=int(bad_stamps),
    )


def _parse(path: Path) -> tuple[Any, str | None]:
    from pyulog import ULog

    try:
        with path.open("rb") as file:
            if not ULOG_MARK.startswith(file.read(len(ULOG_MARK))):
                raise InputError.at(path, None, "is not a ULog")
            whole = _ends_with_a_message(file)
    except OSError as error:
        raise InputError.at(path, None, f"cannot be read: {error.strerror}") from None
    try:
        with (
            contextlib.redirect_stdout(io.StringIO()),
            path.open("rb") as file,
        ):  # pyulog prints its complaints
            log = ULog(file, list(TOPICS))
    except Exception:  # pyulog reports a damaged file in many ways
        return None, "is too damaged to read"
    if log.file_corruption:
        return log, "is damaged"
    return log, None if whole else "is cut short"


def _ends_with_a_message(file: io.BufferedReader) -> bool:
    """pyulog stops at a cut without a word."""
    at, size = _HEADER, file.seek(0, io.SEEK_END)
    while at + 3 <= size:
        file.seek(at)
        at += _skip_messages(np.frombuffer(file.read(1 << 20), np.uint8))
    return at == size


@compiled
def _skip_messages(data: np.ndarray) -> int:
    at = 0
    while at + 3 <= len(data):
        at += 3 + int(data[at]) + 256 * int(data[at + 1])
    return at


def _series(columns: _Columns, *names: str) -> Series:
    """Empty unless the topic has all these fields. Rows that do not move time on are left out."""
    if not all(name in columns for name in ("timestamp", *names)):
        return Series(np.empty(0), np.empty((0, len(names))))
    times = columns["timestamp"] / 1e6
    onward = rising(times)
    with np.errstate(invalid="ignore"):  # a damaged float may be a signalling NaN
        values = np.column_stack([columns[name].astype(np.float64) for name in names])
    return Series(times[onward], values[onward])


def _stamped(columns: _Columns) -> _Columns:
    """PX4 1.15's bridge to Gazebo leaves the time stamp at zero, and fills in only that of the sample."""
    if "timestamp_sample" in columns and not columns.get("timestamp", np.zeros(1)).any():
        return columns | {"timestamp": columns["timestamp_sample"]}
    return columns


def _single(columns: _Columns, name: str, since: str = "") -> Series:
    """`since` is a field that says more exactly when the value was taken on."""
    if since in columns and name in columns:
        found = _series(columns, name, since)
        return Series(
            np.maximum.accumulate(np.where(found.values[:, 1] > 0, found.values[:, 1] / 1e6, found.times)),
            found.values[:, 0],
        )
    found = _series(columns, name)
    return Series(found.times, found.values[:, 0])


def _airborne(detected: Series, armed: Series, positions: Series) -> Series:
    if not (len(detected) and len(armed)):
        return detected
    times = np.union1d(detected.changes().times, armed.changes().times)
    flying, edges = detected.held(times), np.searchsorted(positions.times, [*times, np.inf])
    for index in np.flatnonzero(~flying & armed.held(times)):
        meanwhile = positions.values[edges[index] : edges[index + 1]]
        flying[index] = len(meanwhile) and np.ptp(meanwhile, axis=0).max() > _ROLLED
    return Series(times, flying)


def _setpoints(columns: _Columns) -> Series:
    if "x" in columns:  # up to 1.13
        return _series(columns, *"xyz", "vx", "vy", "vz")
    return _series(columns, *(f"{name}[{axis}]" for name in ("position", "velocity") for axis in range(3)))


def _motors(data: dict[str, _Columns], parameters: dict[str, float]) -> Series:
    found = _series(data.get("actuator_motors", {}), *(f"control[{motor}]" for motor in range(8)))
    if not len(found):  # without control allocation, as up to 1.13, there are only pulse widths
        found = _series(data.get("actuator_outputs", {}), *(f"output[{motor}]" for motor in range(4)))
        low, high = parameters.get("PWM_MAIN_MIN", 1000), parameters.get("PWM_MAIN_MAX", 2000)
        found = Series(found.times, (found.values - low) / max(high - low, 1))
    return Series(found.times, np.nan_to_num(found.values).max(axis=1, initial=0.0))


def _receiver(columns: _Columns) -> _Columns:
    """vehicle_gnss holds the fields of the receiver's own sample under `receiver`."""
    inner = {name.removeprefix("receiver."): column for name, column in columns.items() if "." in name}
    return columns | inner


def _utc(columns: _Columns) -> Series:
    if "timestamp" in columns:
        columns = {"timestamp_time_relative": np.zeros(len(columns["timestamp"]))} | columns
    found = _series(columns, "time_utc_usec", "timestamp_time_relative")
    known = found.values[:, 0] > 0
    return Series(found.times[known], ((found.values[:, 0] - found.values[:, 1]) / 1e6 - found.times)[known])
