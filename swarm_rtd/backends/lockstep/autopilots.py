"""The line to each PX4's `simulator_mavlink`: sensors go out with the time, and motor outputs come back."""

import selectors
import socket
import struct
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, field

import numpy as np
from pymavlink.dialects.v20 import common as mavlink

from swarm_rtd.arrays import Floats, native
from swarm_rtd.backends.lockstep.airframe import IDLE
from swarm_rtd.backends.lockstep.background import meanwhile
from swarm_rtd.backends.lockstep.packets import HEADER, Packets, messages
from swarm_rtd.backends.px4.protocol import ARMED
from swarm_rtd.errors import SurroundingsError

_ANSWER = np.dtype([("time", "<u8"), ("flags", "<u8"), ("outputs", "<f4", 16), ("mode", "u1")])
_ANSWER_ID, _WHOLE = mavlink.MAVLINK_MSG_ID_HIL_ACTUATOR_CONTROLS, HEADER + _ANSWER.itemsize + 2
_OFF = bytes(_ANSWER.itemsize)
_GLANCE = 0.2  # s of wall time, after which whoever waits gets a chance to do something else
_NUDGE = 15.0  # s of wall time without an answer, after which a PX4 may have left a step out
# Until its controllers run, only slow timers make a PX4 answer. So many answers, at most so many µs apart, are theirs.
_RUN, _STEADY = 5, 20_000
_NUDGES = 2  # steps that it is then sent regardless; its sensors' queues hold more


@dataclass(slots=True)
class _Line:
    connection: socket.socket
    unread: bytearray = field(default_factory=bytearray)
    owed: bytes | None = None  # the time of the step that it has yet to answer
    answering: bool = False  # until its controllers run, it is not waited for
    answered: int = -_STEADY  # µs, until then
    run: int = 0
    nudges: int = 0
    late: float = 0.0  # s of wall time for which it has been waited for


