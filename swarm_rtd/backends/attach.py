"""Vehicles that already run."""

import shutil
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from urllib.parse import urlsplit

from px4_sitl import claim_ports, ensure_free
from px4_sitl.standing import standing_swarm
from swarm_rtd.backends.fleet import Fleet, listening_on
from swarm_rtd.errors import InputError
from swarm_rtd.mission import PRESETS, Mission, Origin
from swarm_rtd.options import OFFBOARD_PORT, BackendOptions
from swarm_rtd.planning import Plan

# What `swarm-rtd sitl` knows of its vehicles better than the mission that is flown on them.
ANNOUNCED = ("drag", "shared_clock", "shared_frame", "level_ground", "has_truth")
_TIMEOUT = 10.0  # s
_LOG_QUIET = 1.5  # s for which no log grows once PX4 has closed them all
_LOG_TIMEOUT = 30.0  # s


def attached(mission: Mission, plan: Plan, options: BackendOptions) -> tuple[Fleet, "StandingLogs | None"]:
    for url in options.connect:
        try:
            parts = urlsplit(url)
            if parts.scheme == "udpin" and parts.port:
                ensure_free(parts.port, parts.hostname or "0.0.0.0")
        except ValueError as error:
            raise InputError(f"--connect {url}: {error}") from None
    port = options.port or OFFBOARD_PORT
    fleet = Fleet(
        pads=plan.sample(0.0).position,
        urls=options.connect or listening_on(claim_ports(plan.vehicles, port)),
        origin=mission.origin,
        timeout=options.timeout or _TIMEOUT,
        drag=plan.vehicle.drag,
        shared_frame=PRESETS[mission.preset].motion_capture,
        hardware_allowed=options.real_vehicles,
    )
    facts = None if options.connect else standing_swarm(port)
    if facts is None:
        return fleet, None
    fleet = replace(
        fleet, origin=mission.origin or Origin(**facts["origin"]), **{key: facts[key] for key in ANNOUNCED}
    )
    return fleet, StandingLogs(Path(facts["folder"]) / "ulog")


class StandingLogs:
    """The ULogs that a standing swarm begins from now on: one for each flight, from arming to disarming."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._earlier = set(folder.rglob("*.ulg"))

    def copy(self, system_ids: Sequence[int], destination: Path) -> None:
        """Name each after its vehicle's place in `system_ids`."""
        deadline = time.monotonic() + _LOG_TIMEOUT
        sizes: dict[Path, int] = {}
        while sizes != (sizes := self._sizes()) and time.monotonic() < deadline:
            time.sleep(_LOG_QUIET)
        for number, system_id in enumerate(system_ids, 1):
            logs = [log for log in sizes if log.is_relative_to(self._folder / f"vehicle_{system_id:02}")]
            if logs:
                destination.mkdir(exist_ok=True)
                shutil.copyfile(max(logs, key=sizes.__getitem__), destination / f"vehicle_{number:02}.ulg")

    def _sizes(self) -> dict[Path, int]:
        return {log: log.stat().st_size for log in set(self._folder.rglob("*.ulg")) - self._earlier}
