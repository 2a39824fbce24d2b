"""The command `campaign`."""

from pathlib import Path
from typing import Annotated

import typer

from swarm_rtd.cli.app import AsJson, MissionPath, app, reporting_failures
from swarm_rtd.cli.flags import Px4Path, RayAddress, Speed
from swarm_rtd.options import Backend, BackendOptions


@app.command()
def campaign(
    mission: MissionPath,
    runs: Annotated[int, typer.Option(help="How many flights.")],
    seed: Annotated[int | None, typer.Option(help="Of the first flight. Default: the mission's.")] = None,
    backend: Annotated[Backend, typer.Option(help="What flies.")] = Backend.MODEL,
    workers: Annotated[
        int | None, typer.Option(help="Flights at once. Default: what the cores allow.")
    ] = None,
    ray: RayAddress = None,
    px4: Px4Path = None,
    speed: Speed = 1.0,
    out: Annotated[
        Path | None,
        typer.Option(help="The folder; an earlier campaign in it goes on. Default: a new one under ./runs."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Fly a mission many times, with its faults drawn anew.

    Example: swarm-rtd campaign mission.yaml --runs 200
    """
    with reporting_failures(as_json):
        from swarm_rtd.cli.terminal import Terminal, print_outcome
        from swarm_rtd.commands.campaign import run_campaign
        from swarm_rtd.mission import load_mission

        options, loaded = BackendOptions(backend=backend, px4=px4, speed=speed), load_mission(mission)
        with Terminal() as terminal:
            outcome = run_campaign(
                loaded,
                runs,
                options,
                seed=seed,
                workers=workers,
                ray=ray,
                out=out,
                progress=terminal.progress,
            )
        print_outcome(outcome, as_json)
    raise typer.Exit(outcome.exit_status)
