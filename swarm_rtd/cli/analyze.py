"""The command `analyze`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from swarm_rtd.cli.app import command
from swarm_rtd.cli.flags import Figures
from swarm_rtd.errors import InputError
from swarm_rtd.options import Frame

if TYPE_CHECKING:
    from swarm_rtd.commands.outcome import Outcome


@command()
def analyze(
    paths: Annotated[
        list[Path],
        typer.Argument(metavar="PATH", help="A run folder, ULogs or trajectory files, or their folder."),
    ],
    delta: Annotated[
        float | None, typer.Option(help="The bound on tracking error; for a show, the room to leave for it.")
    ] = None,
    epsilon: Annotated[
        float | None, typer.Option(help="The vehicles' radius. Default: the run's, or 0.4.")
    ] = None,
    mission: Annotated[Path | None, typer.Option(help="For ULogs: the mission that was flown.")] = None,
    vehicles: Annotated[
        int | None, typer.Option(help="How many vehicles the logs or files should hold.")
    ] = None,
    offset: Annotated[
        list[str] | None,
        typer.Option(
            metavar="LOG=SECONDS", help="For ULogs: one common instant on this log's clock. One for each."
        ),
    ] = None,
    same_frame: Annotated[
        bool, typer.Option("--same-frame", help="For ULogs: all measured from one origin, as indoors.")
    ] = False,
    frame: Annotated[
        Frame | None,
        typer.Option(
            case_sensitive=False, help="For tables: the axes of x, y and z. Default: enu, with z up."
        ),
    ] = None,
    starts: Annotated[
        Path | None, typer.Option(help="For relative tracks: the start positions, as in crazyflies.yaml.")
    ] = None,
    compare: Annotated[Path | None, typer.Option(help="Another flight, to show beside this one.")] = None,
    out: Annotated[Path | None, typer.Option(help="Save the summary, a report and tables here.")] = None,
    figures: Figures = None,
) -> "Outcome":
    """Judge a flight from its evidence, or a show from its files.

    Example: swarm-rtd analyze logs/ --delta 0.5 --out findings
    """
    from swarm_rtd.commands.analyze import analyze as judged
    from swarm_rtd.mission import load_mission

    return judged(
        paths,
        delta=delta,
        epsilon=epsilon,
        mission=load_mission(mission) if mission else None,
        vehicles=vehicles,
        offsets=dict(map(_offset, offset or ())),
        same_frame=same_frame,
        frame=frame,
        starts=starts,
        compare=compare,
        out=out,
        figures=figures,
    )


def _offset(text: str) -> tuple[str, float]:
    name, _, seconds = text.rpartition("=")
    try:
        return name, float(seconds)
    except ValueError:
        raise InputError(f"--offset {text}: expected LOG=SECONDS, as in log_2.ulg=31.5") from None
