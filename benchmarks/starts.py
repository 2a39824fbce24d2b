"""How often 60 emulated vehicles fail to start: each time, from choosing their ports to the first setpoints in flight.

python benchmarks/starts.py 50
"""

import sys
import tempfile
from pathlib import Path

import swarm_rtd as rtd
from swarm_rtd.commands.attempt import attempt_flight
from swarm_rtd.commands.plan import plan_for

SIXTY = Path(__file__).parents[1] / "examples/px4_sixty.yaml"


class Started(rtd.Observer):
    def on_tick(self, status, setpoints, samples) -> None:
        if status.time is not None:
            raise rtd.SwarmError("started")


def main() -> None:
    starts, mission, failures = int(sys.argv[1]), rtd.load_mission(SIXTY), 0
    options, plan = rtd.BackendOptions(backend="emulated"), plan_for(mission, rtd.Backend.EMULATED)
    for _ in range(starts):
        with tempfile.TemporaryDirectory() as scratch:
            ending = attempt_flight(mission, plan, options, Path(scratch), [Started()]).flight.problems[-1]
        if not ending.endswith(": started"):
            failures += 1
            print(ending, flush=True)
    print(f"{failures} of {starts} starts failed")


if __name__ == "__main__":
    main()
