"""RTD, straight assignment and swell on the same formations, for the paper's vehicle. Prints a Markdown table."""

import numpy as np

from swarm_rtd import parse_mission
from swarm_rtd.planning.legs import Leg
from swarm_rtd.planning.paths.assignment import assignment_path
from swarm_rtd.planning.paths.rtd import rtd_path
from swarm_rtd.planning.segment import Phase, Steady

SPACING, REQUIRED = 2.0, 1.9
PAIRS = {
    "cuboid to disk, 60": ("shape: cuboid, counts: [5, 4, 3]", "shape: disk"),
    "A to I, 20": ("shape: text, text: A, count: 20, plane: xy", "shape: text, text: I, plane: xy"),
    "grid to sphere, 100": ("shape: grid, counts: [10, 10]", "shape: sphere"),
}


def main() -> None:
    print(
        "| Formations | Method | Closest | Spacing needed | Mean path | Duration |\n|---|---|---|---|---|---|"
    )
    for name, shapes in PAIRS.items():
        entries = ", ".join(f"{{{shape}, spacing: {SPACING}}}" for shape in shapes)
        mission = parse_mission(f"version: 1\nformations: [{entries}]")
        start, goals = (formation.offsets for formation in mission.formations)
        high = Steady(np.array([0, 0, 100.0]), np.zeros(3))
        for method, path in (
            ("RTD", rtd_path(start, goals)),
            ("straight", assignment_path(start, goals, 0.0)),
            ("swell", assignment_path(start, goals, REQUIRED)),
        ):
            assert path.closest is not None
            steps = np.diff([path.offsets(sigma) for sigma in np.linspace(0, 1, 501)], axis=0)
            leg = Leg(
                mission, "quintic", name, Phase.TRANSITION, path, high, high.center, high.velocity, (0.0, 0.0)
            )
            closest, length = path.closest.distance, np.linalg.norm(steps, axis=2).sum(axis=0).mean()
            metres = " | ".join(f"{value:.2f} m" for value in (closest, SPACING * REQUIRED / closest, length))
            print(f"| {name} | {method} | {metres} | {leg.least_duration(mission.safety.delta):.1f} s |")


if __name__ == "__main__":
    main()
