"""Having PX4 close its ULog. Told to shut down, it would exit with the log's last moments unwritten."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from px4_sitl.processes import came_true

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
    sizes, asked = {logger: logger.written() for logger in loggers}, set[Logger]()

    def still_open() -> list[Logger]:
        return [logger for logger in loggers if logger.alive() and log_is_open(logger.console)]

    def grown() -> list[Logger]:
        return [logger for logger in still_open() if logger.written() != sizes[logger]]

    while came_true(lambda: bool(grown()) or not still_open(), _PATIENCE) and still_open():
        for logger in grown():
            sizes[logger] = logger.written()
            if logger not in asked:
                asked.add(logger)
                logger.stop()
