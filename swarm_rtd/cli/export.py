"""The command `export`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from swarm_rtd.cli.app import command
from swarm_rtd.options import Format, Source

if TYPE_CHECKING:
    from swarm_rtd.commands.outcome import Outcome


@command()
def export(
    mission: Annotated[
        Path, typer.Argument(metavar="MISSION", help="A mission's YAML file, or a run folder.")
    ],
    format: Annotated[Format, typer.Option(help="What to write.")],
    out: Annotated[
        Path, typer.Option(help="A new file; for skybrush-csv and crazyswarm, a folder or a .zip.")
    ],
    rate: Annotated[
        float | None,
        typer.Option(
            help="Samples a second. Default: 10 for csv, 4 for skybrush-csv; skyc takes few, long pieces."
        ),
    ] = None,
    tracks: Annotated[
        Source | None, typer.Option(help="Of a run folder. Default: flown for csv, else planned.")
    ] = None,
) -> "Outcome":
    """Write a plan for another tool, certified as that tool will play it; or what a run flew.

    Example: swarm-rtd export mission.yaml --format skyc --out show.skyc
    """
    from swarm_rtd.cli.terminal import Terminal
    from swarm_rtd.commands.export import export_mission
    from swarm_rtd.commands.load_run import is_run
    from swarm_rtd.mission import load_mission

    source = mission if is_run(mission) else load_mission(mission)
    with Terminal() as terminal:
        return export_mission(source, format, out, tracks=tracks, rate=rate, progress=terminal.progress)
