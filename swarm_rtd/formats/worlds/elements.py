"""XML as Gazebo reads it, in elements that remember where they stood."""

import math
import re
from pathlib import Path
from typing import cast
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from swarm_rtd.errors import InputError
from swarm_rtd.formats.limits import MAX_COORDINATE, MAX_SDF_BYTES, MAX_XML_DEPTH, MAX_XML_ELEMENTS, too_many
from swarm_rtd.formats.remarks import quoted
from swarm_rtd.formats.text import read_text

# Gazebo allows "--" in a comment, and blank lines above the declaration.
_ASIDES = re.compile(r"(<!\[CDATA\[.*?(?:\]\]>|\Z))|<!--.*?(?:-->|\Z)|<\?xml\s.*?(?:\?>|\Z)", re.DOTALL)
_NUMBER = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")


class UnreadableError(Exception):
    """A part of a world that may be sound, but whose shape or place is not known. The message says why."""


class _Placed(Element):
    file: Path
    line: int


def parse_xml(path: Path, limit: int = MAX_SDF_BYTES) -> Element:
    """Without namespace processing: SDF files use prefixes such as gz: that they never declare."""
    builder, parser = TreeBuilder(element_factory=_Placed), expat.ParserCreate()
    depth = count = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth, count
        element = cast(_Placed, builder.start(tag, attributes))
        element.file, element.line, depth, count = path, parser.CurrentLineNumber, depth + 1, count + 1
        if depth > MAX_XML_DEPTH:
            raise error_at(element, f"elements are nested more than {MAX_XML_DEPTH} deep")
        if count > MAX_XML_ELEMENTS:
            raise InputError.at(path, None, too_many("elements", MAX_XML_ELEMENTS))

    def end(tag: str) -> None:
        nonlocal depth
        builder.end(tag)
        depth -= 1

    def refuse_entities(*_: object) -> None:
        raise InputError.at(path, parser.CurrentLineNumber, "XML entities are not supported")

    parser.StartElementHandler, parser.EndElementHandler, parser.buffer_text = start, end, True
    parser.CharacterDataHandler, parser.EntityDeclHandler = builder.data, refuse_entities
    text = _ASIDES.sub(lambda aside: aside[1] or "\n" * aside[0].count("\n"), read_text(path, limit))
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise InputError.at(path, error.lineno, f"not valid XML: {expat.ErrorString(error.code)}") from None
    return builder.close()


def parse_world(path: Path) -> Element:
    """The <sdf> element, which holds one <world>."""
    root = parse_xml(path)
    if root.tag != "sdf" or len(root.findall("world")) != 1:
        raise InputError.at(path, None, "expected an <sdf> element with one <world>")
    return root


def file_of(element: Element) -> Path:
    return cast(_Placed, element).file


def error_at(element: Element, cause: str) -> InputError:
    return InputError.at(file_of(element), cast(_Placed, element).line, cause)


def text_in(element: Element, path: str) -> str:
    return element.findtext(path, "").strip()


def is_true(word: str) -> bool:
    return word.strip().lower() in ("true", "1")


def numbers_in(element: Element | None, *default: float, least: float = -MAX_COORDINATE) -> list[float]:
    """As many as `default` has, which stands for an element that is missing or empty."""
    if element is None or not (words := (element.text or "").split()):
        return list(default)
    values = [float(word) if _NUMBER.fullmatch(word) else math.nan for word in words[: len(default) + 1]]
    if len(values) != len(default) or not all(least <= value <= MAX_COORDINATE for value in values):
        wanted = f"{len(default)} numbers" if len(default) > 1 else "a number"
        raise error_at(
            element,
            f"<{element.tag}> needs {wanted} from {least:,.0f} to {MAX_COORDINATE:,.0f}; "
            f"found {quoted(' '.join(words))}",
        )
    return values
