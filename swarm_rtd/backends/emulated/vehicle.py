"""One emulated autopilot: as much of PX4's MAVLink behaviour as a flight needs. It has no physics."""

import socket
import struct
from contextlib import suppress
from typing import Any

import numpy as np
from pymavlink.dialects.v20 import common as mavlink

from px4_sitl import claim_ports
from swarm_rtd.arrays import Floats
from swarm_rtd.backends.emulated.versions import VERSIONS, Version
from swarm_rtd.backends.model.airframes import OFFBOARD_TIMEOUT
from swarm_rtd.backends.px4 import protocol
from swarm_rtd.backends.px4.protocol import Command, Message, Result

_SENSORS = 1 | 2 | 4 | 32 | protocol.READY_TO_ARM
_NOBODY = 127, 86  # a system and a component


class _Timesync(mavlink.MAVLink_timesync_message):
    """With the addressee that pymavlink's own lacks."""

    def __init__(self, now: float, token: int, addressee: tuple[int, int]) -> None:
        super().__init__(round(1e9 * now), token)
        self._addressee = addressee

    def pack(self, mav: Any, force_mavlink1: bool = False) -> bytes:
        return self._pack(mav, self.crc_extra, struct.pack("<qqBB", self.tc1, self.ts1, *self._addressee))


