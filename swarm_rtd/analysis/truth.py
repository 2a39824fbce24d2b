"""The flight once more, from the simulator's ground truth in PX4's own logs."""

import contextlib
import io
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from swarm_rtd.arrays import Floats
from swarm_rtd.flight import Findings, Monitor, Samples, Verdict
from swarm_rtd.geodesy import to_world
from swarm_rtd.mission import Origin
from swarm_rtd.planning import Plan

_TOPIC = "vehicle_global_position_groundtruth"  # common to all vehicles, unlike the local one
_LIFT_OFF = 0.05  # m above where the vehicle stood


@dataclass(frozen=True)
class Truth:
    findings: Findings
    problems: tuple[str, ...]
    firmware: str | None

    @property
    def verdict(self) -> Verdict:
        return Verdict.worst([self.findings.verdict, Verdict.INCOMPLETE if self.problems else Verdict.PASS])


def check_truth(plan: Plan, folder: Path, origin: Origin, clock_starts: Floats, end: float) -> Truth:
    """Check `folder`/vehicle_NN.ulg from the plan's start, at clock_starts on each log's clock, to `end`."""
    batches, problems, firmware = [], [], None
    for vehicle, start in enumerate(clock_starts):
        path = folder / f"vehicle_{vehicle + 1:02}.ulg"
        try:
            stamps, geodetic, firmware = _read(path)
        except Exception as error:  # pyulog reports a damaged file in many ways
            problems.append(f"{path.name} gives no ground truth ({type(error).__name__}: {error})")
            continue
        times, positions = stamps - start, to_world(geodetic, origin)
        standing = positions[np.abs(times).argmin(), 2]
        velocities = np.gradient(positions, times, axis=0)
        airborne = positions[:, 2] > standing + _LIFT_OFF
        batches.append(Samples(np.full(len(times), vehicle), times, positions, velocities, airborne))
    samples = Samples.joined(batches)
    monitor = Monitor(plan)
    monitor.add(samples[samples.times <= end + 1.0])
    return Truth(monitor.finish(end), tuple(problems), firmware)


def _read(path: Path) -> tuple[Floats, Floats, str | None]:
    from pyulog import ULog

    with contextlib.redirect_stdout(io.StringIO()):  # pyulog prints its complaints
        log = ULog(str(path), [_TOPIC])
    data = log.get_dataset(_TOPIC).data
    stamps, first = np.unique(data["timestamp"], return_index=True)
    if len(stamps) < 2:
        raise ValueError("too few samples")
    geodetic = np.column_stack([data[name][first] for name in ("lat", "lon", "alt")])
    return stamps / 1e6, geodetic, log.get_version_info_str()
