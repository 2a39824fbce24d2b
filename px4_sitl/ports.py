"""UDP ports. MAVSDK listens on a held port without complaint and hears nothing, so they are tried first."""

import errno
import random
import socket
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import suppress

from swarm_rtd.errors import InputError, SurroundingsError

_BLOCKS = range(20480, 32768, 64)
_BLOCKS_KEPT = 20  # the newest, which hold more ports than the largest swarm needs
_EXHAUSTED = f"no UDP port from {_BLOCKS.start} to {_BLOCKS.stop - 1} is free"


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
    with _CLAIMING:
        return [_POOL.take() for _ in range(count)]


class _Pool:
    """Ports that nobody is handed between our finding them free and their being opened.

    They lie below those that the system gives to whoever asks for any port. Other swarm-rtd processes keep off a
    block of them while we hold the TCP port with the block's first number.
    """

    def __init__(self) -> None:
        self._tokens: deque[socket.socket] = deque()
        self._ports: Iterator[int] = iter(())

    def take(self) -> int:
        for _ in _BLOCKS:
            for port in self._ports:
                with suppress(SurroundingsError):
                    ensure_free(port)
                    return port
            self._ports = iter(self._new_block())
        raise SurroundingsError(_EXHAUSTED)

    def _new_block(self) -> range:
        for first in random.SystemRandom().sample(_BLOCKS, len(_BLOCKS)):
            token = socket.socket()
            try:
                token.bind(("127.0.0.1", first))
            except OSError:
                token.close()
                continue
            self._tokens.append(token)
            if len(self._tokens) > _BLOCKS_KEPT:
                self._tokens.popleft().close()
            return range(first, first + _BLOCKS.step)
        raise SurroundingsError(_EXHAUSTED)


_POOL, _CLAIMING = _Pool(), threading.Lock()
