"""How a person or a program steers a flight."""

from collections import deque
from collections.abc import Iterator
from typing import Literal, get_args

Command = Literal["pause", "resume", "abort", "land"]
COMMANDS: tuple[Command, ...] = get_args(Command)


class Controls:
    """Pass one to a flight, and call it from any thread. Each command acts on all vehicles together."""

    def __init__(self) -> None:
        self.airborne = False  # whether the plan has begun and the flight is not over
        self._waiting: deque[tuple[Command, str]] = deque(maxlen=100)

    def pause(self) -> None:
        """Come to rest on the plan, until told otherwise."""
        self.give("pause")

    def resume(self) -> None:
        self.give("resume")

    def abort(self) -> None:
        """Come to rest, go to the pads, and land."""
        self.give("abort")

    def land(self) -> None:
        """Come to rest, and land close by."""
        self.give("land")

    def give(self, command: Command, source: str = "the Python API") -> None:
        self._waiting.append((command, source))

    def taken(self) -> Iterator[tuple[Command, str]]:
        """For the orchestrator: what was given since the last call."""
        while self._waiting:
            yield self._waiting.popleft()
