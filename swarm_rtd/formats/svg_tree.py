"""An SVG file's XML, checked for what it expands to before the drawing library is given it."""

import re
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element
from xml.parsers.expat import ErrorString

from swarm_rtd.errors import InputError
from swarm_rtd.formats.limits import (
    MAX_SVG_BYTES,
    MAX_SVG_DEPTH,
    MAX_SVG_ELEMENTS,
    MAX_SVG_PATH_LENGTH,
    too_large,
    too_many,
)
from swarm_rtd.formats.text import line_at, read_text

_DECLARATION = re.compile(r"<!(?:ENTITY|ATTLIST)")
_PLAIN_ENTITY = re.compile(r"""<!ENTITY\s+[\w.:-]+\s+("[^"&%<]*"|'[^'&%<]*')\s*>""")  # as Illustrator writes
_LINK = "{http://www.w3.org/1999/xlink}href"
_TEMPLATES = ("symbol", "mask", "marker")


def read_svg(path: Path) -> str:
    """The drawing without entities, and with its templates where the library does not draw them."""
    text = read_text(path, MAX_SVG_BYTES)
    _check_entities(text, path)
    if text.count("<") - text.count("</") > MAX_SVG_ELEMENTS:
        raise InputError.at(path, None, too_many("elements", MAX_SVG_ELEMENTS))
    start = text.lstrip()
    try:
        root = ElementTree.fromstring(start)
    except ElementTree.ParseError as error:
        line = line_at(text, len(text) - len(start)) + error.position[0] - 1
        raise InputError.at(path, line, f"not valid XML: {ErrorString(error.code)}") from None
    _Expansion(root, path).visit(root, 0, 0, 0)
    for parent in list(root.iter()):
        for index, child in enumerate(parent):
            if _tag(child) in _TEMPLATES:
                parent[index] = Element("defs")
                parent[index].append(child)
    return ElementTree.tostring(root, encoding="unicode")


def _check_entities(text: str, path: Path) -> None:
    longest = 0
    for declaration in _DECLARATION.finditer(text):
        if not (entity := _PLAIN_ENTITY.match(text, declaration.start())):
            cause = "XML declarations are not supported, except entities of plain text; save it as plain SVG"
            raise InputError.at(path, line_at(text, declaration.start()), cause)
        longest = max(longest, len(entity[1]))
    if longest * text.count("&") > MAX_SVG_BYTES:
        raise InputError.at(path, None, f"with its entities it {too_large(MAX_SVG_BYTES)}")


def _tag(element: Element) -> str:
    return element.tag.rpartition("}")[2]


class _Expansion:
    """A walk through the drawing that follows each <use>, and counts."""

    def __init__(self, root: Element, path: Path) -> None:
        self._path = path
        self._ids = {f"#{element.get('id')}": element for element in root.iter() if "id" in element.attrib}
        self._elements = self._characters = self._outlines = 0

    def visit(self, element: Element, depth: int, outline: int, transform: int) -> None:
        """`outline` and `transform` are the lengths of what the library hands down from parent to child."""
        self._elements += 1
        self._outlines += (outline := outline + len(element.get("d", "")) + len(element.get("points", "")))
        self._characters += transform + len(element.text or "") + sum(map(len, element.attrib.values()))
        for things, count, limit in (
            ("levels of nesting", depth, MAX_SVG_DEPTH),
            ("elements", self._elements, MAX_SVG_ELEMENTS),
            ("characters of path data", self._outlines, MAX_SVG_PATH_LENGTH),
            ("characters", self._characters, MAX_SVG_BYTES),
        ):
            if count > limit:
                raise InputError.at(self._path, None, f"{too_many(things, limit)}, counting each <use>")
        children = list(element)
        if _tag(element) == "use" and (link := element.get("href", element.get(_LINK))) is not None:
            if link not in self._ids:
                raise InputError.at(self._path, None, f"uses {link[:60]!r}, which is not in the same file")
            children.append(self._ids[link])
        for child in children:
            self.visit(child, depth + 1, outline, transform + len(element.get("transform", "")))
