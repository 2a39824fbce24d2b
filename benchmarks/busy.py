"""Whether a busy computer changes the verdict. Four vehicles fly a square into a line, again and again.

python benchmarks/busy.py gazebo stops     # one PX4 is stopped for 0.25 s every 2 s
python benchmarks/busy.py sih crowd        # two swarms side by side, beside two busy loops
"""

import argparse
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path

MISSION = """
version: 1
vehicle: {vehicle}
formations:
  - {{shape: grid, counts: [2, 2], spacing: 4, center: [0, 0, 4]}}
  - {{shape: line, spacing: 4, center: [0, 5, 5]}}
"""


def own_px4(run: subprocess.Popen) -> int | None:
    """The first PX4 that this run has started."""
    with suppress(OSError):
        for child in Path(f"/proc/{run.pid}/task/{run.pid}/children").read_text().split():
            if Path(f"/proc/{child}/comm").read_text() == "px4\n":
                return int(child)
    return None


def disturb(run: subprocess.Popen) -> int:
    """Until the run ends. Returns how often."""
    stops = 0
    while run.poll() is None:
        time.sleep(1.75)
        if px4 := own_px4(run):
            with suppress(ProcessLookupError):
                os.kill(px4, signal.SIGSTOP)
                time.sleep(0.25)
                os.kill(px4, signal.SIGCONT)
                stops += 1
    return stops


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("backend", choices=["gazebo", "sih"])
    parser.add_argument("load", choices=["none", "stops", "crowd"])
    parser.add_argument("--flights", type=int, default=5, help="at least")
    parser.add_argument("--keep", type=Path, help="a folder for the run folders")
    arguments = parser.parse_args()
    at_once = 2 if arguments.load == "crowd" else 1
    print("verdict     stops  wall (s)  reported (m)  true (m)  δ (m)")
    with ExitStack() as stack:
        folder = arguments.keep or Path(stack.enter_context(tempfile.TemporaryDirectory()))
        folder.mkdir(exist_ok=True)
        (folder / "busy.yaml").write_text(
            MISSION.format(vehicle="sih" if arguments.backend == "sih" else "x500")
        )

        def start(*command: str, **options) -> subprocess.Popen:
            process = stack.enter_context(subprocess.Popen([sys.executable, *command], cwd=folder, **options))
            stack.callback(process.terminate)
            return process

        for _ in range(2 * (arguments.load == "crowd")):
            start("-c", "while True: pass")
        for _ in range(0, arguments.flights, at_once):
            command, began = (
                ("-m", "swarm_rtd", "run", "busy.yaml", "--backend", arguments.backend),
                time.monotonic(),
            )
            outputs = [stack.enter_context(tempfile.TemporaryFile("w+")) for _ in range(at_once)]
            runs = [start(*command, "--json", stdout=output, stderr=subprocess.DEVNULL) for output in outputs]
            stops = disturb(runs[0]) if arguments.load == "stops" else 0
            for run, output in zip(runs, outputs, strict=True):
                run.wait()
                output.seek(0)
                summary = json.load(output)
                errors = [one.get("max_tracking_error_m") or 0 for one in (summary, summary.get("truth", {}))]
                print(
                    f"{summary['verdict']:10}  {stops:5}  {time.monotonic() - began:8.0f}  {errors[0]:12.3f}"
                    f"  {errors[1]:8.3f}  {summary.get('delta_m')}",
                    *summary["reasons"][:2],
                    flush=True,
                )


if __name__ == "__main__":
    main()
