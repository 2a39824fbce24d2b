"""Commands to all PX4 vehicles at once, and what is said when one does not obey."""

import asyncio
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from swarm_rtd.arrays import Flags
from swarm_rtd.backends.px4.fleet import Fleet
from swarm_rtd.backends.px4.protocol import Command, Message, Result
from swarm_rtd.backends.px4.state import PX4State
from swarm_rtd.backends.px4.wire import WALL, Clock, Wire, command_fields
from swarm_rtd.errors import SurroundingsError
from swarm_rtd.flight.swarm import indices, named
from swarm_rtd.model import PERIOD

_COMMAND_TIMEOUT = 5.0  # s on the vehicles' clocks, as is the next
_FAIR_TRY = 0.2
_DECODING_TIMEOUT = 5.0  # s of wall time to fetch the words for PX4's codes
_NO_REASON = ". PX4 gave no reason; QGroundControl may show one"
_Answer = TypeVar("_Answer")


@dataclass(frozen=True)
class Commands:
    _link: Wire
    _state: PX4State
    _pump: Callable[[], None]  # brings the state up to date
    _fleet: Fleet
    _clock: Clock = WALL

    async def insist(self, vehicle: int, command: Command, *parameters: float) -> int | None:
        return await self._persist(vehicle, lambda: self._link.command(vehicle, command, *parameters), 3)

    async def parameter(self, vehicle: int, name: str) -> float | None:
        return await self._persist(vehicle, lambda: self._link.parameter(vehicle, name), 1)

    async def give(self, action: str, command: Command, *parameters: float) -> None:
        everyone = range(len(self._link.system_ids))
        results = await asyncio.gather(*(self.insist(vehicle, command, *parameters) for vehicle in everyone))
        if (silent := np.array([result is None for result in results])).any():
            self._fleet.watch()
            raise self.failure(silent, f"did not answer the command to {action}")
        if (refused := np.array([result != Result.ACCEPTED for result in results])).any():
            raise await self.refusal(refused, f"refused to {action}")

    async def confirm(self, action: str, done: Callable[[], Flags], *, ask_why: bool = False) -> None:
        deadline = self._state.clocks.latest() + _COMMAND_TIMEOUT
        while not done().all():
            if self._state.clocks.latest() > deadline:
                late, what = ~done(), f"did not {action} within {_COMMAND_TIMEOUT:g} s"
                raise await self.refusal(late, what) if ask_why else self.failure(late, what)
            await self._clock.sleep(PERIOD)
            self._pump()

    async def refusal(self, unwilling: Flags, what: str) -> SurroundingsError:
        """PX4 gives its reasons when it is asked to run its checks: some in words, and all in code."""
        first, clocks = indices(unwilling)[0], self._state.clocks
        deadline = self._clock.now() + _DECODING_TIMEOUT
        while self._link.objections(first) is None and self._clock.now() < deadline:
            await self._clock.sleep(0.1)
            self._pump()
        for vehicle in indices(unwilling):
            self._link.send(vehicle, "COMMAND_LONG", **command_fields(Command.RUN_PREARM_CHECKS))
        await self._clock.sleep(min(1.0 / clocks.rate, 10.0))
        self._pump()
        if objections := self._link.objections(first):
            words = "; ".join(dict.fromkeys(objections))
            return SurroundingsError(
                f'{named(unwilling)} {what}. PX4 on vehicle {first + 1} reports: "{words}"'
            )
        return self.failure(unwilling, what)

    async def identify(self) -> None:
        """Ask each vehicle for its version, and whether it is simulated."""
        for _ in range(3):
            if unknown := [vehicle for vehicle, known in enumerate(self._state.firmware) if known is None]:
                await asyncio.gather(
                    *(self.insist(one, Command.REQUEST_MESSAGE, Message.AUTOPILOT_VERSION) for one in unknown)
                )
                self._pump()  # the answer comes before its acknowledgement

    def failure(self, affected: Flags, what: str) -> SurroundingsError:
        said = ("; ".join(self._state.warnings[vehicle]) for vehicle in indices(affected))
        reason = next((f'. PX4 last said: "{words}"' for words in said if words), _NO_REASON)
        return SurroundingsError(f"{named(affected)} {what}{reason}")

    async def _persist(
        self, vehicle: int, ask: Callable[[], Awaitable[_Answer | None]], tries: int
    ) -> _Answer | None:
        """MAVSDK gives up by the wall clock. A try counts only if the vehicle's own has moved on meanwhile."""
        clocks, deadline = self._state.clocks, self._clock.now() + self._fleet.patience
        while tries and self._clock.now() < deadline:
            before = clocks.stamp(vehicle)
            if (answer := await ask()) is not None:
                return answer
            self._pump()
            if clocks.stamp(vehicle) - before >= _FAIR_TRY:
                tries -= 1
            else:
                self._fleet.watch()
        return None
