"""Commands to all PX4 vehicles at once, and what is said when one does not obey."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from swarm_rtd.arrays import Flags
from swarm_rtd.backends.link import Link, command_fields
from swarm_rtd.backends.protocol import Command, Message, Result
from swarm_rtd.backends.px4_state import PX4State
from swarm_rtd.errors import SurroundingsError
from swarm_rtd.flight import Check
from swarm_rtd.flight.swarm import indices, named
from swarm_rtd.model import PERIOD

_COMMAND_TIMEOUT = 5.0  # s on the vehicles' clocks
_NO_REASON = ". PX4 gave no reason in words; QGroundControl may show one"


@dataclass(frozen=True)
class Commands:
    _link: Link
    _state: PX4State
    _pump: Callable[[], None]  # brings the state up to date
    _watch: Callable[[], None]  # raises if the simulator has died

    async def insist(self, vehicle: int, command: Command, *parameters: float) -> int | None:
        for _ in range(3):
            if (result := await self._link.command(vehicle, command, *parameters)) is not None:
                break
        return result

    async def give(self, action: str, command: Command, *parameters: float) -> None:
        everyone = range(len(self._link.system_ids))
        results = await asyncio.gather(*(self.insist(vehicle, command, *parameters) for vehicle in everyone))
        if (silent := np.array([result is None for result in results])).any():
            self._watch()
            raise self.failure(silent, f"did not answer the command to {action}")
        if (refused := np.array([result != Result.ACCEPTED for result in results])).any():
            await self.ask_why(refused)
            raise self.failure(refused, f"refused to {action}")

    async def confirm(self, action: str, done: Callable[[], Flags]) -> None:
        deadline = self._state.clocks.latest() + _COMMAND_TIMEOUT
        while not done().all():
            if self._state.clocks.latest() > deadline:
                raise self.failure(~done(), f"did not {action} within {_COMMAND_TIMEOUT:g} s")
            await asyncio.sleep(PERIOD)
            self._pump()

    async def ask_why(self, unwilling: Flags) -> None:
        """PX4 gives its reasons for not arming when it is asked to run its checks."""
        for vehicle in indices(unwilling):
            self._link.send(vehicle, "COMMAND_LONG", **command_fields(Command.RUN_PREARM_CHECKS))
        await asyncio.sleep(min(0.5 / self._state.clocks.rate, 5.0))
        self._pump()

    async def check_simulated(self) -> Check:
        """A vehicle that does not say that it is simulated is taken to be real."""
        everyone, version = range(len(self._link.system_ids)), Message.AUTOPILOT_VERSION
        for _ in range(3):
            if None in self._state.simulated:
                await asyncio.gather(
                    *(self.insist(one, Command.REQUEST_MESSAGE, version) for one in everyone)
                )
                await asyncio.sleep(min(0.2 / self._state.clocks.rate, 2.0))
                self._pump()
        real = np.array([not simulated for simulated in self._state.simulated])
        detail = f"{named(real)} looks like real hardware; pass --real-vehicles if you mean to fly it"
        return Check("simulated", not real.any(), detail if real.any() else "every vehicle is PX4 SITL")

    def failure(self, affected: Flags, what: str) -> SurroundingsError:
        said = ("; ".join(self._state.warnings[vehicle]) for vehicle in indices(affected))
        reason = next((f'. PX4 last said: "{words}"' for words in said if words), _NO_REASON)
        return SurroundingsError(f"{named(affected)} {what}{reason}")
