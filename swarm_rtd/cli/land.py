"""The command `land`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from swarm_rtd.cli.app import command
from swarm_rtd.options import Backend, BackendOptions

if TYPE_CHECKING:
    from swarm_rtd.commands.outcome import Outcome


@command("port", "connect", "timeout", "real_vehicles")
def land(
    source: Annotated[
        Path, typer.Argument(metavar="RUN", help="The run folder of the flight, or its mission.")
    ],
    nearby: Annotated[bool, typer.Option("--nearby", help="Land close by, not on the pads.")] = False,
    out: Annotated[
        Path | None, typer.Option(help="The landing's own run folder. Default: under ./runs.")
    ] = None,
    **flags: Any,
) -> "Outcome":
    """Land a swarm that was left hovering, on a certified plan.

    Example: swarm-rtd land runs/show-20260101-120000
    """
    from swarm_rtd.cli.terminal import Terminal
    from swarm_rtd.commands.land import land_swarm

    with Terminal() as terminal:
        options = BackendOptions(backend=Backend.ATTACH, **flags)
        return land_swarm(
            source, options, nearby=nearby, out=out, observers=[terminal], progress=terminal.progress
        )