class EmulatedAutopilot:
    """Times are on its own clock, and vectors in its own north-east-down frame."""

    def __init__(
        self,
        system_id: int,
        port: int,
        origin: Floats,
        parameters: dict[str, float],
        version: Version = VERSIONS["1.17"],
    ) -> None:
        self.version = version
        self.armed = False
        self.offboard = False
        self.landing = False  # by itself
        self.landed = True
        self.battery = 1.0
        self.refusal: str | None = None  # why it will not arm
        self.uid = protocol.SIMULATOR_UID << 32 | system_id
        self.parameters = {**version.parameters, **parameters}
        self._powered = True
        self.origin = origin  # latitude, longitude, altitude
        self.setpoint = np.zeros((5, 3))
        self.setpoint_time = -np.inf  # when it holds, by its stamp
        self.sinking = True  # the setpoint has no height, only a rate of descent
        self._heard = -np.inf
        self._signalled = False
        self._system_id = system_id
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.bind(("127.0.0.1", claim_ports(1)[0]))
        self._socket.setblocking(False)
        self._address = ("127.0.0.1", port)
        self._mavlink = mavlink.MAVLink(self, system_id, protocol.AUTOPILOT)
        self._mavlink.robust_parsing = True

    @property
    def served(self) -> float:
        """When it last had a setpoint that was up to date. One that is stamped ahead counts from its arrival."""
        return min(self.setpoint_time, self._heard)

    def close(self) -> None:
        self._socket.close()

    def write(self, packet: bytes) -> None:
        """Called by pymavlink for each message."""
        if self._powered:
            with suppress(OSError):
                self._socket.sendto(packet, self._address)

    def suffer(self, kind: str) -> None:
        """The autopilot's side of a mishap."""
        self.armed &= kind not in ("disarm", "reboot", "power_loss")
        self.offboard &= self.armed and kind != "leave_offboard"
        self._powered &= kind != "power_loss"

    def listen(self, now: float) -> None:
        while True:
            try:
                packet = self._socket.recv(4096)
            except (BlockingIOError, ConnectionError):
                break
            for message in self._mavlink.parse_buffer(packet) or ():
                if getattr(message, "target_system", 0) in (0, self._system_id):
                    self._handle(message, now)
        self._signalled = now - self._heard <= OFFBOARD_TIMEOUT
        if self.offboard and self.armed and not self._signalled:
            self.offboard = False
            self._mavlink.statustext_send(mavlink.MAV_SEVERITY_WARNING, b"Failsafe: no offboard signal")
            self.send_status()

    def send_position(self, now: float, position_and_velocity: list[float]) -> None:
        self._mavlink.local_position_ned_send(round(1000 * now), *position_and_velocity)

    def send_status(self) -> None:
        base = protocol.CUSTOM_MODE_ENABLED | (protocol.ARMED if self.armed else 0)
        mode = (
            protocol.OFFBOARD << 16
            if self.offboard
            else protocol.LAND_MODE
            if self.landing
            else protocol.HOLD_MODE
        )
        state = mavlink.MAV_STATE_ACTIVE if self.armed else mavlink.MAV_STATE_STANDBY
        self._mavlink.heartbeat_send(mavlink.MAV_TYPE_QUADROTOR, mavlink.MAV_AUTOPILOT_PX4, base, mode, state)
        charge = round(100 * self.battery)
        healthy = _SENSORS & ~(protocol.READY_TO_ARM if self.offboard and not self._signalled else 0)
        self._mavlink.sys_status_send(_SENSORS, _SENSORS, healthy, 0, 16000, -1, charge, 0, 0, 0, 0, 0, 0)
        self._mavlink.extended_sys_state_send(0, protocol.ON_GROUND if self.landed else protocol.IN_AIR)

    def send_origin(self) -> None:
        self._mavlink.gps_global_origin_send(*np.round(self.origin * [1e7, 1e7, 1e3]).astype(int).tolist())

    def _handle(self, message: Any, now: float) -> None:
        name = message.get_type()
        if name == "SET_POSITION_TARGET_LOCAL_NED":
            self._take_setpoint(message, now)
        elif name == "COMMAND_LONG":
            result = self._obey(message, now)
            self._mavlink.command_ack_send(
                message.command, result, 0, 0, message.get_srcSystem(), message.get_srcComponent()
            )
        elif name == "TIMESYNC" and message.tc1 == 0:
            asker = message.get_srcSystem(), message.get_srcComponent()
            self._mavlink.send(
                _Timesync(now, message.ts1, asker if self.version.addresses_timesync else _NOBODY)
            )
        elif name == "PING" and not message.target_system:
            self._mavlink.ping_send(
                message.time_usec, message.seq, message.get_srcSystem(), message.get_srcComponent()
            )
        elif name == "PARAM_REQUEST_READ" and message.param_id in self.parameters:
            names = list(self.parameters)
            value, kind = self.parameters[message.param_id], mavlink.MAV_PARAM_TYPE_REAL32
            if isinstance(value, int):  # its bytes travel in the float's place
                value, kind = struct.unpack("<f", struct.pack("<i", value))[0], mavlink.MAV_PARAM_TYPE_INT32
            self._mavlink.param_value_send(
                message.param_id.encode(), value, kind, len(names), names.index(message.param_id)
            )

    def _take_setpoint(self, message: Any, now: float) -> None:
        self._heard = now
        time = message.time_boot_ms / 1000
        if time <= self.setpoint_time:
            return
        setpoint = np.zeros((5, 3))
        setpoint[0] = message.x, message.y, message.z
        setpoint[1] = message.vx, message.vy, message.vz
        setpoint[2] = message.afx, message.afy, message.afz
        # The paper's controller needs jerk, which MAVLink does not carry.
        setpoint[3] = (setpoint[2] - self.setpoint[2]) / (time - self.setpoint_time)
        self.setpoint, self.setpoint_time = setpoint, time
        self.sinking = bool(message.type_mask & protocol.IGNORE_HEIGHT)

    def _obey(self, message: Any, now: float) -> Result:
        if message.command == Command.SET_MESSAGE_INTERVAL:
            return Result.ACCEPTED
        if message.command == Command.REQUEST_MESSAGE and message.param1 == Message.GPS_GLOBAL_ORIGIN:
            self.send_origin()
            return Result.ACCEPTED
        if message.command == Command.REQUEST_MESSAGE and message.param1 == Message.TIMESYNC:
            self._mavlink.timesync_send(0, round(1e9 * now))
            return Result.ACCEPTED
        if message.command == Command.REQUEST_MESSAGE and message.param1 == Message.AUTOPILOT_VERSION:
            self._mavlink.autopilot_version_send(
                0, self.version.number, 0, 0, 0, [0] * 8, [0] * 8, [0] * 8, 0, 0, self.uid
            )
            return Result.ACCEPTED
        if message.command == Command.ARM_DISARM:
            if message.param1 and self.refusal:
                self._mavlink.statustext_send(mavlink.MAV_SEVERITY_CRITICAL, self.refusal.encode())
                return Result.TEMPORARILY_REJECTED
            if not message.param1 and not self.landed:
                return Result.TEMPORARILY_REJECTED
            self.armed = bool(message.param1)  # the mode stays
        elif message.command == Command.SET_MODE:
            wanted = message.param2 == protocol.OFFBOARD
            if wanted and now - self._heard > OFFBOARD_TIMEOUT:
                return Result.TEMPORARILY_REJECTED
            self.offboard, self.landing = (
                wanted,
                (message.param2, message.param3) == (protocol.AUTO, protocol.LAND),
            )
        else:
            return Result.UNSUPPORTED
        self.send_status()
        return Result.ACCEPTED
