"""The outlines in an SVG drawing."""

import io
from pathlib import Path

import numpy as np

from swarm_rtd.arrays import Floats
from swarm_rtd.errors import InputError
from swarm_rtd.formats.limits import MAX_SVG_CURVES, too_many
from swarm_rtd.formats.svg_tree import read_svg

_CHORDS = 48  # for each curve
_SMALLEST, _LARGEST = 1e-12, 1e12  # in the drawing's own units


def read_outlines(path: Path) -> Floats:
    """Straight lines, shape (L, 2, 2), with y up and the drawing's transforms applied."""
    text = read_svg(path)
    try:
        with np.errstate(all="ignore"):
            lines = _lines(text)
    except Exception as error:  # the library has no error type of its own
        cause = str(error)[:200] or "a shape's data is not valid"
        raise InputError.at(path, None, f"cannot be read as an SVG drawing: {cause}") from None
    if not (np.abs(lines) <= _LARGEST).all():
        raise InputError.at(path, None, f"holds a coordinate that is not a number within ±{_LARGEST:g}")
    if not (np.abs(lines[:, 1] - lines[:, 0]) > _SMALLEST).any():
        raise InputError.at(path, None, "holds no outline")
    return lines * [1, -1]


def _lines(text: str) -> Floats:
    import svgelements as svg

    segments = []
    for element in svg.SVG.parse(io.StringIO(text), on_error="raise").elements():
        if isinstance(element, svg.Text) and (element.text or "").strip():
            raise ValueError("it holds text; convert that to paths")
        if isinstance(element, svg.Shape) and element.values.get("visibility") != "hidden":
            segments += [part for part in svg.Path(element).segments() if not isinstance(part, svg.Move)]
    if sum(not isinstance(segment, svg.Linear) for segment in segments) > MAX_SVG_CURVES:
        raise ValueError(f"it {too_many('curves', MAX_SVG_CURVES)}")
    lines, along = [np.empty((0, 2, 2))], np.linspace(0, 1, _CHORDS + 1)
    for segment in segments:
        if isinstance(segment, svg.Linear):
            lines.append(
                np.array([[[end.x, end.y] for end in (segment.start, segment.end)]], dtype=np.float64)
            )
        else:
            corners = np.asarray(segment.npoint(along), dtype=np.float64)
            lines.append(np.stack([corners[:-1], corners[1:]], axis=1))
    return np.concatenate(lines)
