"""The CPU time of `plan` for a large swarm, beside an earlier commit in the same run.

python benchmarks/plan_cost.py --against 8988812
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from earlier import ROOT, unpack

MISSION = """
version: 1
formations:
  - {{shape: cuboid, counts: {counts}, spacing: 2}}
  - {{shape: disk, spacing: 2}}
"""


def cpu_time(source: Path, folder: Path, counts: list[int]) -> float:
    (folder / "large.yaml").write_text(MISSION.format(counts=counts))
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    command = sys.executable, "-P", "-m", "swarm_rtd", "plan", "large.yaml"
    subprocess.run(
        command, cwd=folder, env=os.environ | {"PYTHONPATH": str(source)}, capture_output=True, check=True
    )
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", default="8988812", help="a commit")
    parser.add_argument("--counts", type=int, nargs=3, default=[25, 20, 20], help="of the cuboid")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        sources = unpack(arguments.against, Path(scratch)), ROOT
        for source in sources:
            cpu_time(source, Path(scratch), [10, 10, 10])  # compiles
        rounds = [[cpu_time(source, Path(scratch), arguments.counts) for source in sources] for _ in range(3)]
    old, new = map(min, zip(*rounds, strict=True))
    print(
        f"{arguments.against}: {old:.1f} s; this one: {new:.1f} s; {new / old:.2f} times. The best of three each"
    )


if __name__ == "__main__":
    main()
