"""How PX4 moves after Hold and after a cut link, in truth, beside the curves that swarm-rtd assumes.

python benchmarks/dropping_out.py gazebo
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from pyulog import ULog

from swarm_rtd import Backend, BackendOptions, Observer, Plan, parse_mission, run_mission
from swarm_rtd.commands.plan import plan_for
from swarm_rtd.mission import Hazard
from swarm_rtd.planning.survival.dropping_out import CUT, HOLD, constants, drifted

# Of six vehicles for each incident: metres east and up. The last two drop out while they speed up and slow down.
MOVES = np.array([[50, 0, 0], [25, 0, 0], [25, 0, 12], [25, 0, -12], [50, 0, 0], [50, 0, 0]] * 2)
KINDS = [("leave_offboard", HOLD)] * 6 + [("cut_link", CUT)] * 6
TIMES = np.arange(0, 7, 0.02)
OFFBOARD, OFFBOARD_TIMEOUT = 14, 1.0


class Until(Observer):
    def __init__(self, end: float) -> None:
        self._end = end

    def on_tick(self, status, *_) -> None:
        if (status.time or 0) > self._end:
            raise KeyboardInterrupt


def flown(backend: Backend, out: Path) -> tuple[Plan, list[float]]:
    start = np.array([[0, 8 * row, 16] for row in range(len(MOVES))])
    keys = {
        "version": 2,
        "vehicle": "sih" if backend is Backend.SIH else "x500",
        "ground": {"pads": start[:, :2]},
        "formations": [
            {"points": start, "match": "order"},
            {"points": start + MOVES, "match": "order", "hold": 6},
        ],
        "reactions": {str(hazard): "warn" for hazard in Hazard},
    }
    plan = plan_for(parse_mission(keys), backend)
    begin, end = plan.starts[2:4].tolist()
    times = [*[(begin + end) / 2] * 4, begin + 2.2, end - 2.8] * 2
    incidents = [{"kind": KINDS[n][0], "vehicle": n + 1, "at": at} for n, at in enumerate(times)]
    mission = parse_mission(keys | {"faults": {"incidents": incidents}})
    run_mission(mission, BackendOptions(backend=backend), out=out, observers=[Until(end + 6)])
    return plan, times


def true_motion(log: Path, kind: int) -> tuple[np.ndarray, np.ndarray]:
    """Its velocity when it dropped out, and how far it had moved at TIMES after that."""
    topics = ["vehicle_status", "vehicle_local_position_groundtruth"]
    status, truth = map(ULog(str(log), topics).get_dataset, topics)
    left = status.data["timestamp"][np.flatnonzero(status.data["nav_state"] == OFFBOARD)[-1] + 1] / 1e6
    times = left - OFFBOARD_TIMEOUT * (kind == CUT) + TIMES
    positions, velocities = (
        np.column_stack(
            [np.interp(times, truth.data["timestamp"] / 1e6, truth.data[name + axis]) for axis in "yxz"]
        )
        * [1, 1, -1]
        for name in ("", "v")
    )
    return velocities[0], positions - positions[0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("backend", type=Backend, choices=[Backend.SIH, Backend.GAZEBO])
    with tempfile.TemporaryDirectory() as scratch:
        plan, times = flown(parser.parse_args().backend, Path(scratch))
        print("incident | level, climb (m/s) | stops after (m) | assumed (m) | furthest from the curve (m)")
        for vehicle, (name, kind) in enumerate(KINDS):
            velocity, moved = true_motion(Path(scratch, f"ulog/vehicle_{vehicle + 1:02}.ulg"), kind)
            told = plan.sample(times[vehicle]).acceleration[vehicle]
            assumed = drifted(kind, velocity, told, TIMES, constants(plan.vehicle, plan.emergency))
            figures = moved[-1, 0], assumed[-1, 0], np.linalg.norm(moved - assumed, axis=1).max()
            print(
                name, f"{velocity[0]:.2f}, {velocity[2]:.2f}", *(f"{one:.2f}" for one in figures), sep=" | "
            )


if __name__ == "__main__":
    main()
