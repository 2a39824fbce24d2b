"""Start the chosen backend, and always stop it again.

The MAVLink backends are imported where they are needed: the model flies without loading MAVSDK.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from px4_sitl import Px4Install, Px4Processes, claim_ports, ensure_free, sih_vehicles
from swarm_rtd.backends.model import ModelSwarm
from swarm_rtd.errors import InputError
from swarm_rtd.flight import Swarm
from swarm_rtd.geodesy import DEFAULT_ORIGIN, to_geodetic
from swarm_rtd.mission import Mission, Origin
from swarm_rtd.options import OFFBOARD_PORT, Backend, BackendOptions
from swarm_rtd.planning import Plan

if TYPE_CHECKING:
    from swarm_rtd.backends.px4 import Fleet

MAX_MAVLINK_VEHICLES = 244  # system ids run from 1, and MAVSDK's own is 245
_ATTACH_TIMEOUT = 10.0  # s
_START_TIMEOUT = 60.0  # s, and as much again for every ten vehicles


@dataclass(frozen=True)
class Opened:
    swarm: Swarm
    origin: Callable[[], Origin | None] = lambda: None  # of the world frame; `attach` knows it once connected
    has_truth: bool = False  # whether the ULogs must hold the simulator's ground truth


@contextmanager
def open_swarm(mission: Mission, plan: Plan, options: BackendOptions, folder: Path) -> Iterator[Opened]:
    """A Swarm for `plan`. A simulator leaves its ULogs and its console output under `folder`."""
    if options.backend is Backend.MODEL:
        yield Opened(ModelSwarm(plan))
        return
    from swarm_rtd.backends.link import Link
    from swarm_rtd.backends.px4 import PX4Swarm

    with ExitStack() as stack:
        if options.backend is Backend.ATTACH:
            fleet = _attached(mission, plan, options)
        else:
            fleet = stack.enter_context(simulated(mission, plan, options, folder))
        link = stack.enter_context(closing(Link(fleet.urls)))
        swarm = PX4Swarm(link, fleet)
        yield Opened(swarm, lambda: swarm.origin, has_truth=options.backend is Backend.SIH)


@contextmanager
def simulated(mission: Mission, plan: Plan, options: BackendOptions, folder: Path) -> Iterator["Fleet"]:
    """Start simulated vehicles on the plan's pads."""
    from swarm_rtd.backends.px4 import Fleet

    pads, origin = plan.sample(0.0).position, mission.origin or DEFAULT_ORIGIN
    ports = claim_ports(plan.vehicles, options.port)
    timeout = options.timeout or _START_TIMEOUT * (1 + plan.vehicles / 10)
    fleet = Fleet(pads=pads, urls=_listening_on(ports), origin=origin, timeout=timeout)
    if options.backend is Backend.EMULATED:
        from swarm_rtd.backends.emulated import EmulatedFleet

        with EmulatedFleet(plan, origin, ports, options.speed) as emulated:
            yield replace(fleet, watch=emulated.watch)
        return
    vehicles = sih_vehicles(
        to_geodetic(pads, origin).tolist(), ports, mission.simulator.parameters, options.speed
    )
    with Px4Processes(Px4Install.find(options.px4), vehicles, folder) as px4:
        parameters = [vehicle.parameters for vehicle in vehicles]
        yield replace(
            fleet, drag=plan.vehicle.drag, level_ground=True, parameters=parameters, watch=px4.watch
        )


def check_backend(mission: Mission, options: BackendOptions) -> None:
    """Fail now, before any planning, if the backend cannot work."""
    if options.backend is not Backend.MODEL and mission.vehicles > MAX_MAVLINK_VEHICLES:
        raise InputError(
            f"the mission has {mission.vehicles} vehicles, and MAVLink can address {MAX_MAVLINK_VEHICLES}; "
            "use --backend model"
        )
    if options.backend is Backend.SIH:
        Px4Install.find(options.px4)


def _attached(mission: Mission, plan: Plan, options: BackendOptions) -> "Fleet":
    from swarm_rtd.backends.px4 import Fleet

    for url in options.connect:
        try:
            parts = urlsplit(url)
            if parts.scheme == "udpin" and parts.port:
                ensure_free(parts.port, parts.hostname or "0.0.0.0")
        except ValueError as error:
            raise InputError(f"--connect {url}: {error}") from None
    return Fleet(
        pads=plan.sample(0.0).position,
        urls=options.connect or _listening_on(claim_ports(plan.vehicles, options.port or OFFBOARD_PORT)),
        origin=mission.origin,
        timeout=options.timeout or _ATTACH_TIMEOUT,
        drag=plan.vehicle.drag,
    )


def _listening_on(ports: Sequence[int]) -> list[str]:
    return [f"udpin://127.0.0.1:{port}" for port in ports]
