"""Reading the clocks of vehicles that do not share one, as nearly at one instant as the link allows.

Up to 1.17, PX4 answers a TIMESYNC with its addressee uninitialised, and MAVSDK drops that. So each vehicle is asked
to send a TIMESYNC of its own, which bears its time but no sign of the question. A PING goes ahead of the question,
and only a time that arrives after that PING's echo counts: it cannot have been read before the question was sent.
"""

import asyncio
import math
import random
import time
from collections.abc import Callable

import numpy as np

from swarm_rtd.backends.px4.clocks import VehicleClocks
from swarm_rtd.backends.px4.link import Link
from swarm_rtd.backends.px4.protocol import Command, Message
from swarm_rtd.backends.px4.wire import Received, command_fields
from swarm_rtd.errors import SurroundingsError
from swarm_rtd.flight import ClockReading
from swarm_rtd.flight.swarm import named
from swarm_rtd.model import PERIOD

MAX_CLOCK_UNCERTAINTY = 0.1  # s
_ROUNDS = 8  # after which a reading that will do is taken
_ROUND_TIME = 0.3  # s on the vehicles' clocks, as is the next
_PATIENCE = 5.0  # PX4 disarms by itself after 10 s on the ground


class ClockQuery:
    """`take` must be given every PING and TIMESYNC that arrives."""

    def __init__(self) -> None:
        self._token = -1
        self._echoed: set[int] = set()
        self._answers: dict[int, tuple[float, float]] = {}  # each vehicle's time, and when that arrived

    def take(self, received: Received) -> None:
        vehicle, name, fields, arrival = received
        if name == "PING" and fields["time_usec"] == self._token:
            self._echoed.add(vehicle)
        elif name == "TIMESYNC" and not fields["tc1"] and vehicle in self._echoed:
            self._answers.setdefault(vehicle, (fields["ts1"] / 1e9, arrival))

    async def read(self, link: Link, clocks: VehicleClocks, pump: Callable[[], None]) -> ClockReading:
        """The readings are at most the slowest round trip apart. `pump` takes in what has arrived."""
        count, deadline = len(link.system_ids), clocks.latest() + _PATIENCE
        best, rounds, prompt = ClockReading(np.zeros(0), math.inf), 0, np.zeros(count, dtype=bool)
        while best.uncertainty > (PERIOD if rounds < _ROUNDS else MAX_CLOCK_UNCERTAINTY):
            if rounds >= _ROUNDS and clocks.latest() > deadline:
                who = "they never all answered" if prompt.all() else f"{named(~prompt)} did not answer"
                raise SurroundingsError(
                    f"the vehicles' clocks cannot be aligned: {who} within {MAX_CLOCK_UNCERTAINTY:g} s"
                )
            rounds, asked = rounds + 1, self._ask(link)
            while len(self._answers) < count and (time.monotonic() - asked) * clocks.rate < _ROUND_TIME:
                await asyncio.sleep(0.005)
                pump()
            times, delays = np.full((2, count), math.inf)
            for vehicle, (stamp, arrival) in self._answers.items():
                times[vehicle], delays[vehicle] = stamp, (arrival - asked) * clocks.rate
            prompt |= delays <= MAX_CLOCK_UNCERTAINTY
            if delays.max() < best.uncertainty:
                best = ClockReading(times, float(delays.max()))
        # The best round may be an early one. The plan must not start in the past.
        since = float(np.median(clocks.read(time.monotonic()) - best.times))
        return ClockReading(best.times + max(since, 0.0), best.uncertainty)

    def _ask(self, link: Link) -> float:
        self._token, self._echoed, self._answers = random.getrandbits(48), set(), {}
        asked = time.monotonic()
        link.broadcast("PING", time_usec=self._token, seq=0)
        for vehicle in range(len(link.system_ids)):
            link.send(vehicle, "COMMAND_LONG", **command_fields(Command.REQUEST_MESSAGE, Message.TIMESYNC))
        return asked
