"""A Gazebo system that holds each step until every PX4 has answered the last, and the orchestrator allows it.

Gazebo's own Python runs this, so it imports nothing of swarm-rtd. PX4 answers each sample of its inertial sensor with
motor speeds, armed or not. The wait comes after a step's physics and before its sensors, so that PX4 works on one
sample while Gazebo works on the next. The answer does not depend on PX4's estimator, logger or link, which a busy
computer can hold up by themselves, so every 20 ms it also waits until their threads have run out of work.

It prints the port on which it listens, on loopback. What a client asks for holds until it disconnects:

    starting MODEL PROCESS  this model's PX4 cannot answer yet; wait in each step until it has run out of work
    vehicle MODEL PROCESS   wait for this model's PX4, while that process lives
    rest SECONDS            rest for this long in each step
    until TIME              go no further than TIME, in microseconds, or `never`

The last is answered with `at TIME` on getting there, and with `waiting MODEL` each second that a PX4 delays the world.
"""

import importlib
import os
import select
import socket
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import timedelta
from time import monotonic, sleep
from typing import Any

GREETING = "swarm-rtd lockstep listens on port"
_SAMPLE = 4000  # µs between two samples of the x500's inertial sensor
_CATCH_UP = 20_000  # µs; PX4 keeps the samples of 32 ms for a thread that is late
_WORKERS = (b"wq:", b"logger", b"mavlink", b"commander")  # how the names of those threads begin
_LONGEST_CATCH_UP = 1.0  # s, in case one of them never rests
_RELIST = 1_000_000  # µs between two searches for them
_LONGEST_EXCUSE = 1_000_000  # µs
_LOOK = 0.05  # s between two looks at a PX4 that has not answered
_LOOKS_PER_WORD = 20

Subscribe = Callable[[str, Callable[[], None]], None]  # to a model's motor speeds


@dataclass
class _Client:
    vehicles: dict[str, int] = field(default_factory=dict)
    starting: dict[str, int] = field(default_factory=dict)
    until: "int | None" = None
    rest: float = 0.0
    told: bool = False
    unread: bytes = b""


