"""What all commands share."""

import inspect
import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from swarm_rtd import __version__
from swarm_rtd.cli.flags import BACKEND_FLAGS
from swarm_rtd.cli.streams import warn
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
    warn(message)
    if as_json:
        print(json.dumps({"verdict": "incomplete", "reasons": [message]}))
    raise typer.Exit(status)


def command(*backend_flags: str) -> Callable[[Callable[..., Any]], None]:
    """Register a command. Its failures are reported, and an Outcome that it returns is printed, with --json too.

    `backend_flags` are fields of BackendOptions. They become options, and reach the function as its `**flags`.
    """

    def register(function: Callable[..., Any]) -> None:
        signature = inspect.signature(function)
        added = {key: BACKEND_FLAGS[key] for key in backend_flags}
        if signature.return_annotation == "Outcome":
            added["as_json"] = AsJson, False

        def run(**given: Any) -> None:
            as_json = given.pop("as_json") if "as_json" in added else given.get("as_json", False)
            with reporting_failures(as_json):
                if outcome := function(**given):
                    from swarm_rtd.cli.terminal import print_outcome

                    print_outcome(outcome, as_json)
                    raise typer.Exit(outcome.exit_status)

        parameters = [one for one in signature.parameters.values() if one.kind is not one.VAR_KEYWORD]
        for key, (kind, default) in added.items():
            parameters.append(
                inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=kind)
            )
        vars(run)["__signature__"] = inspect.Signature(parameters)
        run.__annotations__ = {one.name: one.annotation for one in parameters}
        app.command(function.__name__, help=function.__doc__)(run)

    return register
