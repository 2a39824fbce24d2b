"""The command line: parse, call, print. The libraries that do the work load only once a command runs."""

import io
import signal
import sys

from swarm_rtd.cli import campaign, doctor, files, flying, sitl, starting  # noqa: F401 (importing a module registers its commands)
from swarm_rtd.cli.app import app


def main() -> None:
    # `docker stop` is as Ctrl-C. A shell starts background jobs with SIGINT ignored, and ours must still stop.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # messages have δ and ε, whatever the locale
    app(prog_name="swarm-rtd")
