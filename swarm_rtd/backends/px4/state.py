"""What is known of each PX4 vehicle, from the messages that it sends."""

from collections import deque
from typing import Any

import numpy as np

from swarm_rtd.arrays import Flags
from swarm_rtd.backends.px4 import protocol
from swarm_rtd.backends.px4.clock_query import ClockQuery
from swarm_rtd.backends.px4.clocks import VehicleClocks
from swarm_rtd.backends.px4.firmware import Firmware
from swarm_rtd.backends.px4.wire import WALL, Clock, Received
from swarm_rtd.flight import Samples, Telemetry
from swarm_rtd.flight.hazards.starvation import is_sign
from swarm_rtd.geodesy.local_frames import LocalFrames, swap_axes
from swarm_rtd.mission import Origin

MESSAGES = (
    "LOCAL_POSITION_NED",
    "ATTITUDE",
    "HEARTBEAT",
    "CURRENT_MODE",
    "SYS_STATUS",
    "EXTENDED_SYS_STATE",
    "GPS_GLOBAL_ORIGIN",
    "STATUSTEXT",
    "PING",
    "TIMESYNC",
    "AUTOPILOT_VERSION",
)
_WARNING = 4  # MAV_SEVERITY; lower is worse
_RESTART = 2.0  # s by which a clock must go back to have started again
_PROMPT = 0.125  # s between two heartbeats
_CONTRADICTIONS = 4  # before an id is taken to be two vehicles


