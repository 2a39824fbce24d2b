"""Having PX4 close its ULog. Told to shut down, it would exit with the log's last moments unwritten."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

_PATIENCE = 30.0  # s in which no log grows or is closed


def log_is_open(console: Path) -> bool:
    """By what a PX4 has printed."""
    said = console.read_bytes() if console.is_file() else b""
    return said.rfind(b"Opened full log file") > said.rfind(b"closed logfile")


@dataclass(frozen=True)
class Logger:
    """The logger of one PX4."""

    console: Path
    folder: Path
    alive: Callable[[], bool] = lambda: True
    stop: Callable[[], None] = lambda: None  # returns at once; one that logs only while armed stops by itself

    def astray(self) -> bool:
        return log_is_open(self.console) and not any(self.folder.rglob("*.ulg"))

    def written(self) -> int:
        return sum(log.stat().st_size for log in self.folder.rglob("*.ulg"))


def close_logs(loggers: Sequence[Logger]) -> None:
    """Returns once all are closed, however slowly PX4 runs, unless nothing more is being written.

    PX4 gives a logger only 5 s to stop, so each is asked at a moment when the disk has just taken its data.
    """
    sizes, asked, moved = {logger: logger.written() for logger in loggers}, set[Logger](), time.monotonic()
    while time.monotonic() - moved < _PATIENCE:
        loggers = [logger for logger in loggers if logger.alive() and log_is_open(logger.console)]
        if not loggers:
            return
        time.sleep(0.05)
        for logger in loggers:
            if (size := logger.written()) != sizes[logger]:
                sizes[logger], moved = size, time.monotonic()
                if logger not in asked:
                    asked.add(logger)
                    logger.stop()