class Lockstep:
    def __init__(self, subscribe: Subscribe) -> None:
        self._subscribe = subscribe
        self._server = socket.create_server(("127.0.0.1", 0))
        self.port: int = self._server.getsockname()[1]
        self._clients: dict[socket.socket, _Client] = {}
        self._awaited: set[str] = set()
        self._mute: dict[str, tuple[int, int]] = {}  # since when, and until when it is not waited for
        self._workers: list[str] = []
        self._answered = threading.Event()
        self._time = self._caught_up = 0

    def update(self, info: Any, _: Any) -> None:
        """Gazebo calls this in each step."""
        self.step(info.sim_time // timedelta(microseconds=1))

    def step(self, time: int) -> None:
        """Returns once the sensors of this instant may be sent."""
        self._listen(max((client.rest for client in self._clients.values()), default=0.0))
        before, self._time = self._time, time
        if time // _SAMPLE == before // _SAMPLE:
            return
        held = self._announce(time)  # first, so that the next setpoints are worked out meanwhile
        self._await_answers()
        self._await_the_unanswering()
        if time // _RELIST != before // _RELIST:
            threads = [thread for process in self._vehicles().values() for thread in _threads(process)]
            self._workers = [thread for thread in threads if _status(thread)[0].startswith(_WORKERS)]
            _take_turns([*threads, *_threads(os.getpid())] if threads else [])
        # A PX4 that is stopped has not caught up, and is asked again in the next step.
        if (held or time >= self._caught_up + _CATCH_UP) and "T" not in _await_rest(self._workers):
            self._caught_up = time
        self._listen(0.0)
        while self._announce(time):
            self._listen(1.0)
        excused = {model for model, (_, until) in list(self._mute.items()) if time < until}
        self._awaited = set(self._vehicles()) - excused

    def _announce(self, time: int) -> bool:
        """Tell each client, once, that its time has come. Returns whether any holds the world up."""
        holding = {
            connection: client
            for connection, client in self._clients.items()
            if client.until is not None and client.until <= time
        }
        for connection, client in holding.items():
            if not client.told:
                client.told = True
                _say(connection, f"at {time}")
        return bool(holding)

    def _await_answers(self) -> None:
        idle: set[str] = set()
        looks = 0
        self._answered.clear()
        while self._awaited and not self._answered.wait(_LOOK):
            self._listen(0.0)
            vehicles, were_idle, idle, looks = self._vehicles(), idle, set(), looks + 1
            for model in sorted(self._awaited):
                threads = _threads(vehicles[model]) if model in vehicles else []
                states = {_status(thread)[1] for thread in threads}
                # One that sleeps with nothing left to do has no answer for this sample, and needs the next.
                if states == {"S"}:
                    idle.add(model)
                if states <= {"Z", "X"}:
                    self._forget(model)
                elif model in idle & were_idle:
                    self._excuse(model)
            if looks % _LOOKS_PER_WORD == 0:
                for model in sorted(self._awaited)[:1]:
                    for connection, client in self._clients.items():
                        if client.until is not None:
                            _say(connection, f"waiting {model}")

    def _await_the_unanswering(self) -> None:
        """An estimator that loses samples while it starts is still wrong at take-off."""
        while processes := [
            *(process for client in self._clients.values() for process in client.starting.values()),
            *(process for model, process in self._vehicles().items() if model in self._mute),
        ]:
            threads = [thread for process in processes for thread in _threads(process)]
            if "T" not in _await_rest(threads):
                return
            self._listen(_LOOK)

    def _hear(self, model: str) -> None:
        """Runs on the thread that receives Gazebo's messages."""
        self._awaited.discard(model)
        self._mute.pop(model, None)
        if not self._awaited:
            self._answered.set()

    def _vehicles(self) -> dict[str, int]:
        return {model: pid for client in self._clients.values() for model, pid in client.vehicles.items()}

    def _excuse(self, model: str) -> None:
        """The first time for one sample, and then for ever longer, so that a mute PX4 does not stall the world."""
        since = self._mute.get(model, (self._time, 0))[0]
        self._mute[model] = since, self._time + min(self._time - since, _LONGEST_EXCUSE)
        self._awaited.discard(model)

    def _forget(self, model: str) -> None:
        self._awaited.discard(model)
        for client in self._clients.values():
            client.vehicles.pop(model, None)

    def _listen(self, timeout: float) -> None:
        for ready in select.select([self._server, *self._clients], [], [], timeout)[0]:
            if ready is self._server:
                connection = ready.accept()[0]
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                connection.setblocking(False)
                self._clients[connection] = _Client()
                continue
            with suppress(OSError, ValueError):
                if data := ready.recv(4096):
                    self._take(self._clients[ready], data)
                    continue
            del self._clients[ready]
            ready.close()

    def _take(self, client: _Client, data: bytes) -> None:
        *lines, client.unread = (client.unread + data).split(b"\n")
        for line in lines:
            word, *values = line.decode().split()
            if word == "until":
                client.until, client.told = None if values == ["never"] else int("".join(values)), False
            elif word == "rest":
                client.rest = float("".join(values))
            elif word == "starting":
                model, process = values
                client.starting[model] = int(process)
            else:
                model, process = values
                client.starting.pop(model, None)
                client.vehicles[model] = int(process)
                self._subscribe(model, lambda model=model: self._hear(model))  # type: ignore[misc]


def _say(connection: socket.socket, line: str) -> None:
    with suppress(OSError):
        connection.send(f"{line}\n".encode())


def _threads(process: int) -> list[str]:
    try:
        return [f"/proc/{process}/task/{thread}/stat" for thread in os.listdir(f"/proc/{process}/task")]
    except OSError:
        return []


def _status(thread: str) -> tuple[bytes, str]:
    """Its name, and its state as Linux has it: S sleeps, R runs or waits to, T is stopped, Z and X have ended."""
    try:
        file = os.open(thread, os.O_RDONLY)
        try:
            name, _, rest = os.read(file, 64).partition(b"(")[2].rpartition(b") ")
        finally:
            os.close(file)
    except OSError:
        return b"", "X"
    return name, rest[:1].decode()


def _take_turns(threads: list[str]) -> None:
    """A batch thread that wakes lets the running one finish first, which saves many switches between them."""
    for thread in threads:
        with suppress(OSError):
            os.sched_setscheduler(int(thread.split("/")[4]), os.SCHED_BATCH, os.sched_param(0))


def _await_rest(threads: list[str]) -> set[str]:
    """Returns the states in which they then were."""
    deadline, states = monotonic() + _LONGEST_CATCH_UP, set()
    for thread in threads:
        pause = 0.0002
        while (state := _status(thread)[1]) == "R" and monotonic() < deadline:
            sleep(pause)
            pause = min(2 * pause, 0.005)
        states.add(state)
    return states


def get_system() -> Lockstep:
    """Gazebo calls this once. Up to Ionic its modules bear their version, and transport's is 5 above sim's."""
    version = next((number + 5 for number in (8, 9) if f"gz.sim{number}" in sys.modules), "")
    transport = importlib.import_module(f"gz.transport{version}")
    node = transport.Node()

    def subscribe(model: str, hear: Callable[[], None]) -> None:
        topic, options = f"/{model}/command/motor_speed", transport.SubscribeOptions()
        node.subscribe_raw(topic, lambda *_: hear(), "gz.msgs.Actuators", options)

    system = Lockstep(subscribe)
    print(GREETING, system.port, flush=True)
    return system
