"""Kills a launcher's process groups if the launcher itself is killed. Run as a script, with a pipe as input.

Each line is a group's id: positive when it starts, negative once the launcher has ended it. The pipe closes
when the launcher is gone, however that happens.
"""

import os
import signal
import sys
from contextlib import suppress


def main() -> None:
    groups: set[int] = set()
    for line in sys.stdin:
        group = int(line)
        groups = groups | {group} if group > 0 else groups - {-group}
    for group in groups:
        with suppress(ProcessLookupError):
            os.killpg(group, signal.SIGKILL)


if __name__ == "__main__":
    main()
