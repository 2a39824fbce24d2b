"""A Gazebo world with the swarm standing in it. The vehicles are in the file, so none is spawned and none races."""

from collections.abc import Sequence
from copy import deepcopy
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement
from xml.parsers import expat

from swarm_rtd.errors import InputError

WORLD_NAME = "swarm"
Place = tuple[float, float, float]  # latitude and longitude in degrees, altitude in metres

# The x500's sensors stand this far above its feet. The world frame's z = 0 is there, so Gazebo's lies lower.
_STANDING_HEIGHT = 0.227


def model_name(number: int) -> str:
    return f"vehicle_{number:02}"


def stock_worlds() -> dict[str, Path]:
    """In a wheel they are inside this package, and in a checkout beside it."""
    here = Path(__file__).parent
    folder = here / "worlds" if (here / "worlds").is_dir() else here.parent / "worlds"
    return {path.stem: path for path in sorted(folder.glob("*.sdf"))}


class World:
    def __init__(self, name: str, folder: Path = Path()) -> None:
        """A stock world by its name, or an SDF file relative to `folder`."""
        self.path = stock_worlds().get(name) or folder / name
        self._root = parse_sdf(self.path)
        worlds = self._root.findall("world")
        if self._root.tag != "sdf" or len(worlds) != 1:
            raise InputError.at(self.path, None, "expected an <sdf> element with one <world>")
        self._world = worlds[0]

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
    ) -> str:
        """The SDF to run: this world at `origin`, with the systems that PX4 needs and an x500 on each pad."""
        root = deepcopy(self._root)
        world = root.findall("world")[0]
        world.set("name", WORLD_NAME)
        stock = parse_sdf(stock_worlds()["open_field"]).findall("world")[0]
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
            elevation=origin[2] - _STANDING_HEIGHT,
        )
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


def parse_sdf(path: Path) -> Element:
    """Without namespace processing: SDF files use prefixes such as gz: that they never declare."""

    def refuse_entities(*_: object) -> None:
        raise InputError.at(path, parser.CurrentLineNumber, "XML entities are not supported")

    builder, parser = ElementTree.TreeBuilder(), expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = builder.start, builder.end
    parser.CharacterDataHandler, parser.EntityDeclHandler = builder.data, refuse_entities
    try:
        with path.open("rb") as file:
            parser.ParseFile(file)
    except expat.ExpatError as error:
        raise InputError.at(path, error.lineno, f"not valid XML: {expat.ErrorString(error.code)}") from None
    except (OSError, ValueError, LookupError) as error:
        cause = f"cannot be read: {getattr(error, 'strerror', error)}"
        raise InputError.at(
            path, None, f"{cause}. The stock worlds are {', '.join(stock_worlds())}"
        ) from None
    return builder.close()


def _replace(parent: Element, tag: str) -> Element:
    for old in parent.findall(tag):
        parent.remove(old)
    return SubElement(parent, tag)


def _fill(parent: Element, **children: object) -> None:
    for tag, value in children.items():
        SubElement(parent, tag).text = str(value)
