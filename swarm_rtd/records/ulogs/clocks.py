"""One clock for several logs, from the logs alone."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from swarm_rtd.arrays import Floats
from swarm_rtd.errors import InputError
from swarm_rtd.records.ulogs.ulog import OFFBOARD, Log

_RECEIVER = 0.05  # s by which the delay of a satellite fix may differ between vehicles
_COMMAND = 0.05  # s by which one command may reach two simulators apart
_TOGETHER = 1.0  # s within which vehicles that were started together lift off, and disarm
_DRIFT = 0.03  # the share by which their clocks may run apart
_UNIX = 1e9  # s; a later stamp does not count from boot
_COMPUTERS = 0.1  # s by which two computers' clocks may differ
_CALENDARS = 0.25  # s, likewise for two autopilots that were told the time


class UnalignedError(Exception):
    """The logs do not say how they relate. The message gives the reason, and the option that would."""


@dataclass(frozen=True, eq=False)
class Clocks:
    zeros: Floats  # (N,) s: one instant, on each log's clock
    uncertainty: float  # s by which two of them may not be the same instant
    method: str
    words: str


def align_clocks(logs: Sequence[Log], offsets: Mapping[str, float]) -> Clocks:
    if offsets:
        return Clocks(_given(logs, offsets), 0.0, "given", "by the offsets that were given, taken as exact")
    same = np.zeros(len(logs))
    if len(logs) == 1:
        return Clocks(same, 0.0, "single", "as it is")
    if all(log.simulator == "gazebo" for log in logs):
        return Clocks(same, 0.0, "simulator", "by Gazebo's clock, which all its vehicles share")
    if all(len(log.utc) for log in logs):
        middles = np.array([np.median(log.utc.values) for log in logs])
        scatter = max(float(np.ptp(np.percentile(log.utc.values, [5, 95]))) for log in logs)
        return Clocks(middles.min() - middles, _RECEIVER + scatter, "gps", "by GPS time")
    if all(len(log.armed) and log.armed.times[0] > _UNIX for log in logs):
        return Clocks(same, _COMPUTERS, "unix", "by their Unix time stamps")
    # A simulator's clock does not keep pace with its calendar.
    if all(len(log.utc) or (log.boot_utc and not log.simulator) for log in logs):
        boots = np.array([np.median(log.utc.values) if len(log.utc) else log.boot_utc for log in logs])
        return Clocks(
            boots.min() - boots, _CALENDARS, "boot time", "by the time of day at which each was started"
        )
    if all(log.simulator == "sih" for log in logs) and (clocks := _by_offboard(logs)):
        return clocks
    lacking = next(log for log in logs if not len(log.utc))
    raise UnalignedError(
        f"the logs cannot be put on one clock: {lacking.path.name} has no GPS time, and they share no simulator's. "
        "Give each log's own time of one common instant, as in --offset " + f"{lacking.path.name}=12.5"
    )


def lift_off(log: Log) -> float | None:
    return next(iter(log.airborne.times[log.airborne.values].tolist()), None)


def _by_offboard(logs: Sequence[Log]) -> Clocks | None:
    """Each SIH process is a world of its own. What they have in common is the command that started them."""
    entries, waits, lengths = [], [], []
    for log in logs:
        if (lifted := lift_off(log)) is None:
            return None
        modes = log.modes.changes()
        if not len(before := modes.times[(modes.values == OFFBOARD) & (modes.times <= lifted)]):
            return None
        entries.append(before[-1])
        waits.append(lifted - before[-1])
        armed = log.armed.changes()
        lengths += (armed.times[~armed.values & (armed.times > lifted)][:1] - before[-1]).tolist()
    if lengths and np.ptp(lengths) > _TOGETHER + _DRIFT * max(lengths):
        raise UnalignedError(
            f"the logs are not of one flight: their vehicles flew from {min(lengths):.0f} to {max(lengths):.0f} s. "
            "Leave the others out, or align them with --offset LOG=SECONDS"
        )
    if (spread := float(np.ptp(waits))) > _TOGETHER:
        return None
    words = (
        "by their entry into Offboard, since these simulators have separate clocks and lifted off together"
    )
    return Clocks(np.array(entries), _COMMAND + spread, "offboard", words)


def _given(logs: Sequence[Log], offsets: Mapping[str, float]) -> Floats:
    zeros = np.full(len(logs), np.nan)
    for name, seconds in offsets.items():
        meant = [
            n for n, log in enumerate(logs) if name == log.path.stem or f"/{log.path}".endswith(f"/{name}")
        ]
        if len(meant) != 1 or not np.isfinite(seconds):
            raise InputError(
                f"--offset {name}={seconds:g}: expected a number, and the name of exactly one of the logs"
            )
        zeros[meant[0]] = seconds
    if len(missing := np.flatnonzero(np.isnan(zeros))):
        raise InputError(f"--offset: none is given for {logs[missing[0]].path}")
    return zeros
