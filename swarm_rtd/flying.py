"""One flight on the chosen backend: started, flown, recorded and stopped, however it ends."""

import asyncio
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from swarm_rtd.backends.opening import open_swarm
from swarm_rtd.errors import INTERRUPTED, SurroundingsError, SwarmError
from swarm_rtd.flight import Controls, Flight, Observer, Orchestrator, Swarm
from swarm_rtd.flight.recording import Setup
from swarm_rtd.mission import Mission
from swarm_rtd.options import BackendOptions
from swarm_rtd.planning import Plan

Progress = Callable[[str], None]


@dataclass(frozen=True)
class Attempt:
    flight: Flight
    setup: Setup
    status: int | None  # the exit status, if something other than the verdict decides it


class _Connection(Observer):
    def __init__(self, setup: Setup, on_setup: Callable[[Setup], None]) -> None:
        self.setup, self._on_setup = setup, on_setup
        self.ask: Callable[[], Setup] = lambda: setup

    def on_connected(self) -> None:
        self.setup = self.ask()
        self._on_setup(self.setup)


def attempt_flight(
    mission: Mission,
    plan: Plan,
    options: BackendOptions,
    folder: Path,
    observers: Sequence[Observer] = (),
    controls: Controls | None = None,
    progress: Progress = lambda _: None,
    on_setup: Callable[[Setup], None] = lambda _: None,
) -> Attempt:
    """With `controls`, and on the main thread, the first Ctrl-C in the air aborts the flight in good order."""
    connection = _Connection(Setup(backend=options.backend), on_setup)
    orchestrator = Orchestrator(
        plan, [connection, *observers], reactions=mission.reactions, controls=controls
    )
    failure, status = None, None
    interrupts: list[int] = []
    try:
        progress(f"starting the {options.backend} backend")
        with open_swarm(mission, plan, options, folder) as opened:
            connection.ask = opened.setup
            try:
                asyncio.run(_fly(orchestrator, opened.swarm, controls, interrupts))
            finally:
                progress("stopping")
    except SwarmError as error:
        failure, status = str(error), error.exit_status
    except OSError as error:
        failure, status = str(SurroundingsError.of(error)), SurroundingsError.exit_status
    except (KeyboardInterrupt, asyncio.CancelledError):
        failure, status = "interrupted", INTERRUPTED
    return Attempt(orchestrator.result(failure), connection.setup, INTERRUPTED if interrupts else status)


async def _fly(
    orchestrator: Orchestrator, swarm: Swarm, controls: Controls | None, interrupts: list[int]
) -> None:
    loop, task = asyncio.get_running_loop(), asyncio.current_task()

    def interrupt(number: int, _: object) -> None:
        if controls and controls.airborne and number == signal.SIGINT and not interrupts:
            controls.give("abort", "Ctrl-C. Another leaves at once")
        elif task:
            loop.call_soon_threadsafe(task.cancel)
        interrupts.append(number)

    with _handling(interrupt, *([signal.SIGINT, signal.SIGTERM] if controls else [])):
        await orchestrator.fly(swarm)


@contextmanager
def _handling(handler: Callable[[int, object], None], *numbers: int) -> Iterator[None]:
    main = threading.current_thread() is threading.main_thread()
    before = {number: signal.signal(number, handler) for number in numbers if main}
    try:
        yield
    finally:
        for number, earlier in before.items():
            with suppress(TypeError):  # it was not set from Python
                signal.signal(number, earlier)
