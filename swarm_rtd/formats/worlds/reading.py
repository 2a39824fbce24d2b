"""All that stands in a world: the shapes that could be read, and by name what could not."""

import re
from collections.abc import Sequence
from pathlib import Path
from xml.etree.ElementTree import Element

from swarm_rtd.errors import InputError
from swarm_rtd.formats.limits import MAX_MODEL_DEPTH, MAX_WORLD_PARTS, too_many
from swarm_rtd.formats.remarks import quoted
from swarm_rtd.formats.worlds.elements import UnreadableError, error_at, is_true, parse_world, text_in
from swarm_rtd.formats.worlds.frames import Scope
from swarm_rtd.formats.worlds.geometry import GROUND, Shape, shape_of
from swarm_rtd.formats.worlds.resources import Resources

_UNREAD = {
    "actor": "an <actor> moves",
    "population": "a <population> is not read",
    "road": "a <road> is not read",
    "state": "a <state> may move or add models",
}
_MOVERS = re.compile(
    r"trajectory.?(follower|controller)|velocity.?control|joint.?(position)?.?controller|moving|elevator",
    re.IGNORECASE,
)
_DROP = 0.25  # m above the ground, up to which a loose model counts as standing on it


class WorldShapes:
    """`first` are folders in which Gazebo looks for models before it looks beside the world."""

    def __init__(self, path: Path, first: Sequence[Path] = ()) -> None:
        self.shapes: list[tuple[str, Shape]] = []  # above the ground, each with its name
        self.unread: list[tuple[str, str]] = []  # names, each with the reason
        self.loose: list[str] = []  # models that are not static
        self._path, self._resources, self._parts = path, Resources(path, first), 0
        self._members: dict[Scope, list[Scope]] = {}
        world = Scope("", parse_world(path).findall("world")[0])
        self._gather(world, ())
        for model in self._members[world]:
            self._add_model(model)

    def _gather(self, scope: Scope, around: tuple[Element, ...]) -> None:
        """All names must be known before any pose is worked out."""
        self._members[scope] = []
        if scope.element is None:
            return
        if scope.element in around and scope.include is not None:
            raise error_at(scope.include, f"{quoted(text_in(scope.include, 'uri'))} includes itself")
        if len(around) > MAX_MODEL_DEPTH:
            raise error_at(scope.element, f"models are nested more than {MAX_MODEL_DEPTH} deep")
        self._count(1 + len(scope.element))
        for part in scope.element:
            if part.tag in ("model", "include"):
                self._members[scope].append(model := self._opened(scope, part))
                self._gather(model, (*around, scope.element))
            elif part.tag in _UNREAD or part.tag.startswith("xacro:"):
                why = _UNREAD.get(part.tag, "xacro is not expanded")
                self.unread.append((_within(scope.name, part.get("name") or part.tag), why))

    def _opened(self, scope: Scope, part: Element) -> Scope:
        if part.tag == "model":
            name = part.get("name") or part.tag
            model = Scope(_within(scope.name, name), part, scope)
        else:
            name, element = self._included(scope, part)
            model = Scope(_within(scope.name, name), element, scope, part)
        if is_true(part.get("merge", "")):
            scope.merged.append(model)
        else:
            scope.models.setdefault(name, model)
        return model

    def _included(self, scope: Scope, include: Element) -> tuple[str, Element | None]:
        name = text_in(include, "name")
        try:
            root = self._resources.included(include)
            if (model := root.find("model")) is None:
                if [one.tag for one in root] == ["light"]:
                    return name, None
                raise UnreadableError("it includes no <model>")
        except UnreadableError as why:
            name = name or text_in(include, "uri").rstrip("/").rpartition("/")[2] or include.tag
            self.unread.append((_within(scope.name, name), str(why)))
            return name, None
        name = name or model.get("name") or model.tag
        if any(part.tag.endswith(":params") for part in include):
            self.unread.append((_within(scope.name, name), "the changes in its <include> are not read"))
        return name, model

    def _add_model(self, top: Scope) -> None:
        """In Gazebo a nested model falls unless it is static itself, or joined to the one around it."""
        first, held, body, apart = len(self.shapes), False, [top], list[Scope]()
        for scope in body:
            joined = scope.joined()
            held = held or "world" in joined
            fixed = {*scope.merged, *map(scope.models.get, joined)}
            for member in self._members[scope]:
                (body if member in fixed else apart).append(member)
            self._add_own_parts(scope)
        if (own := self.shapes[first:]) and not _is_static(top):
            self.loose.append(top.name)
            if not held and min(shape.heights[0] for _, shape in own) > _DROP:
                self.unread.append(
                    (top.name, "it is not static and may fall, and counts only where it starts")
                )
        for model in apart:
            self._add_model(model)

    def _add_own_parts(self, scope: Scope) -> None:
        if scope.element is None:
            return
        for element in (one for one in (scope.element, scope.include) if one is not None):
            if any(_MOVERS.search(" ".join(one.attrib.values())) for one in element.findall("plugin")):
                self.unread.append((scope.name, "a plugin moves it, and it counts only where it starts"))
            if element.get("placement_frame") or text_in(element, "placement_frame"):
                self.unread.append((scope.name, "Gazebo may not put it where its placement_frame says"))
        for link in scope.element.findall("link"):
            self._add_link(scope, link)

    def _add_link(self, scope: Scope, link: Element) -> None:
        self._count(len(link))
        for part in (*link.findall("collision"), *link.findall("visual")):
            name = _within(scope.name, f"{link.get('name', link.tag)}::{part.get('name', part.tag)}")
            for form in part.iterfind("geometry/*"):
                self._count(1)
                try:
                    place = scope.in_world @ scope.place(part, scope.place(link))
                    shape = shape_of(form, place, self._resources, visual=part.tag == "visual")
                    if shape and shape.heights[1] > GROUND:
                        self.shapes.append((name, shape))
                except UnreadableError as why:
                    self.unread.append((name, str(why)))

    def _count(self, parts: int) -> None:
        self._parts += parts
        if self._parts > MAX_WORLD_PARTS:
            raise InputError.at(
                self._path, None, f"with its includes, it {too_many('parts', MAX_WORLD_PARTS)}"
            )


def _within(outer: str, name: str) -> str:
    return f"{outer}::{name}" if outer else name


def _is_static(model: Scope) -> bool:
    """An <include> has the last word."""
    said = (text_in(one, "static") for one in (model.include, model.element) if one is not None)
    return is_true(next(filter(None, said), ""))
