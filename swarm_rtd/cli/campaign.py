"""The command `campaign`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from swarm_rtd.cli.app import MissionPath, command
from swarm_rtd.cli.flags import RayAddress, mention_idle_speed
from swarm_rtd.options import Backend, BackendOptions

if TYPE_CHECKING:
    from swarm_rtd.commands.outcome import Outcome


@command("px4", "speed")
def campaign(
    mission: MissionPath,
    runs: Annotated[int, typer.Option(help="How many flights.")],
    seed: Annotated[int | None, typer.Option(help="Of the first flight. Default: the mission's.")] = None,
    backend: Annotated[Backend, typer.Option(help="What flies.")] = Backend.MODEL,
    workers: Annotated[
        int | None, typer.Option(help="Flights at once. Default: what the cores allow.")
    ] = None,
    ray: RayAddress = None,
    out: Annotated[
        Path | None,
        typer.Option(help="The folder; an earlier campaign in it goes on. Default: a new one under ./runs."),
    ] = None,
    **flags: Any,
) -> "Outcome":
    """Fly a mission many times, with its faults drawn anew.

    Example: swarm-rtd campaign mission.yaml --runs 200
    """
    from swarm_rtd.cli.terminal import Terminal
    from swarm_rtd.commands.campaign import run_campaign
    from swarm_rtd.mission import load_mission

    options, loaded = BackendOptions(backend=backend, **flags), load_mission(mission)
    mention_idle_speed(flags, options)
    with Terminal() as terminal:
        return run_campaign(
            loaded,
            runs,
            options,
            seed=seed,
            workers=workers,
            ray=ray,
            out=out,
            progress=terminal.progress,
        )
