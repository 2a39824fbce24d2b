"""The command line: parse, call, print. The libraries that do the work load only once a command runs."""

import signal
import sys

from swarm_rtd.cli import campaign, doctor, files, flying, sitl, starting  # noqa: F401 (importing a module registers its commands)
from swarm_rtd.cli.app import app
from swarm_rtd.cli.streams import lasting


def main() -> None:
    # `docker stop` is as Ctrl-C. A shell starts background jobs with SIGINT ignored, and ours must still stop.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    if signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN:  # as it is under nohup
        signal.signal(signal.SIGHUP, signal.default_int_handler)
    sys.stdout, sys.stderr = lasting(sys.stdout), lasting(sys.stderr)
    app(prog_name="swarm-rtd")
