"""The command `sitl`."""

import shlex
import sys
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer

from swarm_rtd.cli.app import command
from swarm_rtd.cli.flags import in_real_time
from swarm_rtd.errors import InputError, SurroundingsError
from swarm_rtd.options import OFFBOARD_PORT, Backend, BackendOptions


@command("px4", "speed", "port", "timeout", "world", "gui", "ground_station")
def sitl(
    mission: Annotated[Path | None, typer.Argument(help="The mission whose pads to stand on.")] = None,
    backend: Annotated[Backend, typer.Option(help="gazebo, lockstep, sih or emulated.")] = Backend.GAZEBO,
    out: Annotated[
        Path | None, typer.Option(help="After an error, move the simulator's output into this folder.")
    ] = None,
    ready: Annotated[
        bool, typer.Option("--ready", help="Start nothing: exit with 0 if a swarm is ready.")
    ] = False,
    **flags: Any,
) -> None:
    """Start a simulator swarm, and leave it running until Ctrl-C.

    Example: swarm-rtd sitl mission.yaml --gui
    """
    options = BackendOptions(backend=backend, **in_real_time(flags))
    port = options.port
    if ready:
        from px4_sitl.notice import standing_swarm

        if not standing_swarm(port or OFFBOARD_PORT):
            raise SurroundingsError(f"no swarm is ready on port {port or OFFBOARD_PORT}")
        return
    if mission is None:
        raise InputError("sitl needs a MISSION, for the number of vehicles and their pads")
    from swarm_rtd.commands.sitl import keep_swarm
    from swarm_rtd.mission import load_mission

    flying = [
        "swarm-rtd",
        "run",
        str(mission),
        "--backend",
        "attach",
        *(["--port", str(port)] if port else []),
    ]
    with suppress(KeyboardInterrupt):  # the ordinary way to end
        keep_swarm(
            load_mission(mission),
            options,
            lambda: print(f"Ready. Fly it with: {shlex.join(flying)}", flush=True),
            lambda doing: print(doing, file=sys.stderr),
            out,
        )
