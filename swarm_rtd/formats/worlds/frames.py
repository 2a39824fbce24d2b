"""SDF's poses: where each model, link, joint and frame is. A place is a 4 × 4 matrix."""

from dataclasses import dataclass, field
from functools import cached_property
from xml.etree.ElementTree import Element

import numpy as np
from scipy.spatial.transform import Rotation

from swarm_rtd.arrays import Floats
from swarm_rtd.formats.limits import MAX_XML_DEPTH
from swarm_rtd.formats.remarks import quoted
from swarm_rtd.formats.worlds.elements import UnreadableError, error_at, is_true, numbers_in, text_in

_UNIT = 5e-4  # by which a quaternion's length may be off, as that of 0.707 and 0.707 is


@dataclass(eq=False)
class Scope:
    """The world, or one use of a model. The names in it are its own."""

    name: str  # with those of the models around it, as in house::door
    element: Element | None  # None for a model that could not be read
    parent: "Scope | None" = None
    include: Element | None = None  # which brought it here
    models: dict[str, "Scope"] = field(default_factory=dict)
    merged: list["Scope"] = field(default_factory=list)  # models whose names count as this one's
    _known: dict[str, Floats | None] = field(default_factory=dict)

    @cached_property
    def in_world(self) -> Floats:
        return np.eye(4) if self.parent is None else self.parent.in_world @ self._in_parent(0)

    def place(self, part: Element, owner: Floats | None = None, depth: int = 0) -> Floats:
        """In this scope's frame. `owner` is the place of the link that a collision or a visual belongs to."""
        pose = part.find("pose")
        base = _relative_to(pose) or (
            text_in(part, "child") if part.tag == "joint" else part.get("attached_to")
        )
        if base:
            owner = self._frame(base, part, depth + 1)
        return _matrix(pose) if owner is None else owner @ _matrix(pose)

    def joined(self) -> set[str]:
        """The links and models that its joints name, and perhaps "world"."""
        joints = [] if self.element is None else self.element.findall("joint")
        return {text_in(joint, end).partition("::")[0] for joint in joints for end in ("parent", "child")}

    def _in_parent(self, depth: int) -> Floats:
        if self.element is None or self.parent is None:
            raise UnreadableError(f"its place depends on {quoted(self.name)}, which was not read")
        posed, anchor = self.element, self.element.get("placement_frame")
        if self.include is not None and self.include.find("pose") is not None:
            posed, anchor = self.include, text_in(self.include, "placement_frame") or anchor
        place = self.parent.place(posed, depth=depth)
        return place @ np.linalg.inv(self._frame(anchor, posed, depth + 1)) if anchor else place

    @cached_property
    def _parts(self) -> dict[str, Element]:
        """Old files give a joint its link's name, and then mean the link."""
        element = Element("model") if self.element is None else self.element
        return {
            one.get("name", ""): one for tag in ("joint", "frame", "link") for one in element.findall(tag)
        }

    def _frame(self, name: str, asker: Element, depth: int) -> Floats:
        if depth > MAX_XML_DEPTH:
            raise error_at(asker, f"poses refer to each other in a circle, or more than {MAX_XML_DEPTH} deep")
        if (found := self._look_up(name, depth)) is None:
            raise error_at(asker, f"there is no frame {quoted(name)} here")
        return found

    def _look_up(self, name: str, depth: int) -> Floats | None:
        if name not in self._known:
            self._known[name] = self._search(name, depth)
        return self._known[name]

    def _search(self, name: str, depth: int) -> Floats | None:
        if self.element is None:
            raise UnreadableError(f"its place depends on {quoted(self.name)}, which was not read")
        if name == ("world" if self.parent is None else "__model__"):
            return np.eye(4)
        if name in self._parts:
            return self.place(self._parts[name], depth=depth)
        first, _, rest = name.partition("::")
        ways = [(self.models[first], rest or "__model__")] if first in self.models else []
        for model, inner in (*ways, *((model, name) for model in self.merged)):
            if (found := model._look_up(inner, depth + 1)) is not None:
                return model._in_parent(depth + 1) @ found
        return None


def _relative_to(pose: Element | None) -> str | None:
    if pose is not None and pose.get("frame", "") not in ("", "world"):
        raise UnreadableError("a <pose> has 'frame', whose meaning varies; write 'relative_to'")
    return None if pose is None else pose.get("relative_to")


def _matrix(pose: Element | None) -> Floats:
    matrix = np.eye(4)
    if pose is None:
        return matrix
    form = pose.get("rotation_format", "euler_rpy")
    if form == "euler_rpy":
        values = numbers_in(pose, 0, 0, 0, 0, 0, 0)
        turn = Rotation.from_euler("xyz", values[3:], degrees=is_true(pose.get("degrees", "")))
    elif form == "quat_xyzw":
        values = numbers_in(pose, 0, 0, 0, 0, 0, 0, 1)
        if abs(np.linalg.norm(values[3:]) - 1) > _UNIT:
            raise UnreadableError(
                "the quaternion of a <pose> is not of length 1, which Gazebo does not correct"
            )
        turn = Rotation.from_quat(values[3:])
    else:
        raise error_at(pose, f"rotation_format is euler_rpy or quat_xyzw, not {quoted(form)}")
    matrix[:3, :3], matrix[:3, 3] = turn.as_matrix(), values[:3]
    return matrix
