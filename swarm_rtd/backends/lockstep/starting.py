"""Starting the physics and the PX4 processes for a plan, and always stopping them again."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from px4_sitl import Px4Install, Px4Processes
from px4_sitl.settings import parameter_set
from px4_sitl.vehicles import lockstep_vehicles
from swarm_rtd.backends.faults.drawn import Troubles
from swarm_rtd.backends.launching import blank_fleet, ground_station, with_px4
from swarm_rtd.backends.lockstep.airframe import Airframe, px4_parameters
from swarm_rtd.backends.lockstep.autopilots import Autopilots
from swarm_rtd.backends.lockstep.fitness import rate_of
from swarm_rtd.backends.lockstep.physics import Physics
from swarm_rtd.backends.lockstep.positioning import RECEIVERS
from swarm_rtd.backends.lockstep.sensors import Sensors
from swarm_rtd.backends.lockstep.simulation import Simulation
from swarm_rtd.backends.px4.fleet import Fleet, listening_on
from swarm_rtd.backends.px4.shards import Shards, reachable_host
from swarm_rtd.geodesy import DEFAULT_ORIGIN
from swarm_rtd.mission import Mission
from swarm_rtd.options import BackendOptions
from swarm_rtd.planning import Plan

_TUNING = {"gnss": ["coarse_satellites"], "rtk": [], "motion_capture": ["motion_capture"]}
_WORLD = (
    "The lockstep backend takes only the obstacles from the world {}; its wind is the mission's faults.wind."
)


@dataclass(frozen=True)
class Started:
    simulation: Simulation
    fleet: Fleet
    host: str  # where the vehicles send MAVLink
    ports: Sequence[int]


@contextmanager
def started(
    mission: Mission,
    plan: Plan,
    options: BackendOptions,
    folder: Path,
    defaults: Mapping[str, float] | None = None,
    troubles: Troubles | None = None,
) -> Iterator[Started]:
    """Every PX4 is up, and time stands still. `defaults` are PX4 parameters that the mission may override."""
    fleet, ports = blank_fleet(mission, plan, options)
    troubles, kind = troubles or Troubles.drawn(mission.faults, plan), mission.positioning
    rate = rate_of(mission)
    frame = Airframe.of(plan.vehicle, plan.safety.epsilon)
    physics = Physics(frame, fleet.pads, plan.airspace.solids, troubles, rate)
    sensors = Sensors(kind, mission.origin or DEFAULT_ORIGIN, troubles)
    parameters = {
        **parameter_set("swarm", "x500", "lockstep", *_TUNING[kind]),
        **px4_parameters(plan.vehicle, plan.safety.epsilon),
        "IMU_INTEG_RATE": rate,
        **RECEIVERS[kind].parameters,
        **(defaults or {}),
        **mission.simulator.parameters,
    }
    with ExitStack() as stack:
        host = stack.enter_context(reachable_host(options.ray)) if options.ray else "127.0.0.1"
        autopilots = stack.enter_context(closing(Autopilots(plan.vehicles, host, fleet.patience)))
        full_logs = "SDLOG_PROFILE" in mission.simulator.parameters
        vehicles = lockstep_vehicles(autopilots.port, ports, parameters, full_logs=full_logs)
        last_steps = stack.enter_context(ExitStack())
        px4: Px4Processes | Shards
        with autopilots.greeting():
            if options.ray:
                px4 = stack.enter_context(Shards(options.ray, options.px4, vehicles, folder))
            else:
                install = Px4Install.find(options.px4)
                px4 = stack.enter_context(Px4Processes(install, vehicles, folder, ground_station(options)))
        simulation = Simulation(physics, sensors, autopilots, px4, options.speed)
        stack.callback(lambda: last_steps.enter_context(simulation.winding_down()))
        simulation.boot(fleet.timeout)
        world = mission.simulator.world
        fleet = replace(
            with_px4(fleet, px4, mission, plan),
            urls=listening_on(ports, host),
            shared_clock=True,
            shared_frame=kind == "motion_capture",
            level_ground=kind != "rtk",
            suffer=simulation.suffer,
            caveats=[_WORLD.format(world)] * (world != "open_field"),
        )
        yield Started(simulation, fleet, host, ports)
