"""Vehicles that already run."""

import shutil
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from urllib.parse import urlsplit

from px4_sitl import claim_ports, ensure_free
from px4_sitl.logs import Logger, close_logs
from px4_sitl.notice import standing_swarm
from swarm_rtd.arrays import Flags
from swarm_rtd.backends.px4.fleet import Fleet, listening_on
from swarm_rtd.backends.worlds import standing_facts, unknown_scenery
from swarm_rtd.errors import InputError, SurroundingsError
from swarm_rtd.mission import Faults, Mission, Origin
from swarm_rtd.options import OFFBOARD_PORT, BackendOptions
from swarm_rtd.planning import Plan

# What `swarm-rtd sitl` knows of its vehicles better than the mission that is flown on them.
ANNOUNCED = ("drag", "shared_clock", "shared_frame", "level_ground", "has_truth", "patience", "lockstep_port")
_TIMEOUT = 10.0  # s
_UNSEEN = "With --connect, the truth of a swarm from 'swarm-rtd sitl' is not judged, nor are its contacts. Use --port."


def attached(mission: Mission, plan: Plan, options: BackendOptions) -> tuple[Fleet, "StandingLogs | None"]:
    for url in options.connect:
        try:
            parts = urlsplit(url)
            if parts.scheme == "udpin" and parts.port:
                ensure_free(parts.port, parts.hostname or "0.0.0.0")
        except ValueError as error:
            raise InputError(f"--connect {url}: {error}") from None
    if unknown_scenery(mission, options):
        raise SurroundingsError("the swarm came up after planning began, with more in its world; run again")
    port = options.port or OFFBOARD_PORT
    fleet = Fleet(
        pads=plan.sample(0.0).position,
        urls=options.connect or listening_on(claim_ports(plan.vehicles, port)),
        origin=mission.origin,
        timeout=options.timeout or _TIMEOUT,
        drag=plan.vehicle.drag,
        shared_frame=mission.positioning == "motion_capture",
        hardware_allowed=options.real_vehicles,
    )
    facts = None if options.connect else standing_swarm(port)
    if facts is None:
        return replace(fleet, caveats=[_UNSEEN] * bool(standing_facts(options))), None
    if "faults" in facts and (theirs := Faults(**facts["faults"])) != mission.faults and theirs.named:
        fleet = replace(
            fleet, caveats=[f"The standing swarm was started with faults: {', '.join(theirs.named)}."]
        )
    if facts.get("vehicles", 0) > plan.vehicles:
        raise InputError(
            f"the swarm on port {port} has {facts['vehicles']} vehicles and the mission {plan.vehicles}. "
            "The others would stand in its way unchecked: start 'swarm-rtd sitl' with this mission"
        )
    known = {key: facts[key] for key in ANNOUNCED if key in facts}
    fleet = replace(fleet, origin=mission.origin or Origin(**facts["origin"]), **known)
    return fleet, StandingLogs(Path(facts["folder"]))


class StandingLogs:
    """The ULogs that a standing swarm begins from now on: one for each flight, from arming to disarming."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._earlier = set(folder.rglob("*.ulg"))

    def copy(self, system_ids: Sequence[int], armed: Flags, destination: Path) -> None:
        """Name each after its vehicle's place in `system_ids`. That of an armed vehicle is taken as far as it goes."""
        names = [f"vehicle_{system_id:02}" for system_id in system_ids]
        loggers = [
            Logger(self._folder / f"console/{name}.txt", self._folder / "ulog" / name) for name in names
        ]
        close_logs([logger for logger, busy in zip(loggers, armed, strict=False) if not busy])
        for number, logger in enumerate(loggers, 1):
            if logs := set(logger.folder.rglob("*.ulg")) - self._earlier:
                destination.mkdir(exist_ok=True)
                longest = max(logs, key=lambda log: log.stat().st_size)
                shutil.copyfile(longest, destination / f"vehicle_{number:02}.ulg")
