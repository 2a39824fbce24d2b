"""A simulation that runs by itself, for `swarm-rtd sitl`. Like Gazebo, a LockstepClient can make it wait."""

import math
import selectors
import socket
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, replace

from swarm_rtd.backends.lockstep.background import meanwhile
from swarm_rtd.backends.lockstep.simulation import Simulation
from swarm_rtd.backends.lockstep.starting import Started
from swarm_rtd.backends.px4.fleet import Fleet
from swarm_rtd.errors import SurroundingsError
from swarm_rtd.model import PERIOD

_GLANCE = 0.1  # s of wall time
_LONGEST_LINE = 100


@dataclass
class _Client:
    connection: socket.socket
    unread: bytes = b""
    until: float = math.inf  # µs
    told: bool = True

    def say(self, line: str) -> None:
        with suppress(OSError):
            self.connection.sendall(f"{line}\n".encode())


class _Keeper:
    def __init__(self, simulation: Simulation) -> None:
        self.failure: SurroundingsError | None = None
        self._simulation = simulation
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port: int = self._listener.getsockname()[1]
        self._selector = selectors.DefaultSelector()
        self._selector.register(self._listener, selectors.EVENT_READ)
        self._clients: list[_Client] = []

    def close(self) -> None:
        self._selector.close()
        for one in (self._listener, *(client.connection for client in self._clients)):
            one.close()

    def run(self, over: threading.Event) -> None:
        physics, held = self._simulation.physics, False
        while not over.is_set():
            self._listen(_GLANCE if held else 0)
            if not self._simulation.begun and self._simulation.periods >= self._simulation.ready:
                self._simulation.begin()
            now = round(1e6 * PERIOD * self._simulation.periods)
            for contact in physics.contacts():
                for client in (one for one in self._clients if one.until < math.inf):
                    client.say(
                        f"contact {contact.time} {contact.speed} {' '.join(map(str, contact.vehicles))}"
                    )
            if held := any(client.until <= now for client in self._clients):
                for client in self._clients:
                    if client.until <= now and not client.told:
                        client.say(f"at {now}")
                        client.told = True
                continue
            try:
                while not (self._simulation.advance() or over.is_set()):
                    for client in self._clients:
                        client.say(f"waiting vehicle_{self._simulation.autopilots.awaited + 1:02}")
            except SurroundingsError as error:
                self.failure = error
                return

    def _listen(self, timeout: float) -> None:
        for key, _ in self._selector.select(timeout):
            with suppress(OSError):
                if key.data is None:
                    self._clients.append(client := _Client(self._listener.accept()[0]))
                    client.connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    client.connection.setblocking(False)
                    self._selector.register(client.connection, selectors.EVENT_READ, client)
                else:
                    self._hear(key.data)

    def _hear(self, client: _Client) -> None:
        data = b""
        with suppress(OSError):
            data = client.connection.recv(4096)
        *lines, client.unread = (client.unread + data).split(b"\n")
        if not data or len(client.unread) > _LONGEST_LINE:
            self._selector.unregister(client.connection)
            self._clients.remove(client)
            client.connection.close()
        for word, _, value in (line[:_LONGEST_LINE].partition(b" ") for line in lines):
            if word == b"until":
                if client.until == math.inf:  # a flight begins
                    self._simulation.physics.begin()
                client.until, client.told = int(value) if value.isdigit() else math.inf, False


@contextmanager
def standing(up: Started) -> Iterator[Fleet]:
    with closing(_Keeper(up.simulation)) as keeper, meanwhile(keeper.run) as thread:

        def watch() -> None:
            up.fleet.watch()
            if not thread.is_alive():
                raise keeper.failure or SurroundingsError("the physics has stopped")

        yield replace(up.fleet, lockstep_port=keeper.port, watch=watch, suffer=None)
