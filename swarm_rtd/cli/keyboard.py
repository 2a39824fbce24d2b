"""Single keys that steer a flight, where there is a terminal."""

import os
import select
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from swarm_rtd.flight.steering.controls import Command, Controls

KEYS: dict[bytes, Command] = {b"p": "pause", b"r": "resume", b"a": "abort", b"l": "land"}
HINT = "   ".join(f"{key.decode()} {command}" for key, command in KEYS.items())


@contextmanager
def keyboard(controls: Controls) -> Iterator[bool]:
    """Yields whether keys are being read. A job in the background leaves the terminal alone."""
    try:
        import termios
        import tty

        terminal = sys.stdin.fileno()
        settings = (
            termios.tcgetattr(terminal)
            if os.isatty(terminal) and os.tcgetpgrp(terminal) == os.getpgrp()
            else None
        )
    except (ImportError, OSError, ValueError, AttributeError):
        settings = None
    if settings is None:
        yield False
        return
    done = threading.Event()

    def listen() -> None:
        while not done.is_set():
            if select.select([terminal], [], [], 0.1)[0]:
                if not (key := _typed(terminal)):
                    return
                if command := KEYS.get(key.lower()):  # pasted text and arrow keys are longer
                    controls.give(command, "the keyboard")

    listener = threading.Thread(target=listen, name="keyboard", daemon=True)
    tty.setcbreak(terminal)
    listener.start()
    try:
        yield True
    finally:
        done.set()
        listener.join()
        with suppress(termios.error):  # the terminal has been closed
            termios.tcsetattr(terminal, termios.TCSANOW, settings)


def _typed(terminal: int) -> bytes:
    """Nothing, once the terminal has been closed."""
    try:
        return os.read(terminal, 64)
    except OSError:
        return b""
