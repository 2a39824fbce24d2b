"""The starter's first run, with nothing compiled yet, beside the runs that follow and one with everything compiled.

python benchmarks/first_run.py
"""

import os
import subprocess
import sys
import tempfile
import time

COMPILED = (
    "from swarm_rtd.arrays import compile_ahead; compile_ahead(); from swarm_rtd.cli import main; main()"
)


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:

        def seconds(*arguments: str) -> float:
            began, environment = time.perf_counter(), os.environ | {"NUMBA_CACHE_DIR": scratch}
            subprocess.run(
                [sys.executable, *arguments], cwd=scratch, env=environment, capture_output=True, check=True
            )
            return time.perf_counter() - began

        seconds("-m", "swarm_rtd", "init")
        early = [seconds("-m", "swarm_rtd", "run", "mission.yaml") for _ in range(6)]
        seconds("-c", COMPILED, "run", "mission.yaml")
        later = min(seconds("-m", "swarm_rtd", "run", "mission.yaml") for _ in range(3))
    print(
        f"the first runs: {', '.join(f'{one:.1f}' for one in early)} s; with everything compiled: {later:.1f} s"
    )
    print(f"the first takes {early[0] / later:.1f} times as long")


if __name__ == "__main__":
    main()
