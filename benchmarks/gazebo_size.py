"""How many x500s fly in Gazebo on this machine: a disk becomes a sphere, from take-off to disarm.

python benchmarks/gazebo_size.py 6 12 20
"""

import argparse
import math
import tempfile
import time
from pathlib import Path

from swarm_rtd import Backend, BackendOptions, parse_mission, run_mission

MISSION = """
version: 1
vehicle: x500
formations:
  - {{shape: disk, count: {count}, spacing: 3, center: [0, 0, 4]}}
  - {{shape: sphere, spacing: 3, center: [5, 0, 8]}}
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("counts", type=int, nargs="+")
    parser.add_argument("--speed", type=float, default=1.0)
    parser.add_argument("--keep", type=Path, help="a folder for the run folders")
    arguments = parser.parse_args()
    options = BackendOptions(backend=Backend.GAZEBO, speed=arguments.speed)
    print("vehicles  verdict     flown (s)  wall (s)  true tracking (m)  true separation (m)")
    with tempfile.TemporaryDirectory() as scratch:
        for count in arguments.counts:
            began, out = time.monotonic(), Path(arguments.keep or scratch) / str(count)
            summary = run_mission(parse_mission(MISSION.format(count=count)), options, out=out).summary
            truth = summary.get("truth", {})
            print(
                f"{count:8}  {summary['verdict']:10}  {summary['checked_until_s']:9.1f}"
                f"  {time.monotonic() - began:8.0f}  {truth.get('max_tracking_error_m') or math.nan:17.3f}"
                f"  {truth.get('min_separation_m') or math.nan:19.3f}",
                *summary["reasons"][:2],
                flush=True,
            )


if __name__ == "__main__":
    main()
