"""Whether a process on this computer has work in hand."""

import os
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path


class Threads:
    """Those that the process has now."""

    def __init__(self, process: int) -> None:
        self._files = []
        for folder in Path(f"/proc/{process}/task").glob("*"):
            with suppress(OSError):
                self._files.append(((folder / "comm").read_text().strip(), str(folder / "stat")))

    def asleep(self, names: Collection[str] | None = None) -> bool:
        """Whether none of them, or of those with these names, is running or waiting for a core."""
        return not any(_runnable(file) for name, file in self._files if names is None or name in names)


def _runnable(file: str) -> bool:
    try:
        handle = os.open(file, os.O_RDONLY)
        try:
            return os.read(handle, 64).rpartition(b") ")[2].startswith(b"R")
        finally:
            os.close(handle)
    except OSError:  # it has ended
        return False
