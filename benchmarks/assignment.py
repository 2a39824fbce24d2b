"""Assignment and exact certificate beside SciPy's dense solver, from a cuboid to a disk at 2 m with 1.9 m required.

python benchmarks/assignment.py 4000 10000 100000
"""

import argparse
import resource
import time

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from swarm_rtd import parse_mission
from swarm_rtd.planning.paths.assignment import assignment_path

PEER_LIMIT = 4000  # vehicles


def formations(count: int) -> list[np.ndarray]:
    side = next(side for side in range(round(count ** (1 / 3)), count + 1) if count % side**2 == 0)
    cuboid = f"{{shape: cuboid, counts: [{side}, {side}, {count // side**2}], spacing: 2}}"
    mission = parse_mission(f"version: 1\nformations: [{cuboid}, {{shape: disk, spacing: 2}}]")
    return [formation.offsets for formation in mission.formations]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("counts", type=int, nargs="+", help="each must be a square times a whole number")
    counts = parser.parse_args().counts
    assert assignment_path(*formations(1000), 1.9).closest  # compiles
    print("vehicles  CPU (s)  µs/(N log2 N)  peak (MB)  swell  closest (m)  SciPy / ours  cost over optimal")
    for count in counts:
        start, goals = formations(count)
        began = time.process_time()
        path = assignment_path(start, goals, 1.9)
        closest, ours = path.closest, time.process_time() - began
        assert closest is not None
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        row = f"{count:8}  {ours:7.2f}  {1e6 * ours / count / np.log2(count):13.1f}  {peak:9.0f}"
        row += f"  {path.swell:5.2f}  {closest.distance:11.3f}"
        if count <= PEER_LIMIT:
            began = time.process_time()
            costs = cdist(start, goals, "sqeuclidean")
            optimal = costs[linear_sum_assignment(costs)].sum()
            excess = ((path.offsets(1.0) - start) ** 2).sum() / optimal - 1
            row += f"  {(time.process_time() - began) / ours:12.0f}  {excess:17.4%}"
        print(row, flush=True)


if __name__ == "__main__":
    main()
