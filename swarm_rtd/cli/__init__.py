"""The command line: parse, call, print. The libraries that do the work load only once a command runs."""

from swarm_rtd.cli import flying  # noqa: F401 (importing a module registers its commands)
from swarm_rtd.cli.app import app


def main() -> None:
    app(prog_name="swarm-rtd")
