"""The δ that each kind of positioning needs: a campaign of envelope.yaml on the lockstep backend, in a drawn wind.

python benchmarks/positioning.py x500-mocap x500 x500-gnss --runs 30
"""

import argparse
import tempfile
from pathlib import Path

from swarm_rtd import BackendOptions, parse_mission, run_campaign

REST = """vehicle: {}
reactions: {{tracking: warn}}
faults: {{wind: {{speed: [0, 5], gusts: [0, 1]}}, mass_error: 0.05}}
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("presets", nargs="+")
    parser.add_argument("--runs", type=int, default=30)
    parser.add_argument("--keep", type=Path, help="a folder for the campaigns, which go on where they were")
    arguments = parser.parse_args()
    text = Path(__file__).with_name("envelope.yaml").read_text()
    text = text.replace("spacing: 6", "spacing: 10").replace("hold: 60", "hold: 10")
    print("| Preset | Passed | Median error | Needed δ | Covers | Preset's δ |\n|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        for preset in arguments.presets:
            mission = parse_mission(text.replace("ring,", "ring, count: 3,") + REST.format(preset))
            out, delta = Path(arguments.keep or scratch, preset), mission.safety.delta
            summary = run_campaign(
                mission, arguments.runs, BackendOptions(backend="lockstep"), out=out
            ).summary
            found = summary["campaign"]
            print(
                f"| `{preset}` | {found['pass']} of {found['runs']} | "
                f"{delta - found['tracking_margin_m']['median']:.2f} m | {found['needed_delta_m']} m | "
                f"{found['needed_delta_covers']:.1%} | {delta} m |",
                *summary["reasons"],
                flush=True,
            )


if __name__ == "__main__":
    main()
