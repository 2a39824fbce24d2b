"""Ends a launcher's process groups if the launcher itself is killed. Run as a script, with a pipe as input.

Each line is a group's id: positive when it starts, negative once the launcher has ended it. The pipe closes
when the launcher is gone, however that happens.
"""

import os
import signal
import sys
import time

_GRACE = 1.0  # s


def main() -> None:
    groups: set[int] = set()
    for line in sys.stdin:
        group = int(line)
        groups = groups | {group} if group > 0 else groups - {-group}
    # An id cannot pass to a stranger while its group has members.
    deadline, number = time.monotonic() + _GRACE, int(signal.SIGINT)
    while groups := {group for group in groups if _signalled(group, number)}:
        if number == signal.SIGKILL:
            break
        time.sleep(0.02)
        number = signal.SIGKILL if time.monotonic() > deadline else 0


def _signalled(group: int, number: int) -> bool:
    try:
        os.killpg(group, number)
    except OSError:
        return False
    return True


if __name__ == "__main__":
    main()
