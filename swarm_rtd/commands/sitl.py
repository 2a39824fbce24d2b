"""The whole of `sitl`: a simulator swarm on a mission's pads that stands until it is told to stop."""

import shutil
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import NoReturn

from px4_sitl.notice import announced, standing_swarm, state_folder
from swarm_rtd.backends.lockstep.fitness import simulated_as
from swarm_rtd.backends.px4.attach import ANNOUNCED
from swarm_rtd.backends.px4.fleet import Fleet
from swarm_rtd.backends.simulators import check_backend, simulated
from swarm_rtd.backends.worlds import announced_scenery, in_its_world
from swarm_rtd.commands.plan import plan_for
from swarm_rtd.errors import InputError, SurroundingsError, SwarmError
from swarm_rtd.flight import PreflightError, Swarm
from swarm_rtd.flight.swarm import Caveat
from swarm_rtd.geodesy import DEFAULT_ORIGIN
from swarm_rtd.loops import blocking
from swarm_rtd.mission import Mission
from swarm_rtd.options import OFFBOARD_PORT, Backend, BackendOptions
from swarm_rtd.planning import Plan

_LOG_ONLY_WHILE_ARMED = {"SDLOG_MODE": 0}  # a swarm may stand for hours


def keep_swarm(
    mission: Mission,
    options: BackendOptions,
    on_ready: Callable[[], None],
    progress: Callable[[str], None],
    out: Path | None = None,
) -> NoReturn:
    """Ends only by KeyboardInterrupt, or by an error.

    After an error the simulator's own output is kept: in a new folder under `out`, or else where it was written.
    """
    if options.backend in (Backend.MODEL, Backend.ATTACH):
        raise InputError("sitl starts the backends gazebo, lockstep, sih and emulated")
    port = options.port or OFFBOARD_PORT
    options = replace(options, port=port)
    if standing_swarm(port):
        raise SurroundingsError(f"a swarm already stands on port {port}; stop it, or choose another --port")
    mission = mission.for_backend(options.backend)
    check_backend(mission, options)  # says so if MAVSDK is missing
    from swarm_rtd.backends.px4.link import Link
    from swarm_rtd.backends.px4.swarm import PX4Swarm

    mission = in_its_world(mission, options)
    scenery = announced_scenery(mission) if options.backend in (Backend.GAZEBO, Backend.LOCKSTEP) else {}
    known: dict[str, object] = {"scenery": scenery, "backend": options.backend}
    if options.backend is Backend.LOCKSTEP:
        if mission.faults.incidents:
            raise InputError.at(
                mission.path, None, "faults.incidents: a standing swarm has none; use 'swarm-rtd run'"
            )
        known |= {"physics": simulated_as(mission), "faults": mission.faults.model_dump(mode="json")}
    elif mission.faults.named:
        progress(f"A standing {options.backend} swarm has none of the mission's faults.")
    for doubt in mission.doubts:
        progress(doubt)
    plan = plan_for(mission, options.backend, progress)
    state_folder().mkdir(parents=True, exist_ok=True)
    folder = Path(tempfile.mkdtemp(prefix=f"sitl-{port}-", dir=state_folder()))
    try:
        with ExitStack() as stack:
            progress(f"starting the {options.backend} backend")
            fleet = stack.enter_context(simulated(mission, plan, options, folder, _LOG_ONLY_WHILE_ARMED))
            progress("waiting until all vehicles can arm")
            with closing(Link(fleet.urls)) as link, closing(PX4Swarm(link, fleet)) as swarm:
                blocking(_check(swarm, plan, progress))
            stack.enter_context(announced(port, _facts(fleet, folder) | known))
            on_ready()
            while True:
                fleet.watch()
                time.sleep(0.2)
    except KeyboardInterrupt:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    except SwarmError as error:
        if out is None:
            raise
        out.mkdir(parents=True, exist_ok=True)
        shutil.move(folder, out / folder.name)
        raise type(error)(str(error).replace(str(folder), str(out / folder.name))) from None


async def _check(swarm: Swarm, plan: Plan, say: Callable[[str], None]) -> None:
    await swarm.connect()
    checks = await swarm.preflight(plan)
    if failed := [f"{check.name}: {check.detail}" for check in checks if not check.passed]:
        raise PreflightError("; ".join(failed))
    for check in checks:
        if isinstance(check, Caveat):
            say(check.detail)


def _facts(fleet: Fleet, folder: Path) -> dict[str, object]:
    origin = (fleet.origin or DEFAULT_ORIGIN).model_dump()
    return {"folder": str(folder), "origin": origin, "vehicles": len(fleet.pads)} | {
        key: getattr(fleet, key) for key in ANNOUNCED
    }
