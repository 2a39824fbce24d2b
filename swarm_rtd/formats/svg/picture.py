"""What can be seen of a drawing: its edges, its strokes and its ink, pixel by pixel."""

import copy
from dataclasses import dataclass, replace
from xml.etree.ElementTree import tostring

import numpy as np
from scipy import ndimage

from swarm_rtd.arrays import Flags, Floats
from swarm_rtd.formats.pictures.ink import Ink, Pixels, border_colour, border_of, contrast, flattened
from swarm_rtd.formats.svg.edges import FAINTEST, Edges, grown
from swarm_rtd.formats.svg.page import Page
from swarm_rtd.formats.svg.pieces import at
from swarm_rtd.formats.svg.renderer import View, render
from swarm_rtd.formats.svg.tree import Drawing

MARGIN = 4  # pixels of paper around the view
PIXELS, _FIRST_LOOK = 1280, 512  # along the longer side
_CRISP = "shape-rendering: crispEdges"  # smoothing would leave a seam where two shapes of one colour meet
_AROUND = ((0, 0), (MARGIN, MARGIN), (MARGIN, MARGIN))


@dataclass(frozen=True)
class Picture:
    """Each array has the margin around it."""

    edges: Edges
    unblurred: Edges | None  # the edges that there would be without blur, if there is any
    strokes: Flags  # where a stroke changes the colour
    ink: Pixels  # (rows, columns): how far the colour is from the paper's
    even_paper: bool  # not a gradient


@dataclass(frozen=True)
class Renderings:
    view: View
    crisp: Pixels
    unblurred: Pixels | None
    with_and_without_strokes: tuple[Pixels, Pixels] | None  # smoothed, so that hairlines show

    @classmethod
    def of(cls, drawing: Drawing, page: Page, view: View) -> "Renderings":
        unblurred = pair = None
        if drawing.root.find(".//feGaussianBlur") is not None:
            root = copy.deepcopy(drawing.root)
            for blur in root.iter("feGaussianBlur"):
                blur.set("stdDeviation", "0")
            unblurred = render(replace(drawing, root=root), page, view, _CRISP)
        if b"stroke" in tostring(drawing.root):
            pair = render(drawing, page, view), render(drawing, page, view, "stroke-opacity: 0")
        return cls(view, render(drawing, page, view, _CRISP), unblurred, pair)

    def on_paper(self, grey: int, *, background: bool) -> Picture:
        """With `background`, paint that fills the page counts as paper, so the page's border is no edge."""
        fills = self.with_and_without_strokes[1] if self.with_and_without_strokes else self.crisp
        filled = background and fills[3].all()
        paper = _paper(flattened(fills, grey)) if filled else np.full(3, grey, dtype=np.uint8)
        colors = _with_margin(flattened(self.crisp, grey), paper)
        ink = contrast(colors, (colors[:, 0, 0] if paper is None else paper)[:, None, None])
        strokes = np.zeros(ink.shape, dtype=bool)
        if self.with_and_without_strokes:
            full, bare = (np.pad(flattened(each, grey), _AROUND) for each in self.with_and_without_strokes)
            change = contrast(full, bare)
            strokes = change >= FAINTEST
            # Without smoothing, a stroke that is thinner than a pixel falls apart. It is painted in.
            touched = change >= 2
            thin = touched & ~grown(~grown(~touched, 1), 2)
            colors[:, thin] = bare[:, thin] ^ 128
        unblurred = None
        if self.unblurred is not None:
            unblurred = Edges.of(_with_margin(flattened(self.unblurred, grey), paper))
        return Picture(Edges.of(colors), unblurred, strokes, ink, paper is not None)

    def ink(self) -> Ink:
        """Without smoothing, a hairline falls apart, so it is taken from the smoothed picture."""
        picture = self.crisp
        if self.with_and_without_strokes:
            full, bare = self.with_and_without_strokes
            gaps = (contrast(full, bare) >= FAINTEST) & ~grown(contrast(picture, bare) >= FAINTEST, 1)
            picture = np.where(gaps, full, picture)
        return Ink.of(picture, FAINTEST)

    def is_stroke(self, points: Floats) -> bool:
        """Whether strokes are what paints most of these points."""
        if not self.with_and_without_strokes:
            return False
        full, bare = (at(each[3], points - MARGIN) for each in self.with_and_without_strokes)
        return bool((full > bare).mean() > 0.5)

    def white_patches(self) -> tuple[np.ndarray, Flags]:
        """Each separate patch of paint by number, and for each number whether only dark paper shows it."""
        patches, count = ndimage.label(self.crisp[3], np.ones((3, 3)))
        bright = flattened(self.crisp, 0).min(axis=0) >= 4 * FAINTEST
        colored = flattened(self.crisp, 255).min(axis=0) <= 255 - FAINTEST
        white = np.bincount(patches[bright], minlength=count + 1) >= 25
        white[patches[colored]] = False
        return patches, white


def _paper(colors: Pixels) -> Pixels | None:
    """A full page's background: the colour of most of its border, None for a gradient, or else white."""
    border = border_of(colors)
    same = contrast(border, np.median(border, axis=1).astype(np.uint8)[:, None]) < FAINTEST
    if not same.all() and contrast(border[:, 1:], border[:, :-1]).max() < FAINTEST:
        return None
    usual = border_colour(colors, FAINTEST)
    return np.full(3, 255, dtype=np.uint8) if usual is None else usual


def _with_margin(colors: Pixels, paper: Pixels | None) -> Pixels:
    if paper is None:
        return np.pad(colors, _AROUND, mode="edge")
    return np.array(
        [np.pad(each, MARGIN, constant_values=own) for each, own in zip(colors, paper, strict=True)]
    )


def find_view(drawing: Drawing, page: Page, lines: Floats) -> View:
    """The part of the page that holds anything. Without a fixed page, look further until all is found."""
    fixed = page.stated and "transform" not in drawing.root.attrib
    box = page.box
    if not fixed and len(lines) and np.ptp(lines, axis=(0, 1)).any():
        box = np.array([lines.min(axis=(0, 1)), lines.max(axis=(0, 1))])
    for _ in range(4):
        if not fixed:
            box = box.mean(axis=0) + np.array([[-2], [2]]) * (box[1] - box[0]).max()
        view = View.of(box, _FIRST_LOOK)
        look = render(drawing, page, view)
        used = (look != look[:, :1, :1]).any(axis=0)
        if fixed or not (look[3, [0, -1]].any() or look[3, :, [0, -1]].any()):
            break
    if used.any():
        columns, rows = np.flatnonzero(used.any(axis=0)), np.flatnonzero(used.any(axis=1))
        corners = np.array([[columns[0] - 3, rows[0] - 3], [columns[-1] + 4, rows[-1] + 4]])
        # A background is known by the border of the view, so that must stay clear.
        clear = not look[3].all() or ((corners[0] >= 0).all() and (corners[1] <= view.size).all())
        if clear and np.ptp(corners, axis=0).max() < 0.7 * _FIRST_LOOK:
            box = view.from_pixels(np.clip(corners, 0, view.size))
    if not (box[1] > box[0]).all():
        raise drawing.error("is too small for its distance from the origin")
    return View.of(box, PIXELS)
