"""Output that cannot end a flight. Ctrl-C also ends a `tee` that reads it, and a terminal may be closed."""

import errno
import io
import sys
from typing import TYPE_CHECKING, TextIO

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer


class _Lasting(io.FileIO):
    def write(self, data: "ReadableBuffer") -> int:
        try:
            return super().write(data)
        except OSError as error:
            if error.errno not in (errno.EPIPE, errno.EIO):
                raise
            return memoryview(data).nbytes


def lasting(stream: TextIO) -> TextIO:
    """The same stream, which drops what nobody is left to read. Messages have δ and ε, whatever the locale."""
    if not isinstance(stream, io.TextIOWrapper) or (
        sys.platform == "win32" and stream.isatty()
    ):  # a console is no file
        return stream
    stream.flush()
    raw = _Lasting(stream.fileno(), "w", closefd=False)
    return io.TextIOWrapper(io.BufferedWriter(raw), stream.encoding, "backslashreplace", line_buffering=True)


def warn(message: str) -> None:
    print(f"swarm-rtd: {message}", file=sys.stderr)
