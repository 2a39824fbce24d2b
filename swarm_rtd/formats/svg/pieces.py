"""Exact outlines cut into pieces of a pixel, so that each can be looked for in the picture."""

from dataclasses import dataclass

import numpy as np

from swarm_rtd.arrays import Flags, Floats, Ints
from swarm_rtd.formats.limits import MAX_SVG_OUTLINE


class TooDetailed(Exception):
    """The picture holds more outline than the limit."""


@dataclass(frozen=True)
class Pieces:
    """In the order of the lines. What a line has beyond the picture is one piece at either end."""

    line: Ints
    outline: Ints
    span: Floats  # (P, 2): from where to where on its line, between 0 and 1
    length: Floats  # in pixels
    middle: Floats  # (P, 2), in pixels; beyond the picture, on its border

    @classmethod
    def of(cls, lines: Floats, outlines: Ints, size: Ints) -> "Pieces":
        """`lines` are in pixels of a picture of `size` columns and rows."""
        start, step = lines[:, 0], lines[:, 1] - lines[:, 0]
        lengths = np.linalg.norm(step, axis=1)
        borders = np.array([-start, size - start]) / np.where(step == 0, 1e-30, step)
        enter = borders.min(axis=0).max(axis=1).clip(0, 1)
        leave = borders.max(axis=0).min(axis=1).clip(enter, 1)
        inside = (leave - enter) * lengths
        if inside.sum() > MAX_SVG_OUTLINE:
            raise TooDetailed
        counts = 1 + inside.astype(np.int64)
        line = np.repeat(np.arange(len(lines)), counts + 2)
        index = np.arange(len(line)) - (np.cumsum(counts + 2) - counts - 2)[line]
        share = np.column_stack([index - 1, index]) / counts[line, None]
        span = enter[line, None] * (1 - share) + leave[line, None] * share
        span[share < 0], span[share > 1] = 0, 1
        line, span = line[span[:, 1] > span[:, 0]], span[span[:, 1] > span[:, 0]]
        middle = (start[line] + span.mean(axis=1)[:, None] * step[line]).clip(0, size - 0.5)
        return cls(line, outlines[line], span, (span[:, 1] - span[:, 0]) * lengths[line], middle)

    def runs(self, flags: Flags) -> list[tuple[slice, bool]]:
        """Each stretch of one outline on which `flags` hold, and whether it is the whole outline."""
        new = np.concatenate([[True], np.diff(self.outline) != 0, [True]])[: len(flags) + 1]
        cuts = np.flatnonzero(new | np.concatenate([[True], np.diff(flags), [True]])[: len(new)])
        pairs = zip(cuts[:-1].tolist(), cuts[1:].tolist(), strict=True)
        return [(slice(first, last), new[first] and new[last]) for first, last in pairs if flags[first]]

    def joined(self, lines: Floats, kept: Flags) -> Floats:
        """The kept parts of `lines`. A line that is kept whole is the same to the last bit."""
        goes_on = kept[:-1] & kept[1:] & (np.diff(self.line) == 0)
        first, last = kept.copy(), kept.copy()
        first[1:] &= ~goes_on
        last[:-1] &= ~goes_on
        whole = lines[self.line[first]]
        along = np.column_stack([self.span[first, 0], self.span[last, 1]])[:, :, None]
        cut = whole[:, :1] + along * (whole[:, 1:] - whole[:, :1])
        return np.where(along == np.array([[0], [1]]), whole, cut)


def at(picture: np.ndarray, points: Floats) -> np.ndarray:
    """The pixel under each point."""
    return picture[points[..., 1].astype(np.int64), points[..., 0].astype(np.int64)]
