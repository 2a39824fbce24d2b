"""What all commands share."""

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from swarm_rtd import __version__
from swarm_rtd.errors import INTERRUPTED, SurroundingsError, SwarmError

app = typer.Typer(no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

MissionPath = Annotated[Path, typer.Argument(metavar="MISSION", help="The mission's YAML file.")]
AsJson = Annotated[
    bool, typer.Option("--json", help="Print the summary as one JSON object, and nothing else.")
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
