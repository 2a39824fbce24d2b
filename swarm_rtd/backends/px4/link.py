"""MAVLink to a swarm, through one MAVSDK instance.

Setpoints and telemetry go through MAVSDK's `mavlink_direct` plugin. Its Offboard plugin repeats the last
setpoint by itself, which would hide a hung orchestrator from PX4's failsafe, and its Telemetry plugin
drops the time stamps. The callback interface is used because the asyncio one queues without bound.
"""

import asyncio
import json
import logging
import time
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from mavsdk import ComponentType, Configuration, Mavsdk, log_subscribe
from mavsdk.plugins.events import Events, EventsError
from mavsdk.plugins.mavlink_direct import (
    MavlinkDirect,
    MavlinkDirectError,
    MavlinkDirectResult,
    MavlinkMessage,
)
from mavsdk.plugins.param import Param, ParamError, ParamResult

from swarm_rtd.backends.px4.protocol import AUTOPILOT, Command
from swarm_rtd.backends.px4.wire import Received, command_fields
from swarm_rtd.errors import SurroundingsError

_QUEUED_PER_VEHICLE = 1000  # beyond this the oldest messages go, and the monitor reports the gap
_log = logging.getLogger(__name__)


def _log_quietly(level: int, message: str, file: str | None, line: int) -> bool:
    """MAVSDK would print to standard output, which may be carrying JSON."""
    _log.debug("MAVSDK: %s", message)
    return True


log_subscribe(_log_quietly)


class Link:
    """Implements Wire."""

    def __init__(self, urls: Sequence[str]) -> None:
        # As a companion computer MAVSDK would take system id 1, which is the first vehicle's.
        self._mavsdk = Mavsdk(Configuration.create_with_component_type(ComponentType.GROUND_STATION))
        self._executor = ThreadPoolExecutor(16, "mavsdk")
        self._systems: dict[int, Any] = {}
        self._direct: list[MavlinkDirect] = []
        self._parameters: list[Param] = []
        self._events: dict[int, Events] = {}
        self._inbox: deque[tuple[MavlinkMessage, float]] = deque()
        self.system_ids: list[int] = []
        for url in urls:
            try:
                self._mavsdk.add_any_connection_with_handle(url)
            except Exception as error:  # the binding raises no narrower type
                self.close()
                raise SurroundingsError(f"cannot open the connection {url}: {error}") from None

    def close(self) -> None:
        self._executor.shutdown(cancel_futures=True)
        self._mavsdk.destroy()

    def discover(self) -> list[int]:
        for system in self._mavsdk.get_systems():
            if system.has_autopilot():
                self._systems.setdefault(system.get_system_id(), system)
        return sorted(self._systems)

    def adopt(self, system_ids: list[int], messages: Sequence[str]) -> None:
        self.system_ids = system_ids
        self._inbox = deque(maxlen=_QUEUED_PER_VEHICLE * len(system_ids))
        for vehicle, system_id in enumerate(system_ids):
            self._direct.append(MavlinkDirect(self._systems[system_id]))
            self._parameters.append(Param(self._systems[system_id]))
            for name in messages:
                self._direct[vehicle].subscribe_message(name, self._on_message, system_id)

    def reorder(self, order: list[int]) -> None:
        self.system_ids = [self.system_ids[vehicle] for vehicle in order]
        self._direct = [self._direct[vehicle] for vehicle in order]
        self._parameters = [self._parameters[vehicle] for vehicle in order]

    def receive(self) -> Iterator[Received]:
        vehicles = {system_id: vehicle for vehicle, system_id in enumerate(self.system_ids)}
        for _ in range(len(self._inbox)):
            message, arrival = self._inbox.popleft()
            with suppress(json.JSONDecodeError, KeyError):
                yield Received(
                    vehicles[message.system_id],
                    message.message_name,
                    json.loads(message.fields_json),
                    arrival,
                )

    def send(self, vehicle: int, name: str, **fields: Any) -> None:
        self.send_text(vehicle, name, json.dumps(fields)[1:-1])

    def send_text(self, vehicle: int, name: str, members: str) -> None:
        """As `send`, with the fields written out as the members of a JSON object."""
        self._post(vehicle, self._message(vehicle, name, members))

    def broadcast(self, name: str, **fields: Any) -> None:
        """Send once to all, addressed to none."""
        self._post(0, MavlinkMessage(name, 0, 0, 0, 0, json.dumps(fields)))

    async def command(self, vehicle: int, command: Command, *parameters: float) -> int | None:
        loop = asyncio.get_running_loop()
        answer: asyncio.Future[int | None] = loop.create_future()

        def settle(result: int | None) -> None:
            if not answer.done():
                answer.set_result(result)

        def on_result(result: MavlinkDirectResult, ack: MavlinkMessage, _: None) -> None:
            value = json.loads(ack.fields_json)["result"] if result == MavlinkDirectResult.SUCCESS else None
            with suppress(RuntimeError):  # the loop has closed
                loop.call_soon_threadsafe(settle, value)

        fields = json.dumps(command_fields(command, *parameters))[1:-1]
        self._direct[vehicle].send_command_async(self._message(vehicle, "COMMAND_LONG", fields), on_result)
        return await answer

    async def parameter(self, vehicle: int, name: str) -> float | None:

        def read() -> float | None:
            for getter in (
                self._parameters[vehicle].get_param_float,
                self._parameters[vehicle].get_param_int,
            ):
                try:
                    return float(getter(name))
                except ParamError as error:
                    if error.result != ParamResult.WRONG_TYPE:
                        break
            return None

        return await asyncio.get_running_loop().run_in_executor(self._executor, read)

    def objections(self, vehicle: int) -> list[str] | None:
        """The first call has MAVSDK fetch the words from the vehicle."""
        system_id = self.system_ids[vehicle]
        if system_id not in self._events:
            self._events[system_id] = Events(self._systems[system_id])
        try:
            report = self._events[system_id].get_health_and_arming_checks_report()
        except EventsError:
            return None
        return [" ".join(problem.message.split()) for problem in report.current_mode_intention.problems]

    def _post(self, vehicle: int, message: MavlinkMessage) -> None:
        try:
            self._direct[vehicle].send_message(message)
        except MavlinkDirectError as error:
            if error.result != MavlinkDirectResult.CONNECTION_ERROR:
                raise

    def _message(self, vehicle: int, name: str, members: str) -> MavlinkMessage:
        target = self.system_ids[vehicle]
        fields = f'{{{members},"target_system":{target},"target_component":{AUTOPILOT}}}'
        return MavlinkMessage(name, 0, 0, target, AUTOPILOT, fields)

    def _on_message(self, message: MavlinkMessage, system_id: int) -> None:
        """Runs on MAVSDK's thread."""
        if message.system_id == system_id and message.component_id == AUTOPILOT:
            self._inbox.append((message, time.monotonic()))