class Autopilots:
    """Vehicle k is the PX4 with system id k + 1. One whose line is closed has no power."""

    def __init__(self, count: int, host: str, patience: float) -> None:
        self.ended: list[int] = []  # the vehicles whose PX4 has gone, for the owner to take
        self.patience = patience
        self._lines: list[_Line | None] = [None] * count
        self._answers = [_OFF] * count
        self._speeds = np.zeros((count, 4))
        self.awaited = 0  # the vehicle that last kept us waiting
        self._listener = socket.create_server((host, 0), backlog=count + 8)
        self.port: int = self._listener.getsockname()[1]
        self._strangers = selectors.DefaultSelector()
        self._strangers.register(self._listener, selectors.EVENT_READ)

    def close(self) -> None:
        for key in list(self._strangers.get_map().values()):
            key.fileobj.close()  # type: ignore[union-attr]
        self._strangers.close()
        for line in filter(None, self._lines):
            line.connection.close()

    @property
    def silent(self) -> list[int]:
        """The vehicles that do not answer yet, or any more."""
        return [vehicle for vehicle, line in enumerate(self._lines) if not (line and line.answering)]

    def admit(self) -> list[int]:
        """Take in those that have called, and return their vehicles. Each says who it is in its first message."""
        joined = []
        for key, _ in self._strangers.select(0):
            if key.data is None:
                with suppress(OSError):
                    line = _Line(self._listener.accept()[0])
                    self._strangers.register(line.connection, selectors.EVENT_READ, line)
                continue
            line, data = key.data, b""
            with suppress(OSError):
                data = line.connection.recv(4096)
            line.unread += data
            vehicle = next((system - 1 for system, _, _ in messages(line.unread)), None)
            if data and vehicle is None:
                continue
            self._strangers.unregister(line.connection)
            if vehicle is None or not 0 <= vehicle < len(self._lines) or self._lines[vehicle]:
                line.connection.close()
                continue
            line.connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            # Python's own timeout would cost a second system call for each answer.
            for option, seconds in ((socket.SO_RCVTIMEO, _GLANCE), (socket.SO_SNDTIMEO, self.patience)):
                limit = struct.pack("ll", *divmod(round(1e6 * seconds), 1_000_000))
                line.connection.setsockopt(socket.SOL_SOCKET, option, limit)
            self._lines[vehicle] = line
            joined.append(vehicle)
        return joined

    def greeting(self) -> AbstractContextManager[threading.Thread]:
        """Meanwhile, admit each that calls and tell it the time. Until then it spins, and starves those after it."""
        hello = Packets(mavlink.MAVLINK_MSG_ID_HIL_SENSOR, 1)
        hello["time_usec"] = 1

        def greet(over: threading.Event) -> None:
            while not over.wait(0.005):
                for line in filter(None, (self._lines[vehicle] for vehicle in self.admit())):
                    with suppress(OSError):
                        line.connection.sendall(hello.seal().tobytes())

        hello.seal()  # which may have to be compiled
        return meanwhile(greet)

    def drop(self, vehicle: int) -> None:
        """Its motors stop. Call it once its PX4 has been ended, which would otherwise spin on the closed line."""
        if line := self._lines[vehicle]:
            line.connection.close()
        self._lines[vehicle], self._answers[vehicle] = None, _OFF

    def send(self, packets: np.ndarray, before: Callable[[int], None] | None = None) -> None:
        """Send each its row of `packets`, which begins with a HIL_SENSOR. `before` is told each vehicle first."""
        data, width = packets.tobytes(), packets.shape[1]
        for vehicle, line in enumerate(self._lines):
            if line:
                if before:
                    before(vehicle)
                own = data[vehicle * width : (vehicle + 1) * width]
                line.owed = own[HEADER : HEADER + 8]
                try:
                    line.connection.sendall(own)
                except OSError as error:
                    self._lose(vehicle, error)

    def answers(self) -> Floats | None:
        """What the motors are told, (N, 4), as shares of their top speed. None if one keeps us waiting: ask again."""
        # The last to be sent is the last to answer, so by then the others need no waiting for.
        for vehicle in range(len(self._lines) - 1, -1, -1):
            try:
                if (line := self._lines[vehicle]) and not self._hear(vehicle, line):
                    return None
            except OSError as error:
                self._lose(vehicle, error)
        answers = np.frombuffer(b"".join(self._answers), _ANSWER)
        _speeds(answers["outputs"], answers["mode"], self._speeds)
        return self._speeds

    def _lose(self, vehicle: int, error: OSError) -> None:
        if isinstance(error, BlockingIOError):
            raise self._stuck(vehicle)
        self.drop(vehicle)
        self.ended.append(vehicle)

    def _hear(self, vehicle: int, line: _Line) -> bool:
        """Whether it is ready for the next step."""
        while line.owed:
            try:
                data = line.connection.recv(4096, 0 if line.answering else socket.MSG_DONTWAIT)
            except BlockingIOError:
                return not line.answering or self._give_up(vehicle, line)
            if not data:
                raise ConnectionResetError
            if len(data) == _WHOLE and data[HEADER : HEADER + 8] == line.owed and not line.unread:
                self._take(vehicle, line, data[HEADER:-2])
                continue
            line.unread += data
            for _, message_id, payload in messages(line.unread):
                if message_id == _ANSWER_ID:
                    self._take(vehicle, line, payload.ljust(len(_OFF), b"\0")[: len(_OFF)])
        return True

    def _take(self, vehicle: int, line: _Line, answer: bytes) -> None:
        self._answers[vehicle] = answer
        if not answer[8] & 1:
            raise SurroundingsError(f"the PX4 of vehicle {vehicle + 1} was built without lockstep")
        if not line.answering:
            before, line.answered = line.answered, int.from_bytes(answer[:8], "little")
            line.run = line.run + 1 if line.answered - before <= _STEADY else 0
            line.answering = line.run >= _RUN and answer[:8] == line.owed
        if answer[:8] == line.owed:
            line.owed, line.nudges, line.late = None, 0, 0.0

    def _give_up(self, vehicle: int, line: _Line) -> bool:
        self.awaited, line.late = vehicle, line.late + _GLANCE
        if line.nudges < _NUDGES and line.late > _NUDGE * (line.nudges + 1):
            line.nudges, line.owed = line.nudges + 1, None
            return True
        if line.late > self.patience:
            raise self._stuck(vehicle)
        return False

    def _stuck(self, vehicle: int) -> SurroundingsError:
        self.awaited = vehicle
        return SurroundingsError(
            f"the PX4 of vehicle {vehicle + 1} has not answered its sensors for {self.patience:g} s. "
            "It is stuck, stopped, or gets no processor time"
        )


@native
def _speeds(outputs: np.ndarray, modes: np.ndarray, speeds: Floats) -> None:
    for n in range(len(speeds)):
        for m in range(4):
            output = min(outputs[n, m], 1.0) if outputs[n, m] > 0 else 0.0
            speeds[n, m] = IDLE + (1 - IDLE) * output if modes[n] & ARMED else 0.0
