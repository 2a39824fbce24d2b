"""The commands `init` and `schema`."""

import json
import shlex
from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from swarm_rtd.cli.app import command
from swarm_rtd.errors import InputError

_SCHEMA = "mission.schema.json"


@command()
def init(
    path: Annotated[Path, typer.Argument(help="The new file, or a folder for it.")] = Path("mission.yaml"),
) -> None:
    """Write a starter mission, and a schema for editors beside it.

    Example: swarm-rtd init my_show.yaml
    """
    path = path / "mission.yaml" if path.is_dir() or not path.suffix else path
    starter = files("swarm_rtd").joinpath("mission/starter.yaml").read_text("utf-8")
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(f"# yaml-language-server: $schema=./{_SCHEMA}\n{starter}")
    except FileExistsError:
        raise InputError.at(path, None, "exists, and will not be overwritten; name another file") from None
    if not path.with_name(_SCHEMA).exists():
        path.with_name(_SCHEMA).write_text(_schema(), encoding="utf-8")
    print(f"Wrote {path}. Fly it with: {shlex.join(['swarm-rtd', 'run', str(path)])}")


@command()
def schema(
    summary: Annotated[bool, typer.Option("--summary", help="That of summary.json instead.")] = False,
) -> None:
    """Print the JSON Schema of a mission.

    Example: swarm-rtd schema > mission.schema.json
    """
    print(_schema(summary), end="")


def _schema(of_summary: bool = False) -> str:
    from swarm_rtd.mission.editor_schema import mission_schema
    from swarm_rtd.report.schema import summary_schema

    return json.dumps(summary_schema() if of_summary else mission_schema(), indent=1) + "\n"