class PX4State:
    def __init__(
        self, vehicles: int, origin: Origin, *, shared_frame: bool = False, clock: Clock = WALL
    ) -> None:
        self._shared_frame = shared_frame
        self.clocks = VehicleClocks(vehicles, clock)
        self.frames = LocalFrames(vehicles, origin, shared_frame)
        self.origins = np.full((vehicles, 3), np.nan)  # latitude, longitude, altitude
        self.local_positions = np.full((vehicles, 3), np.nan)
        self.yaws = np.full(vehicles, np.nan)  # rad from north towards east
        self.armed = np.zeros(vehicles, dtype=bool)
        self.offboard = np.zeros(vehicles, dtype=bool)
        self.holding = np.zeros(vehicles, dtype=bool)
        self.prompt = np.zeros(vehicles, dtype=bool)  # it tells of a change of mode as that happens
        self._beats = np.full(vehicles, -np.inf)  # on its own clock, the last heartbeat
        self.armable = np.zeros(vehicles, dtype=bool)
        self.landed = np.zeros(vehicles, dtype=bool)
        self.battery = np.full(vehicles, np.nan)
        self.rebooted = np.zeros(vehicles, dtype=bool)
        self.simulated = np.zeros(vehicles, dtype=bool)
        self.firmware: list[Firmware | None] = [None] * vehicles
        self.warnings: list[deque[str]] = [deque(maxlen=3) for _ in range(vehicles)]
        self._stamps = [0.0] * vehicles
        self._contradictions = np.zeros(vehicles, dtype=np.int64)
        self.clock_query = ClockQuery()
        self._rows: list[tuple[Any, ...]] = []
        self._batches: list[Samples] = []
        self._messages: list[tuple[int, str]] = []

    @property
    def doubled(self) -> Flags:
        """The ids whose clock or origin keeps changing back and forth, as when two vehicles share one."""
        return self._contradictions >= _CONTRADICTIONS

    def move_world(self, origin: Origin) -> None:
        """Put the world frame elsewhere, and forget the samples that were in the old one."""
        self.frames = LocalFrames(len(self.origins), origin, self._shared_frame)
        for vehicle, place in enumerate(self.origins):
            self.frames.place(vehicle, place)
        self._rows, self._batches = [], []

    def level(self) -> None:
        """Take every vehicle's present height as zero, and forget the samples from before."""
        everyone = np.arange(len(self.origins))
        self.frames.height_errors += self.frames.to_world(everyone, self.local_positions)[:, 2]
        self._rows, self._batches = [], []

    def take(self, received: Received) -> None:
        vehicle, name, fields, arrival = received
        if name == "LOCAL_POSITION_NED":
            time = fields["time_boot_ms"] / 1000
            if time < self._stamps[vehicle] - 0.1:
                self._contradictions[vehicle] += 1
                self.rebooted[vehicle] |= time < self._stamps[vehicle] - _RESTART
            self._stamps[vehicle] = time
            if self.rebooted[vehicle]:
                return  # its clock and its frame are no longer the ones that we know
            self.clocks.hear(vehicle, time, arrival)
            motion = (fields[key] for key in ("x", "y", "z", "vx", "vy", "vz"))
            self._rows.append((vehicle, time, not self.landed[vehicle], *motion))
        elif name == "ATTITUDE":
            self.yaws[vehicle] = np.nan if fields["yaw"] is None else fields["yaw"]
        elif name == "HEARTBEAT":
            self.armed[vehicle] = bool(fields["base_mode"] & protocol.ARMED)
            self._take_mode(vehicle, fields["custom_mode"])
            self.prompt[vehicle] |= 0 < self._stamps[vehicle] - self._beats[vehicle] <= _PROMPT
            self._beats[vehicle] = self._stamps[vehicle]
        elif name == "CURRENT_MODE":
            self._take_mode(vehicle, fields["custom_mode"])
            self.prompt[vehicle] = True
        elif name == "SYS_STATUS":
            self.armable[vehicle] = bool(fields["onboard_control_sensors_health"] & protocol.READY_TO_ARM)
            charge = fields["battery_remaining"]
            self.battery[vehicle] = charge / 100 if 0 <= charge <= 100 else np.nan
        elif name == "AUTOPILOT_VERSION":
            self.simulated[vehicle] = int(fields["uid"]) >> 32 == protocol.SIMULATOR_UID
            self.firmware[vehicle] = Firmware.of(fields)
        elif name == "EXTENDED_SYS_STATE":
            self.landed[vehicle] = fields["landed_state"] == protocol.ON_GROUND
        elif name == "GPS_GLOBAL_ORIGIN":
            self._place(
                vehicle, [fields["latitude"] / 1e7, fields["longitude"] / 1e7, fields["altitude"] / 1e3]
            )
        elif name == "STATUSTEXT" and fields["severity"] <= _WARNING:
            self._messages.append((vehicle, text := " ".join(fields["text"].split())))
            if text not in self.warnings[vehicle]:
                self.warnings[vehicle].append(text)
        else:
            self.clock_query.take(received)

    def telemetry(self) -> Telemetry:
        """All that was taken since the last call."""
        self._convert()
        samples, messages = Samples.joined(self._batches), self._messages
        self._batches, self._messages = [], []
        return Telemetry(
            samples,
            self.armed.copy(),
            self.offboard.copy(),
            None,
            messages,
            self.battery.copy(),
            self.rebooted.copy(),
            starved=[vehicle for vehicle, text in messages if self.simulated[vehicle] and is_sign(text)],
            holding=self.holding.copy(),
        )

    def _take_mode(self, vehicle: int, mode: int) -> None:
        self.offboard[vehicle] = (mode >> 16) & 0xFF == protocol.OFFBOARD
        self.holding[vehicle] = mode & 0xFFFF0000 == protocol.HOLD_MODE

    def _place(self, vehicle: int, place: list[float]) -> None:
        if self.origins[vehicle].tolist() == place:
            return
        self._contradictions[vehicle] += 1
        self._convert()  # what came before is measured from the old origin
        if self.armed[vehicle]:
            self._messages.append((vehicle, "its estimator's origin moved"))
        self.origins[vehicle] = place
        self.frames.place(vehicle, place)

    def _convert(self) -> None:
        if not self._rows:
            return
        rows, self._rows = (
            np.array(self._rows, dtype=np.float64),
            [],
        )  # MAVSDK's null for NaN becomes NaN again
        vehicles = rows[:, 0].astype(np.int64)
        self.local_positions[vehicles] = rows[:, 3:6]
        vectors = self.frames.to_world(vehicles, rows[:, 3:6]), swap_axes(rows[:, 6:9])
        self._batches.append(Samples(vehicles, rows[:, 1].copy(), *vectors, rows[:, 2] > 0))
