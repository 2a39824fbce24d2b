"""An SVG file's XML, checked for what it expands to and refers to before any library is given it."""

import re
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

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

NAMESPACE = "http://www.w3.org/2000/svg"
_DECLARATION = re.compile(r"<!(?:ENTITY|ATTLIST)")
_PLAIN_ENTITY = re.compile(r"""<!ENTITY\s+[\w.:-]+\s+("[^"&%<]*"|'[^'&%<]*')\s*>""")  # as Illustrator writes
_LINK = "http://www.w3.org/1999/xlink href"
_OTHER_STYLES = "takes styles from another file, which is not read; put them in a <style>"


@dataclass(frozen=True)
class Drawing:
    """Names in the tree have no namespace. Other programs' elements have become <metadata>."""

    path: Path
    root: Element
    line_numbers: dict[Element, int]

    def error(self, cause: str, element: Element | None = None) -> InputError:
        return InputError.at(self.path, None if element is None else self.line_numbers[element], cause)


def read_svg(path: Path) -> Drawing:
    text = read_text(path, MAX_SVG_BYTES)
    _check_entities(text, path)
    if text.count("<") - text.count("</") > MAX_SVG_ELEMENTS:
        raise InputError.at(path, None, too_many("elements", MAX_SVG_ELEMENTS))
    drawing = _parse(text, path)
    if drawing.root.tag != "svg":
        raise drawing.error("is not an SVG drawing: its outermost element is not SVG's <svg>", drawing.root)
    _Expansion(drawing).visit(drawing.root, 0, 0, 0)
    for sheet in drawing.root.iter("style"):
        if "@import" in (sheet.text or ""):
            raise drawing.error(_OTHER_STYLES, sheet)
    return drawing


def _parse(text: str, path: Path) -> Drawing:
    parser, builder = expat.ParserCreate(namespace_separator=" "), TreeBuilder()
    body = text.lstrip()
    skipped = line_at(text, len(text) - len(body)) - 1
    line_numbers = {}

    def start(name: str, attributes: dict[str, str]) -> None:
        plain = {key: value for key, value in attributes.items() if " " not in key}
        if _LINK in attributes:
            plain.setdefault("href", attributes[_LINK])
        line_numbers[builder.start(_tag(name), plain)] = skipped + parser.CurrentLineNumber

    def instruction(target: str, _: str) -> None:
        if target == "xml-stylesheet":
            raise InputError.at(path, skipped + parser.CurrentLineNumber, _OTHER_STYLES)

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda name: builder.end(_tag(name))
    parser.CharacterDataHandler = builder.data
    parser.ProcessingInstructionHandler = instruction
    try:
        parser.Parse(body, True)
    except expat.ExpatError as error:
        cause = f"not valid XML: {expat.ErrorString(error.code)}"
        raise InputError.at(path, skipped + error.lineno, cause) from None
    return Drawing(path, builder.close(), line_numbers)


def _tag(name: str) -> str:
    namespace, _, tag = name.rpartition(" ")
    return tag if namespace in ("", NAMESPACE) else "metadata"


def _check_entities(text: str, path: Path) -> None:
    longest = 0
    for declaration in _DECLARATION.finditer(text):
        if not (entity := _PLAIN_ENTITY.match(text, declaration.start())):
            cause = "XML declarations are not supported, except entities of plain text; save it as plain SVG"
            raise InputError.at(path, line_at(text, declaration.start()), cause)
        longest = max(longest, len(entity[1]))
    if longest * text.count("&") > MAX_SVG_BYTES:
        raise InputError.at(path, None, f"with its entities it {too_large(MAX_SVG_BYTES)}")


class _Expansion:
    """A walk through the drawing that follows each <use>, and counts."""

    def __init__(self, drawing: Drawing) -> None:
        self._drawing = drawing
        self._ids = {f"#{each.get('id')}": each for each in drawing.root.iter() if "id" in each.attrib}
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
                raise self._drawing.error(f"{too_many(things, limit)}, counting each <use>")
        children = list(element)
        if element.tag == "use" and (link := element.get("href")) is not None:
            if link not in self._ids:
                raise self._drawing.error(f"uses {link[:60]!r}, which is not in the same file", element)
            children.append(self._ids[link])
        for child in children:
            self.visit(child, depth + 1, outline, transform + len(element.get("transform", "")))
