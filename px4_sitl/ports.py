"""UDP ports. MAVSDK listens on a held port without complaint and hears nothing, so they are tried first."""

import errno
import socket
from contextlib import ExitStack

from swarm_rtd.errors import InputError, SurroundingsError


def ensure_free(port: int, host: str = "127.0.0.1") -> None:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        try:
            probe.bind((host, port))
        except OSError as error:
            if error.errno == errno.EADDRINUSE:
                cause = "is held by another program. Stop that program, or choose other ports with --port"
            else:
                cause = f"cannot be opened on {host}: {error.strerror}"
            raise SurroundingsError(f"UDP port {port} {cause}") from None


def claim_ports(count: int, first: int | None = None) -> list[int]:
    """`count` ports that are free now: in a row from `first`, or any."""
    if first is not None:
        if first + count > 65536:
            raise InputError(f"--port {first} leaves no room for {count} vehicles")
        for port in range(first, first + count):
            ensure_free(port)
        return list(range(first, first + count))
    with ExitStack() as stack:
        probes = [stack.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM)) for _ in range(count)]
        for probe in probes:
            probe.bind(("127.0.0.1", 0))
        return [probe.getsockname()[1] for probe in probes]
