"""The edges in a picture, and lines that follow them. Pixel (column, row) reaches from there to one more."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from swarm_rtd.arrays import Flags, Floats, Ints
from swarm_rtd.formats.pictures.ink import Pixels, contrast

FAINTEST = 8  # of 255: the least difference in red, green or blue that counts as seen


@dataclass(frozen=True)
class Edges:
    """For each pixel, whether the colour jumps at its left side and at its top side."""

    left: Flags
    top: Flags

    @classmethod
    def of(cls, colors: Pixels) -> "Edges":
        return cls(_jumps(colors.swapaxes(1, 2)).T, _jumps(colors))

    def beside(self) -> Flags:
        """The pixels on either side of an edge."""
        return self.left | self.top | np.roll(self.left, -1, axis=1) | np.roll(self.top, -1, axis=0)

    def sides(self) -> Ints:
        """Each edge as the two corners that it joins, shape (E, 2, 2)."""
        left, top = np.argwhere(self.left)[:, None, ::-1], np.argwhere(self.top)[:, None, ::-1]
        return np.concatenate([left + np.array([[0, 0], [0, 1]]), top + np.array([[0, 0], [1, 0]])])


def grown(flags: Flags, pixels: int) -> Flags:
    flags = flags.copy()
    for _ in range(pixels):
        for turned in (flags, flags.T):
            turned[1:] |= turned[:-1]
            turned[:-1] |= turned[1:]
    return flags


def chains(sides: Ints) -> list[Ints]:
    """The sides' numbers, in the order of walks along them."""
    ends = (sides[:, :, 1] * 2**16 + sides[:, :, 0]).tolist()
    unused = defaultdict(list)
    for number, pair in enumerate(ends):
        for corner in pair:
            unused[corner].append(number)
    walks = []
    for start in sorted(
        unused, key=lambda corner: (len(unused[corner]) % 2 == 0, corner)
    ):  # loose ends first
        while unused[start]:
            walk, corner = [], start
            while unused[corner]:
                walk.append(number := unused[corner].pop())
                corner = sum(ends[number]) - corner
                unused[corner].remove(number)
            walks.append(np.array(walk))
    return walks


def smoothed(steps: Floats) -> Floats:
    """Straight lines, shape (L, 2, 2), through a staircase of at least five points."""
    inner = sum(steps[shift : len(steps) - 4 + shift] for shift in range(5)) / 5
    corners = np.vstack([steps[0], np.asarray(inner)[::3], steps[-1]])
    return np.stack([corners[:-1], corners[1:]], axis=1)


def _jumps(colors: Pixels) -> Flags:
    """From the row above. A gradient or a blur changes about as much in the rows beside, and has none."""
    steps = np.pad(contrast(colors[:, 1:], colors[:, :-1]), ((2, 1), (0, 0)))
    return (steps[1:-1] >= FAINTEST) & (steps[1:-1] // 3 >= np.minimum(steps[:-2], steps[2:]))
