"""MAVLink to vehicles in lockstep, on plain sockets that are served between two steps.

MAVSDK's threads would deliver each message after a wall time that depends on the load, and cost more than the physics.
"""

import socket
import struct
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from typing import Any

from pymavlink.dialects.v20 import common as mavlink

from swarm_rtd.backends.lockstep.packets import SENDER, messages
from swarm_rtd.backends.px4.protocol import AUTOPILOT, Command
from swarm_rtd.backends.px4.wire import Clock, Received, command_fields
from swarm_rtd.model import PERIOD

_PATIENCE = 0.5  # s on the vehicles' clock for an answer
_TRIES = 3
_ANSWERS = ("COMMAND_ACK", "PARAM_VALUE")


def _reader(kind: Any) -> Callable[[bytes], dict[str, Any]]:
    """From a payload to the fields as MAVSDK gives them."""
    names, unpacker = kind.ordered_fieldnames, kind.unpacker
    lengths, size, plain = kind.array_lengths, unpacker.size, not any(kind.array_lengths)

    def read(payload: bytes) -> dict[str, Any]:
        values = unpacker.unpack_from(payload.ljust(size, b"\0"))
        if plain:
            return dict(zip(names, values, strict=True))
        fields, rest = {}, iter(values)
        for name, length in zip(names, lengths, strict=True):
            if isinstance(value := next(rest), bytes):
                value = value.partition(b"\0")[0].decode(errors="replace")
            elif length:
                value = [value, *(next(rest) for _ in range(length - 1))]
            fields[name] = value
        return fields

    return read


class DirectLink:
    """Implements Wire. The PX4 with system id k + 1 sends to ports[k]."""

    def __init__(self, host: str, ports: Sequence[int], clock: Clock) -> None:
        self.system_ids: list[int] = []
        self._clock = clock
        with ExitStack() as stack:
            self._sockets = [stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in ports]
            for own, port in zip(self._sockets, ports, strict=True):
                own.bind((host, port))
                own.setblocking(False)
            self.close = stack.pop_all().close
        self._heard: set[int] = set()
        self._mavlink = mavlink.MAVLink(None, *SENDER)
        self._readers: dict[int, tuple[str, Callable[[bytes], dict[str, Any]]]] = {}
        self._inbox: deque[tuple[int, str, dict[str, Any], float]] = deque()
        self._answers: dict[
            tuple[int, int | str], float | None
        ] = {}  # by system id, and command or parameter

    def discover(self) -> list[int]:
        return sorted(self._heard)

    def adopt(self, system_ids: list[int], messages: Sequence[str]) -> None:
        self.system_ids = system_ids
        kinds = (kind for kind in mavlink.mavlink_map.values() if kind.msgname in (*messages, *_ANSWERS))
        self._readers = {kind.id: (kind.msgname, _reader(kind)) for kind in kinds}

    def reorder(self, order: list[int]) -> None:
        self.system_ids = [self.system_ids[vehicle] for vehicle in order]

    def post(self, index: int, packet: bytes | memoryview) -> None:
        """To the PX4 with system id index + 1."""
        try:  # noqa: SIM105, which is slower
            self._sockets[index].send(packet)
        except OSError:
            pass

    def listen(self) -> None:
        """Take in what has been sent."""
        readers, now = self._readers, self._clock.now()
        for system, own in enumerate(self._sockets, 1):
            unread = bytearray()
            try:
                if system not in self._heard:
                    own.connect(own.recvfrom(1, socket.MSG_PEEK)[1])
                    self._heard.add(system)
                while True:
                    unread += own.recv(2048)
            except OSError:  # nothing more has come, or the PX4 has gone
                pass
            for sender, message_id, payload in messages(unread):
                if sender == system and (reader := readers.get(message_id)):
                    name, fields = reader[0], reader[1](payload)
                    if name in _ANSWERS:
                        self._take_answer(system, fields, payload)
                    else:
                        self._inbox.append((system, name, fields, now))

    def receive(self) -> Iterator[Received]:
        vehicles = (
            {system_id: vehicle for vehicle, system_id in enumerate(self.system_ids)} if self._inbox else {}
        )
        while self._inbox:
            system, name, fields, arrival = self._inbox.popleft()
            yield Received(vehicles[system], name, fields, arrival)

    def send(self, vehicle: int, name: str, **fields: Any) -> None:
        system, kind = self.system_ids[vehicle], getattr(mavlink, f"MAVLink_{name.lower()}_message")
        given = {"target_system": system, "target_component": AUTOPILOT} | fields
        self.post(system - 1, kind(*(given.get(key, 0) for key in kind.fieldnames)).pack(self._mavlink))

    async def command(self, vehicle: int, command: Command, *parameters: float) -> int | None:
        result = await self._ask(vehicle, command, "COMMAND_LONG", command_fields(command, *parameters))
        return None if result is None else int(result)

    async def parameter(self, vehicle: int, name: str) -> float | None:
        return await self._ask(
            vehicle, name, "PARAM_REQUEST_READ", {"param_id": name.encode(), "param_index": -1}
        )

    def objections(self, vehicle: int) -> list[str] | None:
        """PX4's coded reasons are not read here, so its status texts must do."""
        return []

    async def _ask(self, vehicle: int, about: int | str, name: str, fields: dict[str, Any]) -> float | None:
        key = self.system_ids[vehicle], about
        self._answers[key] = None
        for _ in range(_TRIES):
            self.send(vehicle, name, **fields)
            deadline = self._clock.now() + _PATIENCE
            while self._clock.now() < deadline:
                await self._clock.sleep(PERIOD)
                if (answer := self._answers[key]) is not None:
                    return answer
        return None

    def _take_answer(self, system: int, fields: dict[str, Any], payload: bytes) -> None:
        if "command" in fields:
            self._answers[system, fields["command"]] = fields["result"]
        else:  # an integer's bytes travel in the float's place
            whole = fields["param_type"] == mavlink.MAV_PARAM_TYPE_INT32
            value = struct.unpack_from("<i", payload)[0] if whole else fields["param_value"]
            self._answers[system, fields["param_id"]] = float(value)
