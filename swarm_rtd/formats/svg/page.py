"""A drawing's page: where it lies, in the units that the outlines are given in."""

import io
import re
from dataclasses import dataclass
from xml.etree.ElementTree import Element, tostring

import numpy as np

from swarm_rtd.arrays import Floats
from swarm_rtd.formats.svg.tree import Drawing

LARGEST = 1e12  # in the drawing's own units
_SIZES = ("width", "height")
_FIXED = re.compile(r"\s*[-+.\deE]+(px|pt|pc|mm|cm|in|%)?\s*")


@dataclass(frozen=True)
class Page:
    box: Floats  # (2, 2): the top left and the bottom right corner, with y down
    stated: bool  # if not, nothing is cut off, and the box only gives percentages their meaning
    color: str | None


def settle_page(drawing: Drawing) -> Page:
    """A size that depends on the viewer, such as 1em, is taken out of the tree, which leaves the viewBox."""
    import svgelements

    root = drawing.root
    pairs = (part.partition(":") for part in root.get("style", "").split(";"))
    style = {key.strip(): value.strip() for key, _, value in pairs}
    sizes = [(root.attrib | style).get(key, "100%") for key in _SIZES]
    if not all(map(_FIXED.fullmatch, sizes)):
        sizes = ["100%", "100%"]
        root.attrib |= dict(zip(_SIZES, sizes, strict=True))
        style = {key: value for key, value in style.items() if key and key not in _SIZES}
        root.set("style", ";".join(f"{key}:{value}" for key, value in style.items()))
    kept = {key: (root.attrib | style).get(key) for key in ("x", "y", *_SIZES, "viewBox")}
    bare = Element("svg", {key: value for key, value in kept.items() if value is not None})
    try:
        page = svgelements.SVG.parse(io.StringIO(tostring(bare, encoding="unicode")))
        corner = np.array([page.x, page.y] if page.viewbox else [0, 0], dtype=np.float64)
        size = np.array([page.width, page.height], dtype=np.float64)
        valid = bool((size > 1 / LARGEST).all() and (np.abs([corner, size]) <= LARGEST).all())
    except Exception:  # the library has no error type of its own
        valid = False
    if not valid or not (corner + size > corner).all():
        raise drawing.error("its width, height and viewBox do not give a page that can be drawn on", root)
    stated = "viewBox" in root.attrib or not any("%" in text for text in sizes)
    return Page(
        np.array([corner, corner + size]), stated, style.get("background-color", style.get("background"))
    )
