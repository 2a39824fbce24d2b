"""The commands `plan` and `run`."""

from pathlib import Path
from typing import Annotated

import typer

from swarm_rtd.cli.app import AsJson, MissionPath, app, reporting_failures
from swarm_rtd.options import Backend, BackendOptions

Px4Path = Annotated[Path | None, typer.Option(help="PX4's binary. Default: PX4_BIN, PATH, the usual places.")]
Speed = Annotated[float, typer.Option(help="Simulated seconds for each real one, at most.")]
Port = Annotated[
    int | None,
    typer.Option(help="Vehicle k sends to this UDP port + k - 1. Default: 14540 for attach, else any."),
]


@app.command()
def plan(
    mission: MissionPath,
    backend: Annotated[
        Backend, typer.Option(help="Plan as for this backend: all but model take off.")
    ] = Backend.MODEL,
    out: Annotated[Path | None, typer.Option(help="Save the plan, its summary and a preview here.")] = None,
    as_json: AsJson = False,
) -> None:
    """Plan and certify a mission. Flies nothing.

    Example: swarm-rtd plan examples/cuboid_to_disk.yaml
    """
    with reporting_failures(as_json):
        from swarm_rtd.cli.terminal import Terminal, print_outcome
        from swarm_rtd.mission import load_mission
        from swarm_rtd.runs import certify_mission

        with Terminal() as terminal:
            outcome = certify_mission(load_mission(mission), backend, out=out, progress=terminal.progress)
        print_outcome(outcome, as_json)
    raise typer.Exit(outcome.exit_status)


@app.command()
def run(
    mission: MissionPath,
    backend: Annotated[Backend, typer.Option(help="What flies.")] = Backend.MODEL,
    out: Annotated[Path | None, typer.Option(help="The run folder. Default: a new one under ./runs.")] = None,
    as_json: AsJson = False,
    px4: Px4Path = None,
    speed: Speed = 1.0,
    port: Port = None,
    connect: Annotated[
        list[str] | None,
        typer.Option(metavar="URL", help="For attach: a MAVSDK connection. May be repeated."),
    ] = None,
    timeout: Annotated[
        float | None, typer.Option(help="Seconds to wait for the vehicles to be heard.")
    ] = None,
) -> None:
    """Plan, fly, monitor, record and report.

    Example: swarm-rtd run examples/px4_square.yaml --backend sih
    """
    with reporting_failures(as_json):
        from swarm_rtd.cli.terminal import Terminal, print_outcome
        from swarm_rtd.mission import load_mission
        from swarm_rtd.runs import run_mission

        options = BackendOptions(
            backend=backend, px4=px4, speed=speed, port=port, connect=tuple(connect or ()), timeout=timeout
        )
        with Terminal() as terminal:
            outcome = run_mission(
                load_mission(mission), options, out=out, observers=[terminal], progress=terminal.progress
            )
        print_outcome(outcome, as_json)
    raise typer.Exit(outcome.exit_status)
