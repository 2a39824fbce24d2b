"""Vehicle-seconds flown in Gazebo for each second of wall time, beside an earlier commit in the same run.

python benchmarks/gazebo_speed.py --against 8988812
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from earlier import ROOT, unpack
from gazebo_size import MISSION

import swarm_rtd as rtd


def fly(count: int, speed: float) -> None:
    """Runs in a process of its own, with the swarm-rtd that is to be measured."""
    ticks = []

    class Stopwatch(rtd.Observer):
        def on_tick(self, status, setpoints, samples) -> None:
            if status.time is not None:
                ticks.append(time.monotonic())

    began, mission = time.monotonic(), rtd.parse_mission(MISSION.format(count=count))
    options = rtd.BackendOptions(backend="gazebo", speed=speed)
    summary = rtd.run_mission(mission, options, observers=[Stopwatch()]).summary
    flown = count * summary["checked_until_s"]
    rates = (flown / (ticks[-1] - ticks[0]), flown / (time.monotonic() - began)) if ticks else (0, 0)
    error = summary.get("truth", {}).get("max_tracking_error_m")
    print(json.dumps([summary["verdict"], *rates, error, summary["reasons"][:1]]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", default="8988812", help="a commit")
    parser.add_argument("--vehicles", type=int, default=12)
    parser.add_argument(
        "--speed", type=float, default=1.0, help="above 1, 8988812 lifts its cap by core count"
    )
    parser.add_argument("--fly", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.fly:
        return fly(arguments.vehicles, arguments.speed)
    print(
        "| swarm-rtd | Verdict | In flight | With start-up and report | True error |\n|---|---|---|---|---|"
    )
    with tempfile.TemporaryDirectory() as scratch:
        unpack(arguments.against, Path(scratch))
        rates = []
        for name, source in ((arguments.against, scratch), ("this one", ROOT)):
            run = {"cwd": scratch, "env": os.environ | {"PYTHONPATH": str(source)}, "stdout": subprocess.PIPE}
            warm_up = "run", ROOT / "examples/gazebo_three.yaml", "--backend", "emulated", "--speed", "8"
            subprocess.run(
                [sys.executable, "-P", "-m", "swarm_rtd", *warm_up], stderr=subprocess.DEVNULL, **run
            )
            command = sys.executable, Path(__file__).resolve(), "--fly", *sys.argv[1:]
            verdict, flying, whole, error, reasons = json.loads(
                subprocess.run(command, check=True, **run).stdout
            )
            print(
                f"| {name} | {verdict} | {flying:.2f} | {whole:.2f} | {error or 0:.2f} m |",
                *reasons,
                flush=True,
            )
            rates.append((flying, whole))
    if all(rates[0]):
        print("| ratio | | {:.2f} | {:.2f} | |".format(*(new / old for old, new in zip(*rates, strict=True))))


if __name__ == "__main__":
    main()
