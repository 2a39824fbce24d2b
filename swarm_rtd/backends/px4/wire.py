"""What PX4 vehicles are reached through, and the time by which they are waited for."""

import asyncio
import time
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Protocol

from swarm_rtd.backends.px4.protocol import Command


class Clock(Protocol):
    def now(self) -> float:
        """In seconds, from any start."""

    async def sleep(self, seconds: float) -> None: ...


class WallClock:
    def now(self) -> float:
        return time.monotonic()

    async def sleep(self, seconds: float) -> None:
        await asyncio.sleep(seconds)


WALL = WallClock()


class Received(NamedTuple):
    vehicle: int
    name: str
    fields: dict[str, Any]
    arrival: float  # by the Clock


class Wire(Protocol):
    """Vehicles are indexed in the order of their system ids, once `adopt` has fixed who they are."""

    system_ids: list[int]

    def discover(self) -> list[int]:
        """The system ids of the autopilots heard so far."""

    def adopt(self, system_ids: list[int], messages: Sequence[str]) -> None:
        """Take these vehicles, and queue these kinds of message from them."""

    def reorder(self, order: list[int]) -> None:
        """Vehicle k becomes the one that was order[k]. Any that is left out is no longer listened to."""

    def receive(self) -> Iterator[Received]:
        """What has arrived since the last call."""

    def send(self, vehicle: int, name: str, **fields: Any) -> None:
        """Send once. A message that cannot leave is lost like any other: the monitor sees the effect."""

    async def command(self, vehicle: int, command: Command, *parameters: float) -> int | None:
        """The vehicle's MAV_RESULT, or None if it did not answer several tries."""

    async def parameter(self, vehicle: int, name: str) -> float | None:
        """None if the vehicle has no such parameter, or does not answer."""

    def objections(self, vehicle: int) -> list[str] | None:
        """What PX4's last report holds against arming. None until the words for its codes are known."""


def command_fields(command: Command, *parameters: float) -> dict[str, Any]:
    """The fields of a COMMAND_LONG."""
    padded = [*parameters, *[0] * (7 - len(parameters))]
    return {"command": int(command), "confirmation": 0} | {
        f"param{n}": float(v) for n, v in enumerate(padded, 1)
    }
