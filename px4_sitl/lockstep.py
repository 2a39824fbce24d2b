"""Our end of a simulator that can be made to wait: Gazebo with systems/swarm_rtd_lockstep.py, or our own physics."""

import asyncio
import socket
from contextlib import suppress

from swarm_rtd.errors import SurroundingsError


class LockstepClient:
    """What is asked through it holds until `close`, or until this process ends."""

    def __init__(self, port: int) -> None:
        self.time: float | None = None  # s, at which the simulator last stopped for us
        self.waiting_for: str | None = None  # a model whose PX4 has been holding the simulator up since then
        self.contacts: list[
            tuple[float, float, list[int]]
        ] = []  # for the owner to take: time, speed, vehicles from 0
        self._unread = b""
        try:
            self._socket = socket.create_connection(("127.0.0.1", port))
        except OSError as error:
            raise SurroundingsError(
                f"the simulator does not answer on port {port}: {error.strerror}"
            ) from None
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket.setblocking(False)

    def close(self) -> None:
        self._socket.close()

    def expect(self, model: str, process: int) -> None:
        """Until it is enlisted, Gazebo lets the PX4 of this model deal with each step, and awaits no answer."""
        self._say(f"starting {model} {process}")

    def enlist(self, model: str, process: int) -> None:
        """From now on, Gazebo waits for the PX4 of this model."""
        self._say(f"vehicle {model} {process}")

    def rest(self, seconds: float) -> None:
        """From now on, Gazebo rests for this long in each step."""
        self._say(f"rest {seconds}")

    def allow(self, seconds: float) -> None:
        """Let the simulator go this much further. The first call stops it where it is."""
        self._say(f"until {0 if self.time is None else round(1e6 * (self.time + seconds))}")

    def release(self) -> None:
        """Let the simulator run on without us."""
        self.time = None
        self._say("until never")

    async def arrived(self, timeout: float) -> bool:
        """Whether the simulator has gone as far as it was allowed to. Waits for at most `timeout` seconds."""
        loop, readable = asyncio.get_running_loop(), asyncio.Event()
        loop.add_reader(self._socket, readable.set)
        timer = loop.call_later(timeout, readable.set)
        try:
            await readable.wait()
        finally:
            timer.cancel()
            loop.remove_reader(self._socket)
        try:
            data = self._socket.recv(4096)
        except BlockingIOError:
            return False
        except OSError:
            data = b""
        if not data:
            raise SurroundingsError("the simulator has stopped")
        *lines, self._unread = (self._unread + data).split(b"\n")
        arrived = False
        for word, value, *more in (line.decode().split() for line in lines):
            if word == "at":
                self.time, self.waiting_for, arrived = int(value) / 1e6, None, True
            elif word == "contact":
                self.contacts.append((float(value), float(more[0]), list(map(int, more[1:]))))
            elif not arrived:
                self.waiting_for = value
        return arrived

    def _say(self, line: str) -> None:
        with suppress(OSError):  # it has gone, which whoever waits for it finds out
            self._socket.sendall(f"{line}\n".encode())
