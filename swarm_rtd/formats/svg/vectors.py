"""The exact outlines of a drawing's shapes. They are candidates: the picture says which can be seen."""

import copy
import io
from typing import Any
from xml.etree.ElementTree import Element, tostring

import numpy as np

from swarm_rtd.arrays import Floats, Ints
from swarm_rtd.formats.limits import MAX_SVG_CURVES, too_many
from swarm_rtd.formats.svg.page import LARGEST
from swarm_rtd.formats.svg.tree import Drawing

_CHORDS = 48  # for each curve
_TEMPLATES = ("symbol", "mask", "marker")


def exact_outlines(drawing: Drawing) -> tuple[Floats, Ints]:
    """Straight lines, shape (L, 2, 2) with y down, and for each the number of its unbroken outline."""
    import svgelements as svg

    segments = _segments(drawing)
    if sum(not isinstance(segment, svg.Linear | svg.Move) for segment in segments) > MAX_SVG_CURVES:
        raise drawing.error(too_many("curves", MAX_SVG_CURVES))
    lines, numbers, number = [np.empty((0, 2, 2))], [], 0
    along = np.linspace(0, 1, _CHORDS + 1)
    for segment in segments:
        if isinstance(segment, svg.Move):
            number += 1
            continue
        try:
            if isinstance(segment, svg.Linear):
                corners = np.array([[end.x, end.y] for end in (segment.start, segment.end)], dtype=np.float64)
            else:
                corners = np.asarray(segment.npoint(along), dtype=np.float64)
        except Exception:  # a length such as 2em, which the renderer knows
            continue
        lines.append(np.stack([corners[:-1], corners[1:]], axis=1))
        numbers += [number] * len(lines[-1])
    joined = np.concatenate(lines)
    if not (np.abs(joined) <= LARGEST).all():
        raise drawing.error(f"holds a coordinate that is not a number within ±{LARGEST:g}")
    return joined, np.array(numbers, dtype=np.int64)


def _segments(drawing: Drawing) -> list[Any]:
    import svgelements as svg

    root = copy.deepcopy(drawing.root)
    for parent in list(root.iter()):
        for index, child in enumerate(parent):
            if child.tag in _TEMPLATES:
                parent[index] = Element("defs")
                parent[index].append(child)
            elif child.tag == "path":
                child.attrib.setdefault("d", "")
    try:
        parsed = svg.SVG.parse(io.StringIO(tostring(root, encoding="unicode")), on_error="raise")
        return [
            segment
            for element in parsed.elements()
            if isinstance(element, svg.Shape) and element.values.get("visibility") != "hidden"
            for segment in svg.Path(element).segments()
        ]
    except Exception:  # the library has no error type of its own, and knows less of SVG than the renderer
        _check_paths(drawing)
        return []


def _check_paths(drawing: Drawing) -> None:
    """The renderer would draw a path up to its fault, and leave out the rest without a word."""
    import svgelements as svg

    for element in drawing.root.iter("path"):
        try:
            svg.Path().parse(element.get("d", ""))
        except Exception:
            raise drawing.error("the data of a <path> is not valid", element) from None
