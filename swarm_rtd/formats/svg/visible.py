"""Which exact outlines the picture confirms, and what else it shows. All lengths are in pixels."""

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from swarm_rtd.arrays import Flags, Floats, Ints
from swarm_rtd.formats.limits import MAX_SVG_OUTLINE
from swarm_rtd.formats.svg.edges import FAINTEST, Edges, chains, grown, smoothed
from swarm_rtd.formats.svg.picture import Picture
from swarm_rtd.formats.svg.pieces import Pieces, TooDetailed, at

_NEAR = 3.0  # an edge this close to an outline is that outline
_GAP = 6.0  # an outline that is missed for no longer than this goes on
_SHORTEST = 10  # less is where a hidden outline crosses an edge, or a speck
_LONGEST_CUSP = 100.0


def visible(pieces: Pieces, picture: Picture) -> tuple[Flags, Floats]:
    """Whether each piece is seen, and lines of shape (L, 2, 2) along the edges that those leave over."""
    depth = np.zeros(picture.strokes.shape)  # how far inside a stroke
    if picture.strokes.any():
        depth = ndimage.distance_transform_cdt(picture.strokes)
    seen = _confirmed(pieces, picture, depth)
    sides = picture.edges.sides()
    if len(sides) > MAX_SVG_OUTLINE:
        raise TooDetailed
    widths = 2.0 * at(depth, pieces.middle)
    for run, _ in pieces.runs(seen):
        widths[run] = np.median(widths[run])  # a stroke is as wide at its ends, where it is not deep
    traced = _traced(sides, pieces.middle[seen], widths[seen], picture, depth)
    glows = _glows(picture, np.concatenate([pieces.middle[seen], sides[:, 0]]))
    return seen, np.concatenate([np.empty((0, 2, 2)), *traced, *glows])


def _confirmed(pieces: Pieces, picture: Picture, depth: np.ndarray) -> Flags:
    edges = picture.edges.beside()
    if picture.unblurred:
        edges |= picture.unblurred.beside()
    # A stroke in the colour of its fill changes only the pixels outside of the outline.
    stroked = (depth > 1) | (grown(picture.strokes, 2) & (picture.ink >= FAINTEST))
    seen = at(grown(edges, 1) | stroked, pieces.middle)
    gaps = [gap for gap, whole in pieces.runs(~seen) if not whole]
    doubled = _doubled(pieces, depth.shape) if gaps else seen
    for gap in gaps:
        seen[gap] = pieces.length[gap].sum() <= _GAP or _is_cusp(pieces, gap, doubled)
    depths = at(depth, pieces.middle)
    for run, whole in pieces.runs(seen):
        seen[run] = whole or pieces.length[run].sum() >= _SHORTEST + 4 * depths[run].max()
    return seen


def _doubled(pieces: Pieces, shape: tuple[int, ...]) -> Flags:
    """Whether another outline runs beside each piece. One alone has at most 9.9 in a square of 7."""
    lengths = np.zeros(shape, dtype=np.int32)  # in hundredths, which add up exactly
    columns, rows = pieces.middle.astype(np.int64).T
    np.add.at(lengths, (rows, columns), (100 * pieces.length.clip(0, 1)).astype(np.int32))
    for axis in (0, 1):
        lengths = ndimage.convolve1d(lengths, np.ones(7), axis, mode="constant")
    return at(lengths, pieces.middle) > 1150


def _is_cusp(pieces: Pieces, gap: slice, doubled: Flags) -> bool:
    """Two outlines that close in slowly, as in a heart's notch, end with less than a pixel between them."""
    length = pieces.length[gap]
    if length.sum() > _LONGEST_CUSP or length[~doubled[gap]].sum() > 2 * _GAP:
        return False
    before, after = np.arange(gap.start - 1, gap.start - 200, -1), np.arange(gap.stop, gap.stop + 200)
    for flank in (before[before >= 0], after[after < len(doubled)]):
        flank = flank[pieces.outline[flank] == pieces.outline[gap.start]]
        if not doubled[flank[np.cumsum(pieces.length[flank]) <= _SHORTEST]].all():
            return False
    return True


def _traced(sides: Ints, seen: Floats, widths: Floats, picture: Picture, depth: np.ndarray) -> list[Floats]:
    """Lines along the edges that belong to none of the points `seen`, whose strokes have these `widths`."""
    points = sides.mean(axis=1)
    apart = surely = np.ones(len(points), dtype=bool)
    if len(seen) and len(points):
        near = 2 * _NEAR if picture.unblurred else _NEAR
        distance, nearest = cKDTree(seen).query(points)
        # The sides of a stroke belong to the outline in its middle, and so do its pointed corners.
        width, joined, stroked = widths[nearest], distance > near, grown(picture.strokes, 2)
        for share in np.linspace(0, 1, 9):
            between = points + share * (seen[nearest] - points)
            width, joined = np.maximum(width, 2 * at(depth, between)), joined & at(stroked, between)
        apart, surely = (distance > near + reach * width * joined for reach in (1.5, 6))
    points, surely = points[apart], surely[apart]
    walks = chains(sides[apart])
    return [smoothed(points[walk]) for walk in walks if len(walk) >= _SHORTEST and surely[walk].any()]


def _glows(picture: Picture, outlined: Floats) -> list[Floats]:
    """A patch of ink that fades out all round has no edge. It is traced where it has half its strength."""
    if not picture.even_paper:
        return []
    patches, count = ndimage.label(grown(picture.ink >= FAINTEST, 2))
    lone = np.arange(count + 1) > 0
    lone[at(patches, outlined)] = False
    if not lone.any():
        return []
    peaks = np.asarray(ndimage.maximum(picture.ink, patches, np.arange(count + 1)))
    cores = (lone & (peaks >= 4 * FAINTEST))[patches] & (picture.ink > peaks[patches] // 2)
    sides = Edges.of(cores[None] * np.uint8(255)).sides()
    return [smoothed(sides[walk].mean(axis=1)) for walk in chains(sides) if len(walk) >= _SHORTEST]
