"""The command line: parse, call, print. The libraries that do the work load only once a command runs."""

import signal
import sys

from swarm_rtd.cli import analyze, campaign, doctor, export, land, plan, run, sitl, starting  # noqa: F401 (each registers itself)
from swarm_rtd.cli.app import app
from swarm_rtd.cli.streams import lasting
from swarm_rtd.errors import ending_signals


def main() -> None:
    # `docker stop` is as Ctrl-C. A shell starts background jobs with SIGINT ignored, and ours must still stop.
    for number in ending_signals():
        signal.signal(number, signal.default_int_handler)
    sys.stdout, sys.stderr = lasting(sys.stdout), lasting(sys.stderr)
    app(prog_name="swarm-rtd")
