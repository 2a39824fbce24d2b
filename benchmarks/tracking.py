"""Measure the δ that real PX4 needs: fly envelope.yaml and take the largest tracking error in ground truth.

python benchmarks/tracking.py sih --vehicles 6 --runs 5
"""

import argparse
import tempfile
from pathlib import Path

from swarm_rtd import Backend, BackendOptions, parse_mission, run_mission


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("backend", type=Backend)
    parser.add_argument("--vehicle", default="sih", help="the preset")
    parser.add_argument("--vehicles", type=int, default=6)
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--speed", type=float, default=1.0)
    parser.add_argument("--world", help="for gazebo")
    parser.add_argument("--keep", type=Path, help="a folder for the run folders")
    arguments = parser.parse_args()

    text = Path(__file__).with_name("envelope.yaml").read_text()
    text = text.replace("ring,", f"ring, count: {arguments.vehicles},")
    mission = parse_mission(f"{text}vehicle: {arguments.vehicle}\nreactions: {{tracking: warn}}\n")
    options = BackendOptions(backend=arguments.backend, speed=arguments.speed, world=arguments.world)
    print(f"δ = {mission.safety.delta} m\nrun  verdict     flown (s)  reported (m)  truth (m)  at (s)")
    with tempfile.TemporaryDirectory() as scratch:
        for run in range(1, arguments.runs + 1):
            summary = run_mission(mission, options, out=Path(arguments.keep or scratch) / str(run)).summary
            if (truth := summary.get("truth", {})).get("max_tracking_error_m") is None:
                print(f"{run:3}  {summary['verdict']:10}  {summary['reasons']}", flush=True)
                continue
            print(
                f"{run:3}  {summary['verdict']:10}  {summary['checked_until_s']:9.1f}"
                f"  {summary['max_tracking_error_m']:12.3f}  {truth['max_tracking_error_m']:9.3f}"
                f"  {truth['max_tracking_error_time_s']:6.1f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
