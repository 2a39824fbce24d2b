"""What the loss of one vehicle does to the others, on the model: true separation by brute force, for many seeds.

python benchmarks/lost_vehicle.py --seeds 200
"""

import argparse
import asyncio
import math
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path

import numpy as np
from ruamel.yaml import YAML

from swarm_rtd import Mission, ModelSwarm, Observer, Plan, SwarmError, parse_mission, plan_mission
from swarm_rtd.arrays import compile_ahead
from swarm_rtd.backends.faults.drawn import Troubles
from swarm_rtd.backends.faults.swarm import FaultySwarm
from swarm_rtd.flight import Orchestrator, Telemetry
from swarm_rtd.mission import Faults
from swarm_rtd.planning.survival.exposure import exposure
from swarm_rtd.planning.survival.sweep import FALL_TIME

ROOT = Path(__file__).parents[1]
MISSIONS = [
    ROOT / "tests/cases/lost-vehicle/line.yaml",
    ROOT / "tests/cases/lost-vehicle/cuboid.yaml",
    ROOT / "examples/show.yaml",
]
KINDS = ["leave_offboard", "cut_link", "power_loss"]
COLUMNS = ("flights", "within 2ε", "unexcused", "closed on it", "no way", "unfinished")
_LONG_STRIDE = 25  # periods in a tick, while nothing is going on
_BUSY = 4.0  # s after the loss for which ticks are as short as ever
_CLOSING = 0.15  # m of tracking error, by which a distance may shrink although the course's does not


@cache
def planned(path: Path, survive: str, lost_vehicle: str) -> tuple[Mission, Plan]:
    keys = YAML(typ="safe").load(path.read_text())
    keys["planner"] = keys.get("planner", {}) | {"survive": survive}
    keys["reactions"] = keys.get("reactions", {}) | {"lost_vehicle": lost_vehicle}
    return (mission := parse_mission(keys, path)), plan_mission(mission)


class Truth(Observer):
    def __init__(self, model: ModelSwarm, at: float) -> None:
        self.times: list[np.ndarray] = []
        self.positions: list[np.ndarray] = []
        self._model, self._at = model, at

    def on_telemetry(self, telemetry: Telemetry) -> None:
        truth, count = telemetry.truth, len(telemetry.armed)
        assert truth is not None
        self.times.append(truth.times[::count])
        self.positions.append(truth.positions.reshape(-1, count, 3))
        busy = -1.0 < truth.times[-1] - self._at < _BUSY
        self._model.stride = ModelSwarm.stride if busy else _LONG_STRIDE


def flown(path: Path, kind: str, survive: str, lost_vehicle: str, seed: int) -> dict[str, float]:
    """What befell one flight, by COLUMNS, with its least separation."""
    compile_ahead()
    mission, plan = planned(path, survive, lost_vehicle)
    faults = Faults.model_validate(
        mission.faults.model_dump() | {"seed": seed, "incidents": [{"kind": kind}]}
    )
    troubles = Troubles.drawn(faults, plan)
    mishap, model = troubles.mishaps[0], ModelSwarm(plan, troubles=troubles, threads=1)
    orchestrator = Orchestrator(plan, [truth := Truth(model, mishap.at)], reactions=mission.reactions)
    stranded = False
    try:
        asyncio.run(orchestrator.fly(FaultySwarm(model, troubles, model.suffer)))
    except SwarmError:
        stranded = True
    flight, times = orchestrator.result(), np.concatenate(truth.times)
    times, positions = times[times >= mishap.at], np.concatenate(truth.positions)[times >= mishap.at]
    apart = np.linalg.norm(positions - positions[:, mishap.vehicle, None], axis=2)
    apart[:, mishap.vehicle] = np.inf
    others = np.delete(positions, mishap.vehicle, axis=1)
    among = min(
        (
            np.linalg.norm(others[::5, :n] - others[::5, n, None], axis=2).min()
            for n in range(1, others.shape[1])
        ),
        default=math.inf,
    )

    hit = apart < plan.safety.flown_separation
    named = {
        other
        for danger in exposure(plan).falls
        if kind == "power_loss"
        and danger.vehicle == mishap.vehicle
        and danger.start <= mishap.at <= danger.end
        for other in danger.others
    }
    # The model lets a mishap happen at the end of its tick.
    soon = hit[times <= mishap.at + FALL_TIME + 0.1].any(axis=0)
    excused = soon & np.isin(np.arange(plan.vehicles), list(named))
    changed = flight.course.last
    onward = apart[times >= changed.start] if len(flight.course.stretches) > 1 and changed.rate else apart[:0]
    allowed = np.minimum(onward[:1], plan.safety.planned_separation) - _CLOSING
    met = among < plan.safety.flown_separation
    return {
        "flights": 1,
        "within 2ε": hit.any() or met,
        "unexcused": (hit.any(axis=0) & ~excused).any() or met,
        "closed on it": (onward < allowed).any(),
        "no way": stranded,
        "unfinished": lost_vehicle == "continue" and not flight.whole,
        "least": min(float(apart.min()), float(among)),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("missions", nargs="*", type=Path, default=MISSIONS)
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--kinds", nargs="+", default=KINDS)
    parser.add_argument("--survive", nargs="+", default=["none", "stop"])
    parser.add_argument("--lost-vehicle", default="abort", choices=["abort", "continue"])
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    print("mission", "survive", "plan (s)", "incident", *COLUMNS, "least (m)", "seeds to look at", sep=" | ")
    with ProcessPoolExecutor(arguments.workers) as pool:
        for path in arguments.missions:
            for survive in arguments.survive:
                duration = pool.submit(_duration, path, survive, arguments.lost_vehicle).result()
                for kind in (kind for kind in arguments.kinds if survive == "none" or kind != "power_loss"):
                    same = ([one] * arguments.seeds for one in (path, kind, survive, arguments.lost_vehicle))
                    results = list(pool.map(flown, *same, range(arguments.seeds)))
                    counts = [sum(int(result[column]) for result in results) for column in COLUMNS]
                    bad = [seed for seed, result in enumerate(results) if any(map(result.get, COLUMNS[2:]))]
                    least = min(result["least"] for result in results)
                    print(
                        path.stem,
                        survive,
                        f"{duration:.1f}",
                        kind,
                        *counts,
                        f"{least:.2f}",
                        bad,
                        sep=" | ",
                        flush=True,
                    )


def _duration(path: Path, survive: str, lost_vehicle: str) -> float:
    return planned(path, survive, lost_vehicle)[1].duration


if __name__ == "__main__":
    main()
