"""Simulated vehicles on a plan's pads. `run` and `sitl` both start them here, natively and in containers."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

from px4_sitl import (
    GazeboServer,
    Px4Install,
    Px4Processes,
    World,
    claim_ports,
    find_gazebo,
    gazebo_vehicles,
    sih_vehicles,
)
from px4_sitl.models import unseen_copy
from px4_sitl.settings import parameter_set
from swarm_rtd.backends.faults.drawn import Troubles, check_means
from swarm_rtd.backends.launching import blank_fleet, ground_station, with_px4
from swarm_rtd.backends.lockstep.fitness import check_mission, check_standing
from swarm_rtd.backends.px4.fleet import Fleet, listening_on
from swarm_rtd.backends.px4.shards import Shards
from swarm_rtd.backends.worlds import chosen_world, standing_facts
from swarm_rtd.cluster import check_cluster
from swarm_rtd.cores import cores
from swarm_rtd.errors import InputError, need
from swarm_rtd.geodesy import DEFAULT_ORIGIN, to_geodetic
from swarm_rtd.mission import PRESETS, Mission, Origin
from swarm_rtd.options import Backend, BackendOptions
from swarm_rtd.planning import Plan

MAX_MAVLINK_VEHICLES = 244  # system ids run from 1, and MAVSDK's own is 245
_X500S_PER_CORE = 2.0  # in real time, which leaves about half of the processor free
_NO_LOCKSTEP = (
    "Gazebo could not be made to wait for PX4, so it ran at {:.2g} of real time at most, and a busy computer can "
    "starve the vehicles. Install its Python bindings (python3-gz-sim8); console/gazebo_lockstep.txt has the error"
)


def check_backend(mission: Mission, options: BackendOptions) -> None:
    """Fail now, before any planning, if the backend cannot work."""
    facts = standing_facts(options) if options.backend is Backend.ATTACH else {}
    if facts.get("faults") != mission.faults.model_dump(mode="json"):  # which a standing swarm may have
        check_means(mission.faults, options.backend)
    if options.backend is Backend.MODEL:
        return
    if mission.parts.fly and options.backend is not Backend.EMULATED:
        raise InputError(
            f"the {options.backend} backend flies PX4; your own parts go with model and emulated"
        )
    if mission.preset == "crazyflie" and options.backend in (Backend.SIH, Backend.GAZEBO):
        raise InputError(
            f"the {options.backend} backend flies PX4 on a far larger vehicle, and does not simulate a Crazyflie; "
            "use --backend model or lockstep, or 'swarm-rtd export --format crazyswarm'"
        )
    need("mavsdk", f"--backend {options.backend}", extra="px4")
    if mission.vehicles > MAX_MAVLINK_VEHICLES:
        raise InputError(
            f"the mission has {mission.vehicles} vehicles, and MAVLink can address {MAX_MAVLINK_VEHICLES}; "
            "use --backend model"
        )
    ground_station(options)
    if options.backend in (Backend.SIH, Backend.GAZEBO, Backend.LOCKSTEP):
        _check_parameters(mission)
    _check_positioning(mission, Backend(facts.get("backend", options.backend)))
    if options.backend is Backend.LOCKSTEP:
        check_mission(mission)
    elif "physics" in facts:
        check_standing(mission.for_backend(Backend.LOCKSTEP), facts)
    if options.ray:
        check_cluster(options.ray)
    elif options.backend in (Backend.SIH, Backend.LOCKSTEP):
        Px4Install.find(options.px4)
    elif options.backend is Backend.GAZEBO:
        _world(mission, options).origin()
        Px4Install.find(options.px4, for_gazebo=True).gazebo_models()
        find_gazebo()
    if options.port:
        claim_ports(mission.vehicles, options.port)


def _check_positioning(mission: Mission, backend: Backend) -> None:
    """Sensors that are better than those asked for would flatter the flight."""
    asked = mission.simulator.positioning or ("gnss" if mission.positioning == "gnss" else None)
    if (backend is Backend.SIH and asked) or (backend is Backend.GAZEBO and asked == "gnss"):
        cause = f"the {backend} backend cannot simulate the positioning '{asked}'; use --backend lockstep"
        raise InputError.at(mission.path, None, cause)


def _check_parameters(mission: Mission) -> None:
    for name, value in mission.simulator.parameters.items():
        if name.startswith("SIH_LOC_"):
            raise InputError.at(
                mission.path, None, f"simulator.parameters.{name} follows from the pads; set 'origin'"
            )
        if name == "SDLOG_MODE" and value < 0:
            raise InputError.at(
                mission.path, None, f"simulator.parameters.{name}: the verdict needs PX4's logs"
            )


@contextmanager
def simulated(
    mission: Mission,
    plan: Plan,
    options: BackendOptions,
    folder: Path,
    defaults: Mapping[str, float] | None = None,
    troubles: Troubles | None = None,
) -> Iterator[Fleet]:
    """The vehicles run while the context is open. `defaults` are PX4 parameters that the mission may override."""
    if options.backend is Backend.LOCKSTEP:
        from swarm_rtd.backends.lockstep.standing import standing
        from swarm_rtd.backends.lockstep.starting import started

        with started(mission, plan, options, folder, defaults, troubles) as up, standing(up) as fleet:
            yield fleet
        return
    fleet, ports = blank_fleet(mission, plan, options)
    pads, origin, timeout = fleet.pads, mission.origin or DEFAULT_ORIGIN, fleet.timeout
    if options.backend is Backend.EMULATED:
        from swarm_rtd.backends.emulated.fleet import EmulatedFleet

        with EmulatedFleet(plan, origin, ports, options.speed, troubles, mission.parts) as emulated:
            yield replace(fleet, watch=emulated.watch, truth=emulated.truth, suffer=emulated.suffer)
        return

    find_px4 = partial(Px4Install.find, options.px4, for_gazebo=options.backend is Backend.GAZEBO)
    overrides = {**(defaults or {}), **mission.simulator.parameters}
    watched: list[GazeboServer | Px4Processes | Shards] = []
    on_joining = on_started = None
    with ExitStack() as stack:
        if options.backend is Backend.SIH:
            vehicles = sih_vehicles(to_geodetic(pads, origin).tolist(), ports, overrides, options.speed)
            for vehicle, share in enumerate(troubles.masses.tolist() if troubles else ()):
                mass = {"SIH_MASS": share * overrides.get("SIH_MASS", PRESETS["sih"].vehicle.mass)}
                vehicles[vehicle] = replace(
                    vehicles[vehicle], parameters={**vehicles[vehicle].parameters, **mass}
                )
            fleet = replace(fleet, level_ground=True)
        else:
            world, motion_capture = _world(mission, options), mission.positioning == "motion_capture"
            if mission.origin is None and (own := world.origin()):
                origin = Origin(latitude=own[0], longitude=own[1], altitude=own[2])
            place = origin.latitude, origin.longitude, origin.altitude
            models, own_models = find_px4().gazebo_models(), folder.resolve() / "console/models"
            model = "x500" if options.gui else unseen_copy("x500", models, own_models)
            populated = partial(
                world.populated,
                pads.tolist(),
                place,
                motion_capture=motion_capture,
                model=model,
                obstacles=[one.model_dump(exclude_none=True) for one in mission.own_obstacles],
            )
            resources = [own_models, models, world.path.resolve().parent]
            serve = partial(GazeboServer, resources=resources, gui=options.gui, timeout=timeout)
            with ExitStack() as attempt:
                server = attempt.enter_context(serve(populated(options.speed), folder=folder))
                if server.lockstep_port:
                    stack.push(attempt.pop_all())
            if not server.lockstep_port:
                (folder / "console/gazebo.txt").rename(folder / "console/gazebo_lockstep.txt")
                speed = _unwaiting_speed(options.speed, plan.vehicles)
                # Below PX4's priority, it at least yields to it.
                server = stack.enter_context(serve(populated(speed), folder=folder, niceness=15))
                fleet = replace(fleet, caveats=[_NO_LOCKSTEP.format(speed)])
            watched.append(server)
            on_joining, on_started = server.expect, partial(server.wait_for, of=plan.vehicles)
            if coarse := find_px4().coarse_satellites and not motion_capture:
                overrides = parameter_set("coarse_satellites") | overrides
            vehicles = gazebo_vehicles(server.environment, ports, overrides, motion_capture=motion_capture)
            # Gazebo's own satellite heights are good, and motion capture reports the height of the body, not the feet.
            fleet = replace(
                fleet,
                origin=origin,
                shared_clock=True,
                lockstep_port=server.lockstep_port,
                shared_frame=motion_capture,
                level_ground=motion_capture or coarse,
            )
        px4: Px4Processes | Shards
        if options.ray:
            px4 = stack.enter_context(Shards(options.ray, options.px4, vehicles, folder))
            fleet = replace(fleet, urls=listening_on(ports, px4.host))
        else:
            px4 = stack.enter_context(
                Px4Processes(
                    find_px4(),
                    vehicles,
                    folder,
                    ground_station(options),
                    on_joining=on_joining,
                    on_started=on_started,
                )
            )
        watched.append(px4)

        def watch() -> None:
            for processes in watched:
                processes.watch()

        yield replace(with_px4(fleet, px4, mission, plan), watch=watch)


def _unwaiting_speed(wanted: float, vehicles: int) -> float:
    """For a Gazebo that cannot wait, where a PX4 that falls behind loses sensor data. Above 1, the user insists."""
    return wanted if wanted > 1 else min(wanted, _X500S_PER_CORE * cores() / vehicles)


def _world(mission: Mission, options: BackendOptions) -> World:
    return World(*chosen_world(mission, options))
