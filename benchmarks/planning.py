"""Durations and processor time of `cruise`, own goals and obstacles. The peer is a bound, or version 1.

python benchmarks/planning.py straight show lsc own --lsc FOLDER --vehicles 100 1000
"""

import argparse
import resource
import time
from pathlib import Path

import numpy as np
from lsc import lsc_missions

from swarm_rtd import Mission, Plan, parse_mission, plan_mission
from swarm_rtd.mission.formations import square_grid


def timed(mission: Mission) -> tuple[Plan, float]:
    began = time.process_time()
    return plan_mission(mission), time.process_time() - began


def straight(_: argparse.Namespace) -> None:
    for move, key in (
        ([20, 0, 0], "max_speed"),
        ([100, 0, 0], "max_speed"),
        ([0, 0, 20], "max_climb"),
        ([0, 0, -20], "max_descent"),
    ):
        keys = {"vehicle": "x500", "formations": np.array([[[0, 0, 50]], [np.add([0, 0, 50], move)]])}
        old, new = (plan_mission(parse_mission(keys | {"version": version})) for version in (1, 2))
        speed, push, jerk = (getattr(new.vehicle, one) for one in (key, "max_acceleration", "max_jerk"))
        bound = np.linalg.norm(move) / speed + speed / push + push / jerk
        print(
            f"{move}: {new.duration:.2f} s, {new.duration / bound:.3f} bounds; version 1 {old.duration / bound:.3f}"
        )


def show(arguments: argparse.Namespace) -> None:
    for version in (1, 2):
        plan, cost = timed(
            parse_mission(arguments.show.read_text().replace("version: 1", f"version: {version}"))
        )
        print(f"{arguments.show.name}, version {version}: {plan.duration:.1f} s, planned in {cost:.1f} s")


def lsc(arguments: argparse.Namespace) -> None:
    for mission in lsc_missions(arguments.lsc):
        plan, cost = timed(mission)
        points = plan.sample(np.linspace(0, plan.duration, 2000)).position
        flown, direct = (
            np.linalg.norm(np.diff(one, axis=0), axis=2).sum() for one in (points, points[[0, -1]])
        )
        print(
            f"{mission.name}: {plan.duration:.1f} s, {flown / direct:.3f} times straight, in {cost:.1f} s",
            flush=True,
        )


def own(arguments: argparse.Namespace) -> None:
    """From a sphere down to the take-off height over pads that are dealt at random."""
    for count in arguments.vehicles:
        keys = {"version": 2, "vehicle": "x500", "airspace": {"floor": 2.1}}
        sphere = (
            parse_mission(keys | {"formations": [{"shape": "sphere", "count": count}] * 2})
            .formations[0]
            .offsets
        )
        start = sphere + np.array([0, 0, 10 - sphere[:, 2].min()])
        pads = np.random.default_rng(0).permutation(square_grid(count, 2.0)) + np.array([0, 0, 2.5])
        (free, least), (plan, cost) = (
            timed(parse_mission(keys | {"formations": [start, {"points": pads, "match": match}]}))
            for match in ("any", "order")
        )
        print(
            f"{count:,} to own pads: {plan.duration:.1f} s, {plan.duration / free.duration:.3f} times that to any; "
            f"planned in {cost:.1f} s against {least:.1f} s, "
            f"and {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10} MB",
            flush=True,
        )


def main() -> None:
    parts = {part.__name__: part for part in (straight, show, lsc, own)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--lsc", type=Path, help="a folder with the LSC planners' missions and maps")
    parser.add_argument("--show", type=Path, default=Path(__file__).with_name("pace_500.yaml"))
    parser.add_argument("--vehicles", type=int, nargs="+", default=[100, 1000])
    arguments = parser.parse_args()
    for name in arguments.parts:
        parts[name](arguments)


if __name__ == "__main__":
    main()
