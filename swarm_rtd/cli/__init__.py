"""The command line: parse, call, print. The libraries that do the work load only once a command runs."""

from swarm_rtd.cli.commands import app


def main() -> None:
    app(prog_name="swarm-rtd")
