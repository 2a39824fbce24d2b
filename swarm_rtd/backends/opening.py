"""Start the chosen backend, and always stop it again."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from swarm_rtd.backends.faults.drawn import Troubles
from swarm_rtd.backends.faults.swarm import FaultySwarm
from swarm_rtd.backends.model.swarm import ModelSwarm
from swarm_rtd.backends.px4.attach import attached
from swarm_rtd.backends.simulators import simulated
from swarm_rtd.flight import Swarm
from swarm_rtd.mission import Mission
from swarm_rtd.options import Backend, BackendOptions
from swarm_rtd.planning import Plan
from swarm_rtd.records.recording import Setup

if TYPE_CHECKING:
    from swarm_rtd.backends.lockstep.swarm import LockstepSwarm
    from swarm_rtd.backends.px4.swarm import PX4Swarm


@dataclass(frozen=True)
class Opened:
    """`setup` says how to read the flight's evidence. Some of it is known only once the swarm has connected."""

    swarm: Swarm
    setup: Callable[[], Setup]


@contextmanager
def open_swarm(mission: Mission, plan: Plan, options: BackendOptions, folder: Path) -> Iterator[Opened]:
    """A Swarm for `plan`, with the mission's faults. A simulator leaves its ULogs and its output under `folder`."""
    seeded = options.backend is Backend.LOCKSTEP  # its sensors are, even without faults
    troubles = Troubles.drawn(mission.faults, plan) if mission.faults.named or seeded else None
    faults = troubles.described() if troubles else None
    setup = Setup(
        backend=options.backend,
        faults=faults,
        parts=mission.parts.names,
        doubts=mission.doubts,
        notes=mission.notes,
    )
    if options.backend is Backend.MODEL:
        model = ModelSwarm(
            plan,
            mission.parts.dynamics,
            mission.parts.controller,
            troubles=troubles,
            threads=options.threads,
            speed=options.speed if options.paced else None,
        )
        yield Opened(FaultySwarm(model, troubles, model.suffer) if troubles else model, lambda: setup)
        return
    with ExitStack() as stack:
        swarm, truth_in_ulogs = _px4_swarm(stack, mission, plan, options, folder, troubles)
        yield Opened(
            FaultySwarm(swarm, troubles, swarm.suffer) if troubles else swarm,
            lambda: setup.model_copy(
                update={
                    "origin": swarm.origin,
                    "truth_in_ulogs": truth_in_ulogs,
                    "drift_counts": swarm.can_meet,
                    "system_ids": list(swarm.system_ids),
                }
            ),
        )


def _px4_swarm(
    stack: ExitStack,
    mission: Mission,
    plan: Plan,
    options: BackendOptions,
    folder: Path,
    troubles: Troubles | None,
) -> tuple["PX4Swarm | LockstepSwarm", bool]:
    """The swarm, and whether its truth is to be read from its ULogs."""
    # The model flies without loading MAVSDK.
    if options.backend is Backend.LOCKSTEP:
        from swarm_rtd.backends.lockstep.starting import started
        from swarm_rtd.backends.lockstep.swarm import STRIDE, LockstepSwarm

        up = stack.enter_context(started(mission, plan, options, folder, troubles=troubles))
        stride = 1 if plan.survives or (troubles and (troubles.mishaps or troubles.late_or_lossy)) else STRIDE
        return stack.enter_context(
            closing(LockstepSwarm(up.simulation, up.fleet, up.host, up.ports, stride))
        ), False
    from swarm_rtd.backends.px4.link import Link
    from swarm_rtd.backends.px4.swarm import PX4Swarm

    if options.backend is Backend.ATTACH:
        fleet, logs = attached(mission, plan, options)
    else:
        fleet, logs = stack.enter_context(simulated(mission, plan, options, folder, troubles=troubles)), None
    link = stack.enter_context(closing(Link(fleet.urls)))
    swarm = PX4Swarm(link, fleet)
    if logs:
        stack.callback(lambda: logs.copy(link.system_ids, swarm.armed, folder / "ulog"))
    stack.callback(swarm.close)
    return swarm, fleet.has_truth
