"""One flight on the chosen backend: started, flown, recorded and stopped, however it ends."""

import asyncio
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from swarm_rtd.backends.opening import Opened, open_swarm
from swarm_rtd.errors import INTERRUPTED, SurroundingsError, SwarmError
from swarm_rtd.flight import Controls, Flight, Observer, Orchestrator
from swarm_rtd.flight.interrupts import Interrupts
from swarm_rtd.loops import blocking
from swarm_rtd.mission import Mission
from swarm_rtd.options import BackendOptions, Progress
from swarm_rtd.planning import Plan
from swarm_rtd.records.recording import Setup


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
    interrupts: Interrupts | None = None,
    hovering: Opened | None = None,
) -> Attempt:
    """With `controls`, and on the main thread, the first Ctrl-C in the air aborts the flight in good order.

    `interrupts` is for a caller that has taken the signals already. A swarm that is `hovering` is open already,
    and `plan` is its rescue.
    """
    connection = _Connection(Setup(backend=options.backend), on_setup)
    orchestrator = Orchestrator(
        plan,
        [connection, *observers],
        reactions=mission.reactions,
        controls=controls,
        rescue=hovering is not None,
    )
    failure, status = None, None
    try:
        with ExitStack() as stack:
            if controls and not interrupts:
                interrupts = stack.enter_context(Interrupts(controls))
            progress(f"starting the {options.backend} backend")
            opened = hovering or stack.enter_context(open_swarm(mission, plan, options, folder))
            stack.callback(progress, "stopping")
            connection.ask = opened.setup
            flight = orchestrator.fly(opened.swarm)
            blocking(interrupts.during(flight) if interrupts else flight)
    except SwarmError as error:
        failure, status = str(error), error.exit_status
    except OSError as error:
        failure, status = str(SurroundingsError.of(error)), SurroundingsError.exit_status
    except (KeyboardInterrupt, asyncio.CancelledError):
        failure, status = "interrupted", INTERRUPTED
    if interrupts and interrupts.count:
        status = INTERRUPTED
    return Attempt(orchestrator.result(failure), connection.setup, status)
