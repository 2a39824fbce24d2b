"""The outlines that can be seen in an SVG drawing.

A renderer decides. The shapes' exact outlines are kept where its picture shows them, in the file's order,
and whatever else the picture shows is traced.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from swarm_rtd.arrays import Floats
from swarm_rtd.formats.colours import Colours
from swarm_rtd.formats.limits import MAX_SVG_OUTLINE, too_many
from swarm_rtd.formats.pictures.ink import Ink
from swarm_rtd.formats.svg.css import simplify_css
from swarm_rtd.formats.svg.edges import grown
from swarm_rtd.formats.svg.page import settle_page
from swarm_rtd.formats.svg.picture import MARGIN, PIXELS, Renderings, find_view
from swarm_rtd.formats.svg.pieces import Pieces, TooDetailed, at
from swarm_rtd.formats.svg.renderer import View
from swarm_rtd.formats.svg.tree import Drawing, read_svg
from swarm_rtd.formats.svg.undrawn import take_out_undrawn
from swarm_rtd.formats.svg.vectors import exact_outlines
from swarm_rtd.formats.svg.visible import visible

_SMALLEST = 1e-12  # in the drawing's own units
_WHITE, _BLACK = 255, 0


@dataclass(frozen=True, eq=False)
class Artwork:
    lines: Floats  # (L, 2, 2), with y up and the drawing's transforms applied
    view: View  # of the pixels of `ink`
    ink: Ink

    def colours_at(self, points: Floats) -> Colours:
        return self.ink.colours_at(self.view.to_pixels(points * [1, -1]))


def read_outlines(path: Path) -> Floats:
    return read_artwork(path).lines


def read_artwork(path: Path) -> Artwork:
    drawing = read_svg(path)
    try:
        with np.errstate(all="ignore"):
            lines, renderings = _outlines(drawing)
    except TooDetailed:
        raise drawing.error(too_many("pixels of outline", MAX_SVG_OUTLINE)) from None
    return Artwork(lines * [1, -1], renderings.view, renderings.ink())


def _outlines(drawing: Drawing) -> tuple[Floats, Renderings]:
    simplify_css(drawing)
    page = settle_page(drawing)
    take_out_undrawn(drawing, page)
    exact, numbers = exact_outlines(drawing)

    def seen(renderings: Renderings, paper: int, *, background: bool = False) -> Floats | None:
        view = renderings.view
        pieces = Pieces.of(view.to_pixels(exact) + MARGIN, numbers, view.size + 2 * MARGIN)
        kept, traced = visible(pieces, renderings.on_paper(paper, background=background))
        lines = np.concatenate([pieces.joined(exact, kept), view.from_pixels(traced - MARGIN)])
        if not (np.abs(lines[:, 1] - lines[:, 0]) > _SMALLEST).any():
            return None
        if paper == _WHITE:
            _refuse_lone_white(drawing, renderings, pieces)
        return lines

    renderings = Renderings.of(drawing, page, find_view(drawing, page, exact))
    lines = seen(renderings, _WHITE, background=True)
    if lines is None and renderings.crisp[3].all():  # the background is all there is
        renderings = Renderings.of(drawing, page, View.of(page.box, PIXELS))
        lines = seen(renderings, _WHITE)
    elif lines is None:  # it may be all white
        lines = seen(renderings, _BLACK)
    if lines is None:
        raise drawing.error(
            "holds no outline that can be seen; a shape needs a fill or a stroke, on the page"
        )
    return lines, renderings


def _refuse_lone_white(drawing: Drawing, renderings: Renderings, pieces: Pieces) -> None:
    """White that touches no colour and covers no shape may be meant for a dark page."""
    patches, white = renderings.white_patches()
    if not white.any():
        return
    inner = np.pad(patches, MARGIN)
    inner[grown(inner == 0, MARGIN)] = 0
    covered = at(inner, pieces.middle)
    for run, whole in pieces.runs(covered > 0):
        if whole and not renderings.is_stroke(pieces.middle[run]):
            white[covered[run]] = False
    if white.any():
        x, y = renderings.view.from_pixels(np.argwhere(white[patches])[0, ::-1].astype(np.float64))
        raise drawing.error(
            f"the white shape at x = {x:.3g}, y = {y:.3g} shows on a dark page and not on a white one; "
            "put a rectangle in the page's colour behind the drawing"
        )
