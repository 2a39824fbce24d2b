"""The same x500 mission in Gazebo and on the lockstep backend, in still air and in a steady wind of 5 m/s.

Every figure is from the ground truth and the motor outputs in PX4's own logs, while the vehicles are in the air.

python benchmarks/agreement.py
"""

import argparse
import re
import tempfile
from pathlib import Path

import numpy as np
from pyulog import ULog

from swarm_rtd import BackendOptions, load_run, parse_mission, run_mission

WINDY = Path(__file__).parents[1] / "worlds/windy.sdf"
PLACES = ([0, 0, 5], [25, 0, 5], [25, 15, 10], [25, 17, 10])
MISSION = {
    "version": 2,
    "vehicle": "x500",
    "formations": [
        {"shape": "ring", "count": 3, "spacing": 6, "center": place, "hold": 2} for place in PLACES
    ],
}
WIND = {"faults": {"wind": {"speed": 5, "towards": 0}}}
FAST = {"simulator": {"parameters": {"IMU_INTEG_RATE": 250}}}


def figures(folder: Path) -> str:
    run, tilts, outputs = load_run(folder), [], []
    start, end = run.summary["clocks"]["starts_s"][0] + np.array([2, run.plan.duration - 2])
    for path in folder.glob("ulog/*.ulg"):
        log = ULog(str(path), ["vehicle_attitude_groundtruth", "actuator_motors"])
        times = 1e6 * np.arange(start, end, 0.02)
        attitude, motors = (
            log.get_dataset(name).data for name in ("vehicle_attitude_groundtruth", "actuator_motors")
        )
        lean = np.degrees(2 * np.arcsin(np.hypot(attitude["q[1]"], attitude["q[2]"])))
        tilts += [np.interp(times, attitude["timestamp"], lean)]
        outputs += [np.interp(times, motors["timestamp"], motors[f"control[{n}]"]) for n in range(4)]
    errors = np.linalg.norm(run.truth.positions - run.planned.positions, axis=2)
    return (
        f"{run.summary['verdict']} | {run.summary['truth']['max_tracking_error_m']:.3f} m | "
        f"{np.sqrt(np.nanmean(errors**2)):.3f} m | {np.mean(tilts):.2f}° | {np.max(tilts):.1f}° | "
        f"{np.mean(outputs):.3f} | {np.percentile(outputs, 1):.2f} to {np.percentile(outputs, 99):.2f}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--keep", type=Path, help="a folder for the run folders; those in it are not flown again"
    )
    keep = parser.parse_args().keep
    print(
        "| Air | Backend | Verdict | Largest error | RMS error | Mean tilt | Largest tilt | Mean output | 1 to 99 % |"
    )
    with tempfile.TemporaryDirectory() as scratch:
        steady = Path(scratch, "steady.sdf")
        steady.write_text(re.sub(r"<sin>.*?</sin>", "", WINDY.read_text()))
        for air, faults, world in (("still", {}, None), ("wind", WIND, str(steady))):
            for name, keys, options in (
                ("gazebo", {}, BackendOptions(backend="gazebo", world=world, speed=4)),
                ("lockstep", faults, BackendOptions(backend="lockstep")),
                ("lockstep at 250 Hz", faults | FAST, BackendOptions(backend="lockstep")),
            ):
                if not (folder := Path(keep or scratch, f"{air} {name}")).exists():
                    run_mission(parse_mission(MISSION | keys), options, out=folder)
                print(f"| {air} | {name} | {figures(folder)} |", flush=True)


if __name__ == "__main__":
    main()
