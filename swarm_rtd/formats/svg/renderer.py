"""Pictures of a drawing, made by resvg."""

import io
import re
import subprocess
import sys
from dataclasses import dataclass
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from swarm_rtd.arrays import Floats, Ints
from swarm_rtd.errors import SurroundingsError, printable
from swarm_rtd.formats.limits import MAX_SVG_RENDER_BYTES, MAX_SVG_RENDER_TIME, MB
from swarm_rtd.formats.pictures.ink import Pixels
from swarm_rtd.formats.svg import process
from swarm_rtd.formats.svg.page import Page
from swarm_rtd.formats.svg.tree import NAMESPACE, Drawing

# The renderer goes on without a value that it cannot read. These decide what is seen, and where.
_UNREAD = re.compile(
    r"Failed to parse (fill|stroke|stroke-width|(?:fill-|stroke-)?opacity|transform|clip-path|mask) value: '(.*)'"
)
_HARMLESS = re.compile(r"""|none|null|url\(["']?#.*""")  # browsers too pass over a link to nothing


@dataclass(frozen=True)
class View:
    """A part of the drawing, and the pixels that it is divided into."""

    box: Floats  # (2, 2): the top left and the bottom right corner
    size: Ints  # columns and rows

    @classmethod
    def of(cls, box: Floats, pixels: int) -> "View":
        extent = box[1] - box[0]
        return cls(box, np.maximum(8, np.round(pixels * extent / extent.max())).astype(np.int64))

    def to_pixels(self, points: Floats) -> Floats:
        return (points - self.box[0]) / (self.box[1] - self.box[0]) * self.size

    def from_pixels(self, points: Floats) -> Floats:
        return self.box[0] + points / self.size * (self.box[1] - self.box[0])


def render(drawing: Drawing, page: Page, view: View, style: str = "") -> Pixels:
    """Red, green, blue and alpha, with `style` forced on every element.

    The tree must have been through `take_out_undrawn`, since the renderer opens what an image names.
    """
    from PIL import Image

    sheet = f"* {{ {style} !important }}" if style else ""
    warnings, _, png = _run(drawing, _framed(drawing.root, page, view), sheet).partition(b"\0")
    for name, value in _UNREAD.findall(warnings.decode(errors="replace")):
        if not _HARMLESS.fullmatch(value.strip()):
            holders = (each for each in drawing.root.iter() if value in f"{each.attrib}{each.text}")
            cause = f"the renderer cannot read the {name} {value[:60]!r}; save it as plain SVG"
            raise drawing.error(cause, next(holders, None))
    return np.array([np.asarray(channel) for channel in Image.open(io.BytesIO(png)).convert("RGBA").split()])


def _framed(root: Element, page: Page, view: View) -> bytes:
    frame = Element("svg", xmlns=NAMESPACE, width=str(view.size[0]), height=str(view.size[1]))
    frame.attrib |= {"viewBox": " ".join(_place(view.box).values()), "preserveAspectRatio": "none"}
    frame.set("style", "opacity:1")  # a rule for <svg> is not to count twice
    if page.color and page.stated:
        SubElement(frame, "rect", _place(page.box), style=f"fill:{page.color};stroke:none")
    inner = SubElement(frame, "svg", root.attrib | _place(page.box))
    if not page.stated:
        inner.set("overflow", "visible")
    inner.extend(root)
    return tostring(frame, encoding="unicode").encode()


def _place(box: Floats) -> dict[str, str]:
    values = [*box[0], *(box[1] - box[0])]
    return {key: repr(float(value)) for key, value in zip(("x", "y", "width", "height"), values, strict=True)}


def _run(drawing: Drawing, text: bytes, sheet: str) -> bytes:
    limits = str(MAX_SVG_RENDER_TIME), str(MAX_SVG_RENDER_BYTES)
    too_much = (
        f"cannot be rendered within the limits of {MAX_SVG_RENDER_TIME} s and {MAX_SVG_RENDER_BYTES // MB:,} MB; "
        "remove filters, patterns, masks or markers"
    )
    try:
        result = subprocess.run(
            [sys.executable, "-P", process.__file__, *limits, sheet],
            input=text,
            capture_output=True,
            timeout=10 * MAX_SVG_RENDER_TIME,
        )
    except subprocess.TimeoutExpired:
        raise drawing.error(too_much) from None
    except OSError as error:
        raise SurroundingsError(f"the SVG renderer cannot be started: {error}") from None
    last_words = printable(result.stderr.decode(errors="replace").strip().rpartition("\n")[2][:200])
    if result.returncode == 1:  # Python's own status, as when resvg_py is missing
        raise SurroundingsError(f"the SVG renderer cannot be started: {last_words}")
    if result.returncode:
        refused = result.returncode == process.REFUSED
        raise drawing.error(f"cannot be rendered: {last_words}" if refused else too_much)
    return result.stdout
