"""Where the meshes of a COLLADA file's scene lie.

Gazebo takes no notice of the up axis, and applies a node's transforms in an order of its own. Where the standard
says otherwise, both readings count.
"""

from collections.abc import Callable, Iterator
from itertools import product
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
from scipy.spatial.transform import Rotation

from swarm_rtd.arrays import Floats
from swarm_rtd.formats.limits import MAX_FILE_BYTES, MAX_WORLD_PARTS, MAX_XML_DEPTH, too_many
from swarm_rtd.formats.worlds.elements import error_at, parse_xml, text_in

_TO_Z_UP = {"Y_UP": [[1, 0, 0], [0, 0, -1], [0, 1, 0]], "X_UP": [[0, -1, 0], [0, 0, -1], [1, 0, 0]]}
_UNREAD = ("instance_controller", "lookat", "skew")
_Steps = Callable[[Element], list[Element]]


def collada_corners(path: Path) -> Floats:
    """(K, 3) in metres: the corners of a box round each mesh. Damage may raise ValueError or LookupError."""
    root = parse_xml(path, MAX_FILE_BYTES)
    scene, unit = _Scene(root), root.find("asset/unit")
    upright = np.array(_TO_Z_UP.get(text_in(root, "asset/up_axis"), np.eye(3)))
    corners = [np.empty((0, 3))]
    for instance in root.iterfind("scene/instance_visual_scene"):
        top = scene.named(instance, "url")
        corners += scene.corners(top, np.eye(4), _as_gazebo)
        corners += (points @ upright.T for points in scene.corners(top, np.eye(4), _as_written))
    return np.vstack(corners) * (1.0 if unit is None else float(unit.get("meter", "1")))


class _Scene:
    def __init__(self, root: Element) -> None:
        self._by_id: dict[str, list[Element]] = {}
        for element in root.iterfind(".//*[@id]"):
            self._by_id.setdefault(element.attrib["id"], []).append(element)
        self._boxes: dict[Element, Floats] = {}
        self._visits = 0

    def named(self, element: Element, attribute: str) -> Element:
        """Exporters give a node and its geometry one id, so the kind counts too."""
        kind = element.tag.removeprefix("instance_") if attribute == "url" else "source"
        name = element.attrib[attribute]
        found = [one for one in self._by_id.get(name.removeprefix("#"), ()) if one.tag == kind]
        if len(found) != 1:
            raise error_at(element, f"{name!r:.60} does not name one <{kind}> of this file")
        return found[0]

    def corners(self, node: Element, place: Floats, steps: _Steps, depth: int = 0) -> Iterator[Floats]:
        self._visits += 1 + len(node)
        if depth > MAX_XML_DEPTH or self._visits > MAX_WORLD_PARTS:
            raise error_at(node, f"a node holds itself, or the scene {too_many('parts', MAX_WORLD_PARTS)}")
        for step in steps(node):
            place = place @ _matrix(step)
        for child in node:
            if child.tag in _UNREAD:
                raise error_at(child, f"<{child.tag}> is not read")
            if child.tag == "instance_geometry":
                yield self._box(self.named(child, "url")) @ place[:3, :3].T + place[:3, 3]
            elif child.tag in ("node", "instance_node"):
                inner = child if child.tag == "node" else self.named(child, "url")
                yield from self.corners(inner, place, steps, depth + 1)

    def _box(self, geometry: Element) -> Floats:
        if geometry not in self._boxes:
            inputs = geometry.findall("mesh//input[@semantic='POSITION']")
            if not inputs:
                raise error_at(geometry, "this <geometry> is no mesh")
            points = np.vstack([_positions(self.named(one, "source")) for one in inputs])
            ends = zip(points.min(axis=0), points.max(axis=0), strict=True) if len(points) else [()]
            self._boxes[geometry] = np.array(list(product(*ends))).reshape(-1, 3)
        return self._boxes[geometry]


def _positions(source: Element) -> Floats:
    for accessor in source.iter("accessor"):
        if accessor.get("stride", "3") != "3" or accessor.get("offset", "0") != "0":
            raise error_at(accessor, "only positions of three numbers each are read")
    return _values(source.findall("float_array")[0]).reshape(-1, 3)


def _as_written(node: Element) -> list[Element]:
    return [step for step in node if step.tag in ("matrix", "translate", "rotate", "scale")]


def _as_gazebo(node: Element) -> list[Element]:
    moves = [*node.findall("translate")[:1], *node.findall("rotate"), *node.findall("scale")[:1]]
    return node.findall("matrix")[:1] or moves


def _matrix(step: Element) -> Floats:
    values, matrix = _values(step), np.eye(4)
    if step.tag == "matrix":
        return values.reshape(4, 4)
    if step.tag == "translate":
        matrix[:3, 3] = values.reshape(3)
    elif step.tag == "scale":
        matrix[:3, :3] = np.diag(values.reshape(3))
    elif length := np.linalg.norm(values[:3]):
        matrix[:3, :3] = Rotation.from_rotvec(values[:3] / length * values[3], degrees=True).as_matrix()
    return matrix


def _values(element: Element) -> Floats:
    return np.array((element.text or "").split(), dtype=np.float64)
