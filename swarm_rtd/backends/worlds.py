"""The world in which a backend really flies, which need not be the one that the mission names."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from px4_sitl import Px4Install
from px4_sitl.notice import standing_swarm
from swarm_rtd.errors import InputError
from swarm_rtd.formats.worlds.stock import world_file
from swarm_rtd.mission import Mission, Origin
from swarm_rtd.mission.scenery import Scenery
from swarm_rtd.options import OFFBOARD_PORT, Backend, BackendOptions


def chosen_world(mission: Mission, options: BackendOptions) -> tuple[str, Path]:
    """Its name, and the folder that the name is relative to."""
    return (options.world, Path()) if options.world else (mission.simulator.world, mission.path.parent)


def in_its_world(mission: Mission, options: BackendOptions) -> Mission:
    """The mission to plan, with what stands in the Gazebo that is about to start, or that already runs."""
    if options.backend is Backend.GAZEBO:
        models = Px4Install.find(options.px4, for_gazebo=True).gazebo_models()
        return mission.in_world(world_file(*chosen_world(mission, options)), first=[models])
    if options.backend is Backend.ATTACH:
        mission = mission.for_backend(standing_facts(options).get("backend", options.backend))
    if options.backend is Backend.ATTACH and (news := unknown_scenery(mission, options)):
        own = mission.scenery
        note = f"Obstacles from the world of the standing swarm: {len(news.obstacles):,}."
        return mission.with_scenery(
            Scenery(
                obstacles=own.obstacles + news.obstacles,
                unread=own.unread + news.unread,
                notes=own.notes + (note,) * bool(news.obstacles),
            )
        )
    return mission


def announced_scenery(mission: Mission) -> dict[str, Any]:
    """For the notice of a standing swarm whose world holds the mission's own obstacles too."""
    return Scenery(obstacles=mission.airspace.obstacles, unread=mission.scenery.unread).model_dump()


def unknown_scenery(mission: Mission, options: BackendOptions) -> Scenery | None:
    """What stands in the world of the swarm that `attach` would fly, and is not in the mission."""
    facts = standing_facts(options)
    theirs = Scenery(**facts.get("scenery", {}))
    if theirs.obstacles and mission.origin not in (None, Origin(**facts["origin"])):
        raise InputError.at(
            mission.path,
            None,
            "origin: the standing swarm has another, so the obstacles of its world would be misplaced. "
            "Leave the key out, or start 'swarm-rtd sitl' with this mission",
        )
    shapes, unread = {one.shape for one in mission.airspace.obstacles}, set(mission.scenery.unread)
    news = Scenery(
        obstacles=tuple(one for one in theirs.obstacles if one.shape not in shapes),
        unread=tuple(one for one in theirs.unread if one not in unread),
    )
    return news if news.obstacles or news.unread else None


def standing_facts(options: BackendOptions) -> Mapping[str, Any]:
    """The notice of the swarm that `attach` would fly, if it is one of `swarm-rtd sitl`."""
    ports = [] if options.connect else [options.port or OFFBOARD_PORT]
    for url in options.connect:
        try:
            ports += filter(None, [urlsplit(url).port])
        except ValueError as error:
            raise InputError(f"--connect {url}: {error}") from None
    return next(filter(None, map(standing_swarm, ports)), {})
