"""Text and images are never rendered: a drawing that shows any is refused.

Text would depend on the computer's fonts, and an image has no outlines and may name another file.
"""

import bisect
import re
from xml.etree.ElementTree import Element

import numpy as np

from swarm_rtd.formats.svg.page import Page
from swarm_rtd.formats.svg.renderer import Pixels, View, render
from swarm_rtd.formats.svg.tree import Drawing

_PLACE = ("x", "y", "width", "height")
_EVERYWHERE = dict(zip(_PLACE, ("-1e6", "-1e6", "2e6", "2e6"), strict=True))
_PAINT = ";fill:#f31ca7 !important;fill-opacity:1 !important"
_HIDES_RECTANGLES = re.compile(r"\brect\b[^{}]{0,200}\{[^}]{0,999}?(?<!-)(?:opacity|display|visibility)")
_SHOWN = ";opacity:1 !important;display:inline !important;visibility:visible !important"
_PIXELS = 256


def take_out_undrawn(drawing: Drawing, page: Page) -> None:
    """Put a rectangle in the place of each, refuse the first that shows, and leave them all empty."""
    found: list[tuple[Element, dict[str, str], str]] = []
    sheets = "".join(sheet.text or "" for sheet in drawing.root.iter("style"))
    paint = _PAINT + (_SHOWN if _HIDES_RECTANGLES.search(sheets) else "")
    for element in list(drawing.root.iter()):
        if element.tag == "feImage":
            raise drawing.error("a filter holds an image; remove the filter", element)
        if cause := _cause(element):
            found.append((element, _place(element, page), cause))
            _to_rectangle(element, paint)

    def picture(count: int) -> Pixels:
        """With the first `count` rectangles."""
        for index, (element, place, _) in enumerate(found):
            element.attrib |= place if index < count else {"width": "0"}
        return render(drawing, page, View.of(page.box, _PIXELS))

    if found and not np.array_equal(picture(len(found)), without := picture(0)):
        counts = range(1, len(found))
        first = bisect.bisect(counts, False, key=lambda count: not np.array_equal(picture(count), without))
        raise drawing.error(found[first][2], found[first][0])


def _cause(element: Element) -> str | None:
    if element.tag == "image":
        return "holds an image, which has no outlines; trace it to paths, or remove it"
    if element.tag not in ("text", "flowRoot", "foreignObject"):
        return None
    words = " ".join("".join(element.itertext()).split())
    if words or element.find(".//tref") is not None:
        return f"holds the text {words[:40]!r}; convert that to paths"
    if element.tag == "foreignObject" and len(element):
        return "holds a <foreignObject>, which only a browser can draw; convert that to paths"
    return None


def _place(element: Element, page: Page) -> dict[str, str]:
    """Only an image says how far it reaches."""
    if (
        element.tag == "image"
        and page.stated
        and all(element.get(key, "")[:1].isdigit() for key in _PLACE[2:])
    ):
        return {key: element.get(key, "0") for key in _PLACE}
    return _EVERYWHERE


def _to_rectangle(element: Element, paint: str) -> None:
    """It keeps what decides whether it is shown. A part of hidden text may be visible, so text always is."""
    visible = "" if element.tag == "image" else ";visibility:visible !important"
    element.set("style", (element.get("style", "").strip("; \n\t") + paint + visible).lstrip(";"))
    element.attrib.pop("href", None)
    element.tag, element.text = "rect", None
    del element[:]
