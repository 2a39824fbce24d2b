"""The command `plan`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from swarm_rtd.cli.app import MissionPath, command
from swarm_rtd.cli.flags import Figures
from swarm_rtd.options import Backend

if TYPE_CHECKING:
    from swarm_rtd.commands.outcome import Outcome


@command()
def plan(
    mission: MissionPath,
    backend: Annotated[
        Backend, typer.Option(help="Plan as for this backend: all but model take off.")
    ] = Backend.MODEL,
    out: Annotated[Path | None, typer.Option(help="Save the plan, its summary and a preview here.")] = None,
    figures: Figures = None,
) -> "Outcome":
    """Plan and certify a mission. Flies nothing.

    Example: swarm-rtd plan mission.yaml
    """
    from swarm_rtd.cli.terminal import Terminal
    from swarm_rtd.commands.plan import certify_mission
    from swarm_rtd.mission import load_mission

    with Terminal() as terminal:
        return certify_mission(
            load_mission(mission), backend, out=out, figures=figures, progress=terminal.progress
        )
