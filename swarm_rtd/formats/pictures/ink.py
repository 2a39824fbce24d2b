"""Which pixels of a picture are its figure, and in which colours they are lit."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.spatial import cKDTree

from swarm_rtd.arrays import Flags, Floats
from swarm_rtd.formats.colours import WHITE, Colours

Pixels = NDArray[np.uint8]  # (channels, rows, columns)

_BLACK = 48  # of 255; no light can show a colour whose red, green and blue are all below this
_BLUR = 5  # pixels within which an edge goes from the page's colour to the figure's
_RINGING = 17  # likewise for the faint echoes of an edge in a JPEG
_STRAY = 0.001  # the share of pixels that may be transparent in a picture that is not


@dataclass(frozen=True, eq=False)
class Ink:
    """Places are (column, row), and a pixel's middle is half a unit from its corner."""

    covered: Flags  # (rows, columns)
    pure: Flags  # likewise: covered, and not blended with the page
    paint: Pixels  # red, green and blue

    @classmethod
    def of(cls, picture: Pixels, faintest: int, *, lossy: bool = False) -> "Ink":
        """From red, green, blue and alpha. Ink differs by `faintest` or more from the page."""
        on_white, opaque = flattened(picture, 255), bool((picture[3] < 255 - faintest).mean() < _STRAY)
        page = border_colour(on_white, faintest) if opaque else None
        strength = contrast(on_white, np.array(WHITE if page is None else page, np.uint8)[:, None, None])
        if opaque and strength.max() < faintest:  # the page is all there is
            strength = 255 - on_white.min(axis=0)
        elif not opaque:
            patches, count = ndimage.label(picture[3] >= faintest, np.ones((3, 3)))
            white = np.arange(count + 1) > 0  # a patch with no colour in it is meant for a dark page
            white[patches[strength >= faintest]] = False
            strength = np.where(white[patches], picture[3], strength)
        nearby = ndimage.maximum_filter(strength, _BLUR)
        covered = (strength >= faintest) & (strength >= nearby // 2)
        if lossy:
            covered &= strength >= ndimage.maximum_filter(strength, _RINGING) // 3
        return cls(covered, covered & (strength >= nearby - nearby // 16), picture[:3])

    def enlarged(self, times: int) -> "Ink":
        return Ink(*(enlarged(part, times) for part in (self.covered, self.pure, self.paint)))

    def colours_at(self, places: Floats) -> Colours:
        """Of the nearest ink. Black is lit white, since a dark vehicle would show nothing."""
        rows, columns = np.nonzero(self.pure)
        if not len(rows):
            return np.full((len(places), 3), WHITE, dtype=np.uint8)
        tree = cKDTree(np.column_stack([columns, rows]) + 0.5, balanced_tree=False, compact_nodes=False)
        nearest = tree.query(places)[1]
        colours = self.paint[:, rows[nearest], columns[nearest]].T.copy()
        colours[colours.max(axis=1) < _BLACK] = WHITE
        return colours


def enlarged(pixels: np.ndarray, times: int) -> np.ndarray:
    return pixels.repeat(times, axis=-1).repeat(times, axis=-2)


def contrast(one: Pixels, other: Pixels) -> Pixels:
    return (np.maximum(one, other) - np.minimum(one, other)).max(axis=0)


def flattened(picture: Pixels, grey: int) -> Pixels:
    """Red, green and blue, on paper of this grey."""
    alpha = picture[3].astype(np.uint16)
    return ((picture[:3] * alpha + (grey * (255 - alpha) + 127)) // 255).astype(np.uint8)


def border_of(colours: Pixels) -> Pixels:
    """Shape (3, pixels), once round."""
    return np.hstack([colours[:, 0], colours[:, :, -1], colours[:, -1, ::-1], colours[:, ::-1, 0]])


def border_colour(colours: Pixels, faintest: int) -> Pixels | None:
    """The one that three quarters of the border have, if any."""
    border = border_of(colours)
    usual = np.median(border, axis=1).astype(np.uint8)
    return usual if (contrast(border, usual[:, None]) < faintest).mean() >= 0.75 else None
