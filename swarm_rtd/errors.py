"""The ways in which work ends early, each with the exit status that users see."""

import signal
from importlib.util import find_spec
from pathlib import Path

INTERRUPTED = 130


class SwarmError(Exception):
    """A failure whose message is written for the user."""

    exit_status = 1


class InputError(SwarmError):
    """Bad input. The message names file, place and cause."""

    exit_status = 2

    @classmethod
    def at(cls, file: Path | str, line: int | None, cause: str) -> "InputError":
        return cls(f"{file}, line {line}: {cause}" if line else f"{file}: {cause}")


class SurroundingsError(SwarmError):
    """Something outside the mission failed: no PX4, a silent port, a full disk."""

    exit_status = 3

    @classmethod
    def of(cls, error: OSError) -> "SurroundingsError":
        return cls(f"{error.filename}: {error.strerror}" if error.filename else str(error.strerror or error))


def ending_signals() -> list[int]:
    """Those that ask us to stop. A closed terminal is one, except under nohup and on Windows."""
    hang_up = hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN
    return [signal.SIGINT, signal.SIGTERM, *([signal.SIGHUP] if hang_up else [])]


def need(module: str, purpose: str, *, extra: str) -> None:
    """Raise unless an optional library is installed."""
    if find_spec(module) is None:
        raise SurroundingsError(
            f"{purpose} needs {module}, which is not installed. Run 'pip install {module}', "
            f"or in a clone of swarm-rtd: pip install '.[{extra}]'"
        )


def printable(text: str) -> str:
    """Words from a file or a vehicle must not steer a terminal, or break a table."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)
