"""Whether the loss of a vehicle holds up the others' setpoints: the model, streamed to at 50 Hz in real time.

python benchmarks/replanning.py --vehicles 500
"""

import argparse
import asyncio
import time

import numpy as np

from swarm_rtd import ModelSwarm, Observer, Plan, parse_mission, plan_mission
from swarm_rtd.arrays import compile_ahead
from swarm_rtd.backends.faults.drawn import Troubles
from swarm_rtd.backends.faults.swarm import FaultySwarm
from swarm_rtd.flight import Orchestrator, Telemetry
from swarm_rtd.mission import Faults
from swarm_rtd.model import PERIOD


class InRealTime(ModelSwarm):
    """A tick ends on the next beat of the wall clock, or at once if that has passed."""

    lockstep, stride = False, 1
    _beat = 0.0

    async def tick(self) -> Telemetry:
        telemetry = await super().tick()
        self._beat = max(self._beat + PERIOD, time.perf_counter())
        time.sleep(max(self._beat - time.perf_counter(), 0.0))
        return telemetry


class Over(Exception):
    pass


class Stopwatch(Observer):
    def __init__(self) -> None:
        self.ticks: list[tuple[float, float]] = []  # flight time and wall time
        self.changes: list[tuple[float, str]] = []
        self._end = np.inf

    def on_event(self, event) -> None:
        if event.kind == "course":
            self.changes.append((event.time, event.text))
            if event.text.startswith(("flying on", "coming down")):
                self._end = event.time + 3

    def on_tick(self, status, setpoints, samples) -> None:
        if status.time is not None:
            self.ticks.append((status.time, time.perf_counter()))
            if status.time > self._end:
                raise Over


def flown(plan: Plan, reactions, kind: str, at: float) -> None:
    incident = {"kind": kind, "vehicle": plan.vehicles // 2, "at": at}
    troubles = Troubles.drawn(Faults.model_validate({"incidents": [incident]}), plan)
    model, watch = InRealTime(plan, troubles=troubles, threads=1), Stopwatch()
    swarm = FaultySwarm(model, troubles, model.suffer)
    try:
        asyncio.run(Orchestrator(plan, [watch], reactions=reactions).fly(swarm))
    except Over:
        times, walls = np.array(watch.ticks).T
    gaps, times, evaded = 1e3 * np.diff(walls), times[1:], watch.changes[0][0] + 2 * PERIOD
    print(f"{kind}: " + "; ".join(f"{when - at:.2f} s: {text}" for when, text in watch.changes))
    parts = {"before": times < at, "evading": (times >= at) & (times <= evaded), "replanning": times > evaded}
    for name, part in parts.items():
        late = np.count_nonzero(gaps[part] > 1.5e3 * PERIOD)
        print(
            f"  {name}: longest gap {gaps[part].max():.0f} ms; {late} of {part.sum()} over half a period late"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--vehicles", type=int, default=500, help="a multiple of 25")
    parser.add_argument("--kinds", nargs="+", default=["leave_offboard", "cut_link", "power_loss"])
    arguments = parser.parse_args()
    compile_ahead()
    block = {
        "shape": "cuboid",
        "counts": [arguments.vehicles // 25, 5, 5],
        "spacing": 2.5,
        "center": [0, 0, 20],
    }
    sphere = {"shape": "sphere", "spacing": 2.5, "center": [50, 0, 25], "hold": 2}
    reactions = {"lost_vehicle": "continue", "patience": 2}
    mission = parse_mission(
        {"version": 2, "vehicle": "x500", "reactions": reactions, "formations": [block, sphere]}
    )
    plan = plan_mission(mission)
    for kind in arguments.kinds:
        flown(plan, mission.reactions, kind, 6.0)


if __name__ == "__main__":
    main()
