"""The command `sitl`."""

import shlex
import sys
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from swarm_rtd.cli.app import app, reporting_failures
from swarm_rtd.cli.flags import GroundStation, Gui, Port, Px4Path, Speed, Timeout, WorldName
from swarm_rtd.errors import InputError, SurroundingsError
from swarm_rtd.options import OFFBOARD_PORT, Backend, BackendOptions


@app.command()
def sitl(
    mission: Annotated[Path | None, typer.Argument(help="The mission whose pads to stand on.")] = None,
    backend: Annotated[Backend, typer.Option(help="gazebo, sih or emulated.")] = Backend.GAZEBO,
    px4: Px4Path = None,
    speed: Speed = 1.0,
    port: Port = None,
    timeout: Timeout = None,
    world: WorldName = None,
    gui: Gui = False,
    ground_station: GroundStation = None,
    out: Annotated[
        Path | None, typer.Option(help="After an error, move the simulator's output into this folder.")
    ] = None,
    ready: Annotated[
        bool, typer.Option("--ready", help="Start nothing: exit with 0 if a swarm is ready.")
    ] = False,
) -> None:
    """Start a simulator swarm, and leave it running until Ctrl-C.

    Example: swarm-rtd sitl mission.yaml --gui
    """
    with reporting_failures(as_json=False):
        if ready:
            from px4_sitl.notice import standing_swarm

            if not standing_swarm(port or OFFBOARD_PORT):
                raise SurroundingsError(f"no swarm is ready on port {port or OFFBOARD_PORT}")
            return
        if mission is None:
            raise InputError("sitl needs a MISSION, for the number of vehicles and their pads")
        from swarm_rtd.commands.sitl import keep_swarm
        from swarm_rtd.mission import load_mission

        options = BackendOptions(
            backend=backend,
            px4=px4,
            speed=speed,
            port=port,
            timeout=timeout,
            world=world,
            gui=gui,
            ground_station=ground_station,
        )
        command = [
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
                lambda: print(f"Ready. Fly it with: {shlex.join(command)}", flush=True),
                lambda doing: print(doing, file=sys.stderr),
                out,
            )
