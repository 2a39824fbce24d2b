"""A Gazebo world with the swarm standing in it. The vehicles are in the file, so none is spawned and none races."""

import math
import os
from collections.abc import Mapping, Sequence
from copy import deepcopy
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from swarm_rtd.errors import InputError, printable
from swarm_rtd.formats.worlds.elements import parse_world
from swarm_rtd.formats.worlds.stock import STANDING_HEIGHT, stock_worlds, world_file

WORLD_NAME = "swarm"
Place = tuple[float, float, float]  # latitude and longitude in degrees, altitude in metres
_COLOUR = "0.8 0.55 0.3 1"  # of a mission's obstacles


def model_name(number: int) -> str:
    return f"vehicle_{number:02}"


class World:
    def __init__(self, name: str, folder: Path = Path()) -> None:
        """A stock world by its name, or an SDF file relative to `folder`."""
        self.path = world_file(name, folder)
        if not os.path.isfile(self.path):
            cause = f"cannot be read: there is no such file. The stock worlds are {', '.join(stock_worlds())}"
            raise InputError.at(self.path, None, cause)
        self._root = parse_world(self.path)
        self._world = self._root.findall("world")[0]

    def origin(self) -> Place | None:
        """Where the world says that it is."""
        place = self._world.find("spherical_coordinates")
        if place is None:
            return None
        try:
            latitude, longitude, altitude = (
                float(place.findtext(tag, "0")) for tag in ("latitude_deg", "longitude_deg", "elevation")
            )
        except ValueError as error:
            raise InputError.at(self.path, None, f"<spherical_coordinates>: {error}") from None
        if not (abs(latitude) <= 85 and abs(longitude) <= 180 and -500 <= altitude <= 9000):
            raise InputError.at(
                self.path, None, "<spherical_coordinates> is no place that a vehicle could fly"
            )
        return latitude, longitude, altitude

    def populated(
        self,
        pads: Sequence[Sequence[float]],
        origin: Place,
        speed: float,
        *,
        motion_capture: bool,
        model: str = "x500",
        obstacles: Sequence[Mapping[str, Any]] = (),
    ) -> str:
        """The SDF to run: this world at `origin`, with the systems that PX4 needs and an x500 on each pad.

        `obstacles` are added to it. They are written as in a mission, with every key.
        """
        root = deepcopy(self._root)
        world = root.findall("world")[0]
        world.set("name", WORLD_NAME)
        stock = parse_world(stock_worlds()["open_field"]).findall("world")[0]
        present = {plugin.get("name", "").rpartition("::")[2] for plugin in world.findall("plugin")}
        world.extend(
            p for p in stock.findall("plugin") if p.attrib["name"].rpartition("::")[2] not in present
        )
        if world.find("physics") is None:
            world.extend(stock.findall("physics"))
        # PX4_SIM_SPEED_FACTOR would do this through a message that also sets gravity to zero.
        for physics in world.findall("physics"):
            _replace(physics, "real_time_factor").text = repr(float(speed))
        _fill(
            _replace(world, "spherical_coordinates"),
            surface_model="EARTH_WGS84",
            world_frame_orientation="ENU",
            latitude_deg=origin[0],
            longitude_deg=origin[1],
            elevation=origin[2] - STANDING_HEIGHT,
        )
        if obstacles:
            _add_obstacles(world, obstacles)
        for number, (east, north, *_) in enumerate(pads, 1):
            vehicle = SubElement(world, "include")
            _fill(
                vehicle,
                uri=f"model://{model}",
                name=model_name(number),
                pose=f"{east:.6f} {north:.6f} 0 0 0 0",
            )
            if motion_capture:
                tracker = SubElement(
                    vehicle,
                    "plugin",
                    filename="gz-sim-odometry-publisher-system",
                    name="gz::sim::systems::OdometryPublisher",
                )
                # It follows the model's frame, at the feet, which swing as the vehicle tilts.
                _fill(tracker, dimensions=3, odom_publish_frequency=50, xyz_offset="0 0 0.24")
        if all(
            part.tag != "gz:policies" for part in world
        ):  # a thread for each system costs more than the systems do
            root.set("xmlns:gz", "http://gazebosim.org/schema")
            _fill(SubElement(world, "gz:policies"), parallel_postupdates="false")
        lockstep = SubElement(  # after the physics, since systems run in this order
            world,
            "plugin",
            filename="gz-sim-python-system-loader-system",
            name="gz::sim::systems::PythonSystemLoader",
        )
        _fill(lockstep, module_name="swarm_rtd_lockstep")
        ElementTree.indent(root)
        return ElementTree.tostring(root, encoding="unicode", xml_declaration=True)


def _add_obstacles(world: Element, obstacles: Sequence[Mapping[str, Any]]) -> None:
    for number, obstacle in enumerate(obstacles, 1):
        own = printable(obstacle.get("name", "")).replace(":", "_")  # "::" would open a scope
        model = SubElement(world, "model", name=f"mission_obstacle_{number}" + f" {own}" * bool(own))
        kind, (x, y, z), angles, sizes = _geometry(obstacle)
        _fill(model, static="true", pose=_spaced([x, y, z + STANDING_HEIGHT, *map(math.radians, angles)]))
        link = SubElement(model, "link", name="body")
        for tag in ("collision", "visual"):
            part = SubElement(link, tag, name=tag)
            _fill(SubElement(SubElement(part, "geometry"), kind), **sizes)
        _fill(SubElement(part, "material"), ambient=_COLOUR, diffuse=_COLOUR)


def _geometry(obstacle: Mapping[str, Any]) -> tuple[str, Sequence[float], Sequence[float], dict[str, object]]:
    """SDF's word for it, its centre, its angles in degrees, and its sizes."""
    if box := obstacle.get("box"):
        return "box", box["center"], box["rotate"], {"size": _spaced(box["size"])}
    if ball := obstacle.get("sphere"):
        return "sphere", ball["center"], (0, 0, 0), {"radius": ball["radius"]}
    one = obstacle["cylinder"]
    center = (*one["center"], one["base"] + one["height"] / 2)
    return "cylinder", center, (0, 0, 0), {"radius": one["radius"], "length": one["height"]}


def _spaced(values: Sequence[float]) -> str:
    return " ".join(map(str, values))


def _replace(parent: Element, tag: str) -> Element:
    for old in parent.findall(tag):
        parent.remove(old)
    return SubElement(parent, tag)


def _fill(parent: Element, **children: object) -> None:
    for tag, value in children.items():
        SubElement(parent, tag).text = str(value)
