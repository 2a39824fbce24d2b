"""The files that a world names, looked for where Gazebo looks. Nothing is downloaded."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from xml.etree.ElementTree import Element

from swarm_rtd.arrays import Floats
from swarm_rtd.errors import InputError
from swarm_rtd.formats.limits import MAX_WORLD_BYTES, MB
from swarm_rtd.formats.remarks import quoted
from swarm_rtd.formats.worlds.elements import UnreadableError, file_of, parse_xml, text_in
from swarm_rtd.formats.worlds.mesh_bounds import mesh_bounds

_VARIABLES = ("GZ_SIM_RESOURCE_PATH", "SDF_PATH")


class Resources:
    """Each file is read once."""

    def __init__(self, world: Path, first: Sequence[Path]) -> None:
        named = (folder for name in _VARIABLES for folder in os.environ.get(name, "").split(os.pathsep))
        self._folders = [*first, world.resolve().parent, *map(Path, filter(None, named))]
        self._world, self._bytes = world, 0
        self._documents: dict[Path, Element] = {}
        self._meshes: dict[Path, Floats | str] = {}

    def included(self, include: Element) -> Element:
        """The <sdf> element of the file that an <include> names."""
        path = self._found(include)
        if path.is_dir():
            path /= self._listed_in(path)
        if not os.path.isfile(path):
            raise UnreadableError(f"{quoted(str(path))} was not found")
        if (root := self._document(path)).tag != "sdf":
            raise UnreadableError(f"{quoted(path.name)} is not SDF")
        return root

    def bounds(self, mesh: Element) -> Floats:
        """The least and the greatest corner of the file that a <mesh> names."""
        if (path := self._found(mesh)) not in self._meshes:
            self._count(path)
            try:
                self._meshes[path] = mesh_bounds(path)
            except InputError as error:
                self._meshes[path] = str(error)
        if isinstance(found := self._meshes[path], str):
            raise UnreadableError(found)
        return found

    def _found(self, element: Element) -> Path:
        uri = text_in(element, "uri")
        scheme, _, name = uri.rpartition("://")
        if scheme not in ("", "file", "model", "package"):
            raise UnreadableError(f"{quoted(uri)} is not on this computer, and nothing is downloaded")
        beside = [file_of(element).parent] if scheme in ("", "file") else []
        for path in (folder / name for folder in (*beside, *self._folders) if name):
            if os.path.isfile(path) or (os.path.isdir(path) and element.tag == "include"):
                return path
        raise UnreadableError(f"{quoted(uri)} was not found beside the world or on {_VARIABLES[0]}")

    def _listed_in(self, folder: Path) -> str:
        """The file of the newest version of SDF that a model's folder offers."""
        config = folder / "model.config"
        listed = self._document(config).findall("sdf") if os.path.isfile(config) else []
        newest = max(
            listed,
            key=lambda one: list(map(int, re.findall("[0-9]{1,4}", one.get("version", "")))),
            default=None,
        )
        return "model.sdf" if newest is None else text_in(newest, ".")

    def _document(self, path: Path) -> Element:
        if (key := path.parent.resolve() / path.name) not in self._documents:
            self._count(path)
            self._documents[key] = parse_xml(path)
        return self._documents[key]

    def _count(self, path: Path) -> None:
        self._bytes += path.stat().st_size
        if self._bytes > MAX_WORLD_BYTES:
            cause = f"its models and meshes are together larger than the limit of {MAX_WORLD_BYTES // MB} MB"
            raise InputError.at(self._world, None, cause)
