"""The commands and their options."""

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from swarm_rtd import __version__
from swarm_rtd.errors import INTERRUPTED, SurroundingsError, SwarmError
from swarm_rtd.options import Backend, BackendOptions

app = typer.Typer(no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

MissionPath = Annotated[Path, typer.Argument(metavar="MISSION", help="The mission's YAML file.")]
AsJson = Annotated[
    bool, typer.Option("--json", help="Print the summary as one JSON object, and nothing else.")
]
Px4Path = Annotated[Path | None, typer.Option(help="PX4's binary. Default: PX4_BIN, PATH, the usual places.")]
Speed = Annotated[float, typer.Option(help="Simulated seconds for each real one, at most.")]
Port = Annotated[
    int | None,
    typer.Option(help="Vehicle k sends to this UDP port + k - 1. Default: 14540 for attach, else any."),
]


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"swarm-rtd {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Take a quadcopter swarm from one formation to the next, and show that it was safe.

    Exit status: 0 all bounds held; 1 a bound was broken, no safe plan exists or evidence is missing;
    2 bad input; 3 the surroundings failed; 130 interrupted.
    """


@contextmanager
def reporting_failures(as_json: bool) -> Iterator[None]:
    """Turn a failure into its message and exit status."""
    try:
        yield
        return
    except SwarmError as error:
        message, status = str(error), error.exit_status
    except OSError as error:
        message, status = str(SurroundingsError.of(error)), SurroundingsError.exit_status
    except MemoryError:
        message, status = "out of memory", SurroundingsError.exit_status
    except KeyboardInterrupt:
        message, status = "interrupted", INTERRUPTED
    print(f"swarm-rtd: {message}", file=sys.stderr)
    if as_json:
        print(json.dumps({"verdict": "incomplete", "reasons": [message]}))
    raise typer.Exit(status)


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
