"""The whole of `land`: attach to a swarm that was left hovering, and bring it down on a certified plan."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from zipfile import is_zipfile

import numpy as np

from swarm_rtd.arrays import Floats, compile_ahead
from swarm_rtd.backends.opening import Opened
from swarm_rtd.backends.px4.attach import attached
from swarm_rtd.backends.px4.hovering import HoveringSwarm, Survey, heard_on
from swarm_rtd.backends.px4.link import Link
from swarm_rtd.backends.worlds import in_its_world
from swarm_rtd.commands.outcome import Outcome
from swarm_rtd.commands.plan import plan_for
from swarm_rtd.commands.recorded import concluded, recorded
from swarm_rtd.errors import INTERRUPTED, InputError, SwarmError
from swarm_rtd.flight import Controls, Observer
from swarm_rtd.flight.interrupts import Interrupts
from swarm_rtd.flight.steering.losses import unheard_since
from swarm_rtd.flight.steering.lost import Obstacle
from swarm_rtd.flight.steering.rescue import rescue
from swarm_rtd.loops import blocking
from swarm_rtd.mission import Mission, load_mission
from swarm_rtd.options import Backend, BackendOptions, Progress
from swarm_rtd.planning import Plan, load_plan, save_plan
from swarm_rtd.records.recording import Recording, Setup
from swarm_rtd.report.run_folder import RunFolder, given_folder
from swarm_rtd.report.summary import stopped_summary


@dataclass(frozen=True, eq=False)
class _Flight:
    """What is known of the flight that was cut short."""

    mission: Mission
    plan: Plan
    last_seen: dict[int, Floats] = field(default_factory=dict)  # position and velocity, by system id


def land_swarm(
    source: Mission | Path | str,
    options: BackendOptions | None = None,
    *,
    nearby: bool = False,
    out: Path | None = None,
    observers: Sequence[Observer] = (),
    controls: Controls | None = None,
    progress: Progress | None = None,
) -> Outcome:
    """`source` is the run folder of the flight, or its mission. The swarm goes to its pads, unless `nearby`."""
    options = options or BackendOptions(backend=Backend.ATTACH)
    if options.backend is not Backend.ATTACH:
        raise InputError(
            f"only vehicles that already run can be landed: the backend must be attach, not {options.backend}"
        )
    progress, controls = progress or (lambda _: None), controls or Controls()
    compile_ahead()
    flight = _flight(source, options, progress)
    mission = flight.mission
    if out is not None:
        given_folder(Path(out), mission.text)
    fleet = attached(mission, flight.plan, options)[0]
    if fleet.origin is None and not fleet.shared_frame:
        if isinstance(source, Mission) or not Path(source).is_dir():
            raise InputError.at(
                mission.path, None, "has no 'origin', and the swarm is off its pads; give its run folder"
            )
        raise InputError.at(
            Path(source), None, "records no flight of PX4 vehicles, so nothing says where its world is"
        )
    with closing(Link(fleet.urls)) as link:
        progress("listening for the vehicles")
        heard = blocking(heard_on(link, fleet))
        with closing(HoveringSwarm(link, replace(fleet, pads=fleet.pads[:heard]))) as swarm:
            survey = blocking(swarm.survey())
            if not survey.idle.any():
                raise SwarmError(
                    f"none of the {heard} vehicles that were heard is hovering, so nothing was sent"
                )
            progress("finding a way down")
            others, doubts = _others(flight, survey)
            found = rescue(flight.plan, survey.positions[survey.idle], others, nearby=nearby)
            swarm.keep(survey.idle)
            setup = Setup(
                backend=Backend.ATTACH,
                origin=swarm.origin,
                system_ids=list(swarm.system_ids),
                doubts=(*doubts, *found.doubts, *mission.doubts),
                notes=(*found.notes, *mission.notes),
            )
            landing = {"low_battery": "warn", "battery_level": 0.0, "lost_vehicle": "abort"}
            mission = replace(
                mission,
                name=f"{mission.name}, landing",
                trajectory=None,
                reactions=mission.reactions.model_copy(update=landing),
            )
            folder = RunFolder.create(mission, None if out is None else Path(out), Backend.ATTACH)
            save_plan(found.plan, folder.plan)
            with Interrupts(
                controls, None, lambda: folder.write_interim(stopped_summary(mission))
            ) as interrupts:
                opened = Opened(swarm, lambda: setup)
                attempt = recorded(
                    mission, found.plan, options, folder, observers, controls, progress, interrupts, opened
                )
                progress("writing the report")
                outcome = concluded(mission, attempt, folder, None)
    return replace(outcome, exit_status=INTERRUPTED) if interrupts.count else outcome


def _flight(source: Mission | Path | str, options: BackendOptions, progress: Progress) -> _Flight:
    if isinstance(source, Mission) or not RunFolder.is_one(Path(source)):
        if not isinstance(source, Mission) and (Path(source).is_dir() or is_zipfile(source)):
            raise InputError.at(Path(source), None, "is neither a mission nor an unpacked run folder")
        mission = in_its_world(source if isinstance(source, Mission) else load_mission(source), options)
        return _Flight(mission, plan_for(mission, Backend.ATTACH, progress))
    folder = RunFolder(Path(source))
    mission, setup, seen = replace(folder.mission(), name=folder.described()[0]), None, dict[int, Floats]()
    for topic, message in Recording(folder.recording):
        if topic == "/setup":
            setup = Setup(**message)
        elif topic == "/samples":
            seen.update(
                zip(
                    message.vehicles.tolist(),
                    np.stack([message.positions, message.velocities], 1),
                    strict=True,
                )
            )
    plan = load_plan(folder.plan)
    if not plan.starts_on_ground:  # it was a landing itself
        plan = plan_for(mission, Backend.ATTACH, progress)
    if not (setup and setup.system_ids):
        return _Flight(mission, plan)
    by_id = {setup.system_ids[vehicle]: state for vehicle, state in seen.items() if np.isfinite(state).all()}
    return _Flight(replace(mission, origin=setup.origin), plan, by_id)


def _others(flight: _Flight, survey: Survey) -> tuple[list[Obstacle], list[str]]:
    """The vehicles that will not be flown, and why that leaves a doubt."""
    others, doubts = [], []
    for index in np.flatnonzero(~survey.idle):
        others.append(Obstacle(0, survey.positions[index, None]))
        if survey.airborne[index]:
            doubts.append(
                f"system id {survey.system_ids[index]} is in the air but not hovering in Hold, and was left so"
            )
    unheard = {number: state for number, state in flight.last_seen.items() if number not in survey.system_ids}
    for number, state in unheard.items():
        others.append(unheard_since(flight.plan, *state))
        doubts.append(
            f"system id {number} was not heard; the way down keeps clear of where it can have got to"
        )
    if unknown := flight.plan.vehicles - len(survey.system_ids) - len(unheard):
        doubts.append(f"{unknown} of the mission's vehicles were not heard, and nothing says where they are")
    return others, doubts
