"""The commands `export` and `analyze`."""

from pathlib import Path
from typing import Annotated

import typer

from swarm_rtd.cli.app import AsJson, MissionPath, app, reporting_failures
from swarm_rtd.options import Format


@app.command()
def export(
    mission: MissionPath,
    format: Annotated[Format, typer.Option(help="What to write.")],
    out: Annotated[
        Path, typer.Option(help="A new file; for skybrush-csv and crazyswarm, a folder or a .zip.")
    ],
    rate: Annotated[
        float | None, typer.Option(help="Samples a second. Default: 10 for csv, 4 for Skybrush.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Write a mission's plan for another tool, certified as that tool will play it.

    Example: swarm-rtd export examples/show.yaml --format skyc --out show.skyc
    """
    with reporting_failures(as_json):
        from swarm_rtd.cli.terminal import Terminal, print_outcome
        from swarm_rtd.exporting import export_mission
        from swarm_rtd.mission import load_mission

        with Terminal() as terminal:
            outcome = export_mission(
                load_mission(mission), format, out, rate=rate, progress=terminal.progress
            )
        print_outcome(outcome, as_json)
    raise typer.Exit(outcome.exit_status)


@app.command()
def analyze(
    paths: Annotated[
        list[Path], typer.Argument(metavar="PATH...", help="Trajectory files, or a folder or zip of them.")
    ],
    delta: Annotated[
        float | None, typer.Option(help="The tracking error to leave room for. Default: 0.")
    ] = None,
    epsilon: Annotated[float | None, typer.Option(help="The vehicles' radius. Default: 0.4.")] = None,
    out: Annotated[Path | None, typer.Option(help="Save the summary and a report here.")] = None,
    as_json: AsJson = False,
) -> None:
    """Check trajectory files in continuous time.

    Example: swarm-rtd analyze show.skyc --delta 0.5 --epsilon 0.2
    """
    with reporting_failures(as_json):
        from swarm_rtd.cli.terminal import print_outcome
        from swarm_rtd.shows import analyze_show

        outcome = analyze_show(paths, delta=delta, epsilon=epsilon, out=out)
        print_outcome(outcome, as_json)
    raise typer.Exit(outcome.exit_status)
