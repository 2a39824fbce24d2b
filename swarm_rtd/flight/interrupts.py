"""What Ctrl-C and SIGTERM do at each stage of a run."""

import asyncio
import signal
import threading
from collections.abc import Callable, Coroutine
from contextlib import suppress
from typing import Any, Self

from swarm_rtd.errors import ending_signals
from swarm_rtd.flight.steering.controls import Controls

_HANG_UP = getattr(signal, "SIGHUP", -1)  # Windows has none
CTRL_C = "Ctrl-C"
_SOURCES: dict[int, str] = {signal.SIGINT: CTRL_C, _HANG_UP: "a closed terminal"}


class Interrupts:
    """Takes the signals while the context is open, if this is the main thread. A closed terminal is as Ctrl-C.

    Before the flight, a signal raises KeyboardInterrupt. In the air, a first Ctrl-C aborts in good order, and so does
    SIGTERM if there is `grace`: the seconds of wall time after which the flight is left wherever it is. After the
    flight, a first signal lets the evidence be written. A second signal always leaves at once.
    """

    def __init__(
        self, controls: Controls, grace: float | None = None, on_first: Callable[[], None] = lambda: None
    ) -> None:
        self.count = 0
        self._controls, self._grace, self._on_first = controls, grace, on_first
        self._flight: asyncio.Task[Any] | None = None
        self._flown = False

    def __enter__(self) -> Self:
        main = threading.current_thread() is threading.main_thread()
        self._before = {
            number: signal.signal(number, self._take) for number in (ending_signals() if main else ())
        }
        return self

    def __exit__(self, *_: object) -> None:
        for number, earlier in self._before.items():
            with suppress(TypeError):  # it was not set from Python
                signal.signal(number, earlier)

    async def during(self, flight: Coroutine[Any, Any, None]) -> None:
        self._flight = asyncio.current_task()
        try:
            await flight
        finally:
            self._flight, self._flown = None, True

    def _take(self, number: int, _: object) -> None:
        if number == _HANG_UP and self.count:  # both the terminal and its shell may send one
            return
        self.count += 1
        first, flight = self.count == 1, self._flight
        if first:
            self._on_first()
        if flight is None:
            if not (first and self._flown):
                raise KeyboardInterrupt
            return
        loop, typed = flight.get_loop(), number != signal.SIGTERM
        if not (first and self._controls.airborne and (typed or self._grace)):
            loop.call_soon_threadsafe(flight.cancel)
            return
        self._controls.give("abort", _SOURCES.get(number, "a request to stop"))
        if grace := self._grace:
            loop.call_soon_threadsafe(lambda: loop.call_later(grace, flight.cancel))
