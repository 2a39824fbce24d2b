"""What the backends that start their own vehicles have in common."""

import socket
from dataclasses import replace

from px4_sitl import Px4Processes, claim_ports
from px4_sitl.settings import names_of
from swarm_rtd.backends.px4.fleet import Fleet, listening_on
from swarm_rtd.backends.px4.shards import Shards
from swarm_rtd.errors import InputError
from swarm_rtd.geodesy import DEFAULT_ORIGIN
from swarm_rtd.mission import Mission
from swarm_rtd.options import BackendOptions
from swarm_rtd.planning import Plan

_START_TIMEOUT = 60.0  # s, and as much again for every ten vehicles
_PATIENCE = 60.0  # s for which a busy computer may hold up a simulator
_GROUND_STATION_PORT = 14550


def blank_fleet(mission: Mission, plan: Plan, options: BackendOptions) -> tuple[Fleet, list[int]]:
    """Vehicles on the plan's pads, and the port to which each is to send."""
    ports = claim_ports(plan.vehicles, options.port)
    fleet = Fleet(
        pads=plan.sample(0.0).position,
        urls=listening_on(ports),
        origin=mission.origin or DEFAULT_ORIGIN,
        timeout=options.timeout or _START_TIMEOUT * (1 + plan.vehicles / 10),
        patience=_PATIENCE,
    )
    return fleet, ports


def with_px4(fleet: Fleet, px4: Px4Processes | Shards, mission: Mission, plan: Plan) -> Fleet:
    """The same fleet, flown by these processes."""
    return replace(
        fleet,
        drag=plan.vehicle.drag,
        has_truth=True,
        parameters=px4.parameters,
        demanded={name for given in mission.simulator.parameters for name in names_of(given)},
        unlogged=px4.unlogged,
        watch=px4.watch,
        suffer=lambda mishap: px4.kill(mishap.vehicle),
    )


def ground_station(options: BackendOptions) -> tuple[str, int] | None:
    """PX4 takes only an IPv4 address."""
    if not options.ground_station:
        return None
    host, _, port = options.ground_station.partition(":")
    try:
        if not 0 < (number := int(port or _GROUND_STATION_PORT)) < 65536:
            raise ValueError("no such port")
        return socket.gethostbyname(host or "127.0.0.1"), number
    except (OSError, ValueError) as error:
        raise InputError(f"--ground-station {options.ground_station}: {error}") from None
