"""Vehicle-seconds that real PX4 flies for each second of wall time, on each backend, and where the processor goes.

python benchmarks/px4_speed.py 12 lockstep sih@2 sih@3 sih@4 gazebo@4
python benchmarks/px4_speed.py 244 lockstep

BACKEND@SPEED sets --speed. The first backend is compared with the best flight of each other one that passed.
"""

import argparse
import os
import tempfile
import time
from pathlib import Path

import swarm_rtd as rtd


def family(pid: int) -> list[int]:
    children = [
        int(n) for path in Path(f"/proc/{pid}/task").glob("*/children") for n in path.read_text().split()
    ]
    return [*children, *(one for child in children for one in family(child))]


def reading() -> tuple[float, float, float]:
    """Seconds of wall time, of our processor time, and of that of all our children."""
    fields = (Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split() for pid in family(os.getpid()))
    ticks = sum(int(own[11]) + int(own[12]) for own in fields)
    return time.monotonic(), time.process_time(), ticks / os.sysconf("SC_CLK_TCK")


def megabytes() -> float:
    """Of all the processes, with what they share counted once."""
    files = (Path(f"/proc/{pid}/smaps_rollup").read_text() for pid in (os.getpid(), *family(os.getpid())))
    return sum(int(text.partition("\nPss:")[2].split()[0]) for text in files if text) / 1024


class Stopwatch(rtd.Observer):
    """Measures from take-off to touchdown, or to the `limit` in seconds of flight, where it stops the run."""

    def __init__(self, limit: float) -> None:
        self.limit, self.first, self.flown, self.spent, self.memory = limit, None, 0.0, (1.0, 0.0, 1.0), 0.0

    def on_tick(self, status, setpoints, samples) -> None:
        if status.time is None or status.time < 0 or self.flown:
            return
        self.first = self.first or (status.time, reading())
        if status.time >= min(status.duration, self.limit):
            self.flown = status.time - self.first[0]
            self.spent = tuple(now - then for now, then in zip(reading(), self.first[1], strict=True))
            self.memory = megabytes()
            if status.time >= self.limit:
                raise KeyboardInterrupt


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("vehicles", type=int)
    parser.add_argument("backends", nargs="+")
    parser.add_argument(
        "--gazebo-seconds", type=float, default=1e9, help="of flight, after which to stop Gazebo"
    )
    arguments = parser.parse_args()
    count, best = arguments.vehicles, {}
    formations = [{"shape": "disk", "count": count, "spacing": 4, "center": [x, 0, 3]} for x in (0, 4)]
    print("| Backend | Verdict | In flight | With start-up and report | Our share | Memory | True error |")
    for given in arguments.backends:
        backend, _, speed = given.partition("@")
        vehicle = "sih" if backend == "sih" else "x500"
        mission = rtd.parse_mission({"version": 2, "vehicle": vehicle, "formations": formations})
        options = rtd.BackendOptions(backend=backend, **({"speed": float(speed)} if speed else {}))
        watch, began = Stopwatch(arguments.gazebo_seconds if backend == "gazebo" else 1e9), time.monotonic()
        with tempfile.TemporaryDirectory() as scratch:
            outcome = rtd.run_mission(mission, options, out=Path(scratch, "run"), observers=[watch])
        summary, (wall, ours, theirs), flown = outcome.summary, watch.spent, count * watch.flown
        verdict = "stopped" if watch.flown and outcome.exit_status == 130 else summary["verdict"]
        print(
            f"| {given} | {verdict} | {flown / wall:.1f} | {flown / (time.monotonic() - began):.1f} | "
            f"{ours / (ours + theirs):.0%} | {watch.memory:.0f} MB | "
            f"{summary.get('truth', {}).get('max_tracking_error_m') or 0:.2f} m |",
            *summary["reasons"][:1],
            flush=True,
        )
        if verdict in ("pass", "stopped"):
            best[backend] = max(best.get(backend, 0), flown / wall)
    for backend in list(best)[1:]:
        print(f"{next(iter(best))} over {backend}: {next(iter(best.values())) / best[backend]:.1f} times")


if __name__ == "__main__":
    main()
