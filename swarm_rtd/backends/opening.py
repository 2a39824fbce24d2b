"""Start the chosen backend, and always stop it again."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from swarm_rtd.backends.attach import attached
from swarm_rtd.backends.model import ModelSwarm
from swarm_rtd.backends.simulators import simulated
from swarm_rtd.flight import Swarm
from swarm_rtd.mission import Mission
from swarm_rtd.options import Backend, BackendOptions
from swarm_rtd.planning import Plan


@dataclass(frozen=True)
class Opened:
    """`setup` says how to read the flight's evidence. Some of it is known only once the swarm has connected."""

    swarm: Swarm
    setup: Callable[[], dict[str, Any]]


@contextmanager
def open_swarm(mission: Mission, plan: Plan, options: BackendOptions, folder: Path) -> Iterator[Opened]:
    """A Swarm for `plan`. A simulator leaves its ULogs and its console output under `folder`."""
    if options.backend is Backend.MODEL:
        setup = {"backend": options.backend, "origin": None, "has_truth": False, "shared_clock": True}
        yield Opened(ModelSwarm(plan), lambda: setup)
        return
    # The model flies without loading MAVSDK.
    from swarm_rtd.backends.link import Link
    from swarm_rtd.backends.px4 import PX4Swarm

    with ExitStack() as stack:
        if options.backend is Backend.ATTACH:
            fleet, logs = attached(mission, plan, options)
        else:
            fleet, logs = stack.enter_context(simulated(mission, plan, options, folder)), None
        link = stack.enter_context(closing(Link(fleet.urls)))
        if logs:
            stack.callback(lambda: logs.copy(link.system_ids, folder / "ulog"))
        swarm = PX4Swarm(link, fleet)
        yield Opened(
            swarm,
            lambda: {
                "backend": options.backend,
                "origin": swarm.origin.model_dump(),
                "has_truth": fleet.has_truth,
                "shared_clock": fleet.shared_clock,
                "system_ids": link.system_ids,
            },
        )
